// All that the operator is asked: the product, the serials, the start, and work at the bench.

import { $, fill, html, say } from "./dom.js";
import { fixturePicture } from "./fixture.js";
import { holdButton } from "./hold.js";
import { command } from "./link.js";

const SCAN_GAP_MS = 200;
let prompt = null, strayKeyAt = -Infinity, isCutShort = false;

function refuse(why) {
  $("refusal").hidden = !why;
  say($("refusal"), why);
}

async function send(name, body) {
  refuse("");
  refuse(await command(name, body));
}

const answer = (asked, reply) => send("answer", { prompt: asked.id, reply });

function plainButton(label, act) {
  const button = html("button", { type: "button" }, label);
  button.onclick = act;
  return button;
}

export function drawChoice({ setup }) {
  fill($("products"), setup.products.map(({ id, name, title }) => html(
    "label", {},
    html("input", { type: "radio", name: "product", value: id, required: "" }),
    html("span", {}, html("b", {}, name), html("small", {}, title)),
  )));
  if (setup.products.length === 1) $("products").querySelector("input").checked = true;
  fill($("slot-count"), Array.from({ length: setup.most_slots }, (_, at) => html("option", {}, `${at + 1}`)));
  $("slot-count").value = setup.slots;
  $("operator").value = setup.operator;
}

function startQuestion(state, asked) {
  const units = asked.slot === 1 ? "the unit" : `the ${asked.slot} units`;
  return [html("div", { class: "asked" },
    html("h2", {}, `Mount and connect ${units}, then stand clear`),
    html("p", {}, "The table will move."),
    html("div", { class: "row" },
      holdButton("All clear: start", () => answer(asked, "y")),
      plainButton("Cancel", () => answer(asked, "n"))))];
}

function benchQuestion(state, asked) {
  const { fixture } = asked;
  const picture = (caption, rotation, look) =>
    html("figure", { class: look }, fixturePicture(rotation), html("figcaption", {}, caption));
  const reading = html("input", { inputmode: "decimal", autocomplete: "off", size: 8 });
  const again = fixture?.attempt > 1 ? ` (request ${fixture.attempt})` : "";
  return [
    html("div", { class: "asked" },
      html("h2", {}, fixture ? `Turn the fixture: ${fixture.position}${again}` : "At the bench"),
      html("p", {}, asked.task),
      asked.takes_reading && html("label", {}, "What it reads, if that differs ", reading),
      html("p", {}, html("b", {}, "Then stand clear: the axes will move.")),
      html("div", { class: "row" },
        holdButton("Done and clear: go on", () => answer(asked, reading.value)),
        plainButton("Give up the run", () => command("stop")))),
    fixture && html("div", { class: "pictures" },
      fixture.previous && picture("Now", fixture.previous, "before"),
      picture("Put it like this", fixture.rotation, "after")),
  ];
}

/** Shows the one form that applies. A form that stays is left as it is, with what was typed. */
export function drawQuestion(state) {
  const isNew = state.prompt?.id !== prompt?.id;
  prompt = state.prompt;
  const asking = prompt && prompt.kind !== "serial";
  const free = state.activity === "idle" && !state.alarm;
  const forms = {
    choose: free && !state.shift,
    // Also between two serials, or the first keys of a quick scan would be lost.
    scan: free && state.shift && !asking,
    question: asking && !state.alarm && state.activity !== "stopping",
  };
  if (prompt?.kind === "serial") {
    say($("scan-label"), state.slots > 1 ? `Serial for slot ${prompt.slot + 1}` : "Serial");
    $("rest-empty").hidden = !prompt.slot;
  }
  if (isNew && asking) {
    $("serial").value = "";
    $("question").dataset.prompt = prompt.id;
    fill($("question"), (prompt.kind === "start" ? startQuestion : benchQuestion)(state, prompt));
  }
  for (const [id, shown] of Object.entries(forms)) {
    const appears = shown && ($(id).hidden || isNew);
    $(id).hidden = !shown;
    if (!appears) continue;
    document.querySelector("main").scrollTop = 0;
    ($(id).querySelector(".hold, :checked:not(option)") ?? $(id).querySelector("input")).focus();
  }
}

export function drawAlarm({ alarm, activity }) {
  $("alarm").hidden = !alarm;
  fill($("alarm"), alarm && [
    alarm.texts.map((text) => html("p", {}, text)),
    activity === "idle" && holdButton("I have made the bench safe", () => send("acknowledge", { alarms: alarm.count })),
  ].flat());
}

$("choose").onsubmit = (event) => {
  event.preventDefault();
  const product = new FormData($("choose")).get("product");
  send("begin", { product, slots: Number($("slot-count").value), operator: $("operator").value });
};

$("scan").onsubmit = (event) => {
  event.preventDefault();
  const serial = $("serial").value.trim();
  $("serial").value = "";
  $("serial").focus();
  // A scanner's spare Enter means nothing.
  if (serial && (isCutShort || prompt?.kind !== "serial")) refuse("That scan came too early. Scan it again.");
  else if (serial) answer(prompt, serial);
  isCutShort = false;
  strayKeyAt = -Infinity;
};
$("rest-empty").onclick = () => prompt && answer(prompt, "");
$("change").onclick = () => prompt && answer(prompt, "q");

// A scan goes to the field wherever the focus is. One that began before the field was there would
// arrive without its first characters, and could pass for another unit's serial.
document.addEventListener("keydown", (event) => {
  if (event.key?.length !== 1 || event.ctrlKey || event.metaKey) return;
  if (!$("scan").offsetParent) strayKeyAt = event.timeStamp;
  else if (event.key !== " ") {
    isCutShort ||= event.timeStamp - strayKeyAt < SCAN_GAP_MS;
    $("serial").focus();
  }
}, true);
