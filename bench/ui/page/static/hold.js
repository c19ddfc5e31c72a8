// A button that acts only when it has been held down for a second, and is then let go.
// A scanner's keys last milliseconds, and something that leans on the screen never lets go.

import { html } from "./dom.js";

const HOLD_MS = 1000;

export function holdButton(label, act) {
  const HINT = "Press and hold, or hold the space bar";
  const hint = html("small", {}, HINT);
  const button = html("button", { type: "button", class: "hold primary" }, html("span", {}, label), hint);
  let press = null, timer;

  function reset() {
    press = null;
    clearTimeout(timer);
    button.classList.remove("held");
    hint.textContent = HINT;
  }
  function down(source, event) {
    reset();
    press = { source, at: event.timeStamp };
    button.classList.add("held");
    hint.textContent = "Keep holding…";
    timer = setTimeout(() => (hint.textContent = "Now let go"), HOLD_MS);
  }
  // The events' own times count, so a busy browser cannot stretch a tap into a hold.
  function up(source, event) {
    const held = press?.source === source && event.timeStamp - press.at >= HOLD_MS;
    reset();
    if (held) act();
  }

  button.addEventListener("pointerdown", (event) => event.button === 0 && down(event.pointerId, event));
  button.addEventListener("pointerup", (event) => {
    const isOver = button.contains(document.elementFromPoint(event.clientX, event.clientY));
    if (isOver) up(event.pointerId, event);
    else reset();
  });
  // Not Enter: a scanner ends with that.
  button.addEventListener("keydown", (event) => {
    if (event.key !== " ") return reset();
    event.preventDefault();
    if (!event.repeat) down("space", event);
  });
  button.addEventListener("keyup", (event) => up(event.key === " " ? "space" : null, event));
  for (const name of ["pointerleave", "pointercancel", "blur"]) button.addEventListener(name, reset);
  button.addEventListener("contextmenu", (event) => event.preventDefault());
  return button;
}
