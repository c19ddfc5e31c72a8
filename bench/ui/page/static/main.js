// The frame of the page: Stop, the table's state, a lost connection, and the viewer.

import { SIGNAL_ROWS, dial, fixed } from "./charts.js";
import { $, fill, html, say } from "./dom.js";
import { command, follow, token } from "./link.js";
import { drawAlarm, drawChoice, drawQuestion } from "./questions.js";
import { VERDICTS, drawSignals, drawSlots, drawSteps, drawValues, shownSlot } from "./units.js";

const STOP_TIMEOUT_MS = 2000;
const TABLE_STATES = {
  idle: ["Idle", "No test is running from this page."],
  rest: ["At rest", "The axes were stopped, and this page has not moved them since."],
  starting: ["KEEP CLEAR", "The run is starting."],
  moving: ["KEEP CLEAR", "The table is moving."],
  holding: ["KEEP CLEAR", "The table will move again by itself."],
  paused: ["PAUSED: KEEP CLEAR", "The table starts again by itself."],
  finishing: ["KEEP CLEAR", "The run is not over yet."],
  waiting: ["Your turn", "No motor starts until you confirm."],
  stopping: ["STOPPING", "If it does not slow down, use the emergency stop."],
  danger: ["DANGER", "The bench is not known to be safe. Keep clear, and use its emergency stop."],
};
const WARNINGS = {
  lost: ["CONNECTION LOST", "The table may be moving, and Stop may not work. Keep clear, and use the emergency stop if in doubt."],
  displaced: ["NOT LIVE", "The page is open in too many tabs. The table may be moving. Reload this one to use it."],
  unheard: ["STOP WAS NOT RECEIVED", "Use the bench's emergency stop."],
  tokenless: ["STOP DOES NOT WORK HERE", "Open the whole address that gyrobench serve printed."],
};

let state = {}, signalRows = [], loss = null, isStopUnheard = false, drawnSlot, sound;

function beep() {
  if (!sound) return;
  const tone = new OscillatorNode(sound, { frequency: 880, type: "triangle" });
  tone.connect(sound.destination);
  tone.start();
  tone.stop(sound.currentTime + 0.6);
}

function drawWarning() {
  const warning = WARNINGS[isStopUnheard ? "unheard" : loss ?? (token() ? null : "tokenless")];
  if (warning && $("lost").hidden && loss !== "displaced") beep();
  $("lost").hidden = !warning;
  warning?.forEach((text, index) => say($("lost").children[index], text));
  // What was true before the loss, such as "At rest", must not be read as true now.
  $("table").hidden = document.querySelector("main").inert = Boolean(loss);
  document.title = `${warning?.[0] ?? TABLE_STATES[state.table]?.[0] ?? "Connecting"} · gyrobench`;
}

async function stop() {
  isStopUnheard = Boolean(await command("stop", {}, STOP_TIMEOUT_MS));
  drawWarning();
}

function drawHeader() {
  const product = state.setup.products.find((each) => each.name === state.shift?.product);
  say($("product"), [state.shift?.product ?? "gyrobench", product?.title].filter(Boolean).join(" · "));
  say($("station"), state.setup.station);
  $("simulated").hidden = !state.setup.simulated;
  const counts = Object.keys(VERDICTS).reverse().filter((verdict) => state.tally?.[verdict]);
  say($("tally"), counts.map((verdict) => `${state.tally[verdict]} ${VERDICTS[verdict][1]}`).join(" · "));
}

function drawTable() {
  const { table, progress } = state;
  $("table").dataset.state = table;
  say($("table-word"), TABLE_STATES[table][0]);
  say($("table-detail"), TABLE_STATES[table][1]);
  $("time").hidden = !progress || ["stopping", "finishing", "danger"].includes(table);
  if (progress) {
    say($("clock"), progress.time);
    say($("clock-kind"), progress.done === null ? "so far" : "left");
    $("done").hidden = progress.done === null;
    say($("doing"), progress.doing);
    $("done").value = progress.done ?? 0;
  }
  const readout = (name, text, picture) =>
    html("p", {}, picture, html("span", {}, html("small", {}, name), html("b", {}, text)));
  const angles = Object.entries(state.angles ?? {}).map(([role, degrees]) =>
    readout(role, `${fixed(degrees % 360, 1)}°`, dial(degrees)));
  const own = `unit.${shownSlot(state)}`;
  const temperatures = Object.entries(state.temperatures ?? {})
    .filter(([source]) => source === own || !source.startsWith("unit."))
    .map(([source, text]) => readout(source === own ? "unit" : source, text));
  const unmeasured = readout("temperature", "not measured");
  unmeasured.className = "unmeasured";
  const isLive = state.activity !== "idle" && angles.length;
  fill($("readouts"), isLive && [...angles, ...(temperatures.length ? temperatures : [unmeasured])]);
}

/** `changed` says whether any part whose name starts so has changed. */
function draw(changed = () => true) {
  const slot = shownSlot(state), isOther = slot !== drawnSlot;
  drawnSlot = slot;
  drawHeader();
  drawTable();
  drawWarning();
  if (changed("alarm", "activity")) drawAlarm(state);
  if (changed("notes")) fill($("notes"), state.notes.map(({ text, tone }) => html("p", { class: `note ${tone}` }, text)));
  if (isOther || changed("unit.", "slots", "activity")) drawSlots(state, draw);
  drawQuestion(state);
  $("details").hidden = slot === undefined;
  if (slot === undefined) return;
  if (isOther || changed("steps.")) drawSteps(state, slot);
  if (isOther || changed("values.", "unit.")) drawValues(state, slot);
  if (isOther || changed("signals", "charts", "activity")) drawSignals(state, slot, signalRows);
}

function update(changes, isWhole) {
  const names = Object.keys(changes);
  if (!names.length) return;
  if (isWhole && !state.setup) drawChoice(changes);
  if (changes.alarm && !state.alarm) beep();
  if (changes.alarm || changes.prompt?.kind === "action") closeViewer();
  if (changes.table === "rest") isStopUnheard = false;
  if (isWhole || "charts" in changes) signalRows = [];
  signalRows = signalRows.concat(changes.signals ?? []).slice(-SIGNAL_ROWS);
  state = isWhole ? changes : Object.assign(state, changes);
  loss = null;
  draw((...starts) => isWhole || names.some((name) => starts.some((start) => name.startsWith(start))));
}

// Other pages open under the header, so that Stop and the table's state stay in sight.
function openViewer(address) {
  closeViewer();
  const frame = html("iframe", { src: address, title: "History, dashboard or certificate" });
  frame.onload = () => {
    $("loading").hidden = true;
    $("apart").href = frame.contentWindow.location.href;
    frame.contentDocument.addEventListener("keydown", stopOnEscape);
  };
  $("apart").href = address;
  $("viewer").append(frame);
  $("viewer").hidden = $("loading").hidden = false;
  $("back").focus();
}

function closeViewer() {
  $("viewer").querySelector("iframe")?.remove();
  $("viewer").hidden = true;
}

function stopOnEscape(event) {
  if (event.key === "Escape" && !event.repeat) stop();
}

// A finger that slips off the button gives no click, so the press itself counts.
$("stop").onpointerdown = stop;
$("stop").onclick = (event) => event.detail === 0 && stop();
document.addEventListener("keydown", stopOnEscape, true);
$("back").onclick = () => {
  closeViewer();
  document.querySelector("#scan:not([hidden]) input, #question:not([hidden]) .hold")?.focus();
};
document.addEventListener("click", (event) => {
  const link = event.target.closest("a.viewed");
  if (!link || event.ctrlKey || event.metaKey) return;
  event.preventDefault();
  openViewer(link.href);
});
// A browser allows sound only once somebody has used the page.
for (const name of ["pointerup", "keyup"]) addEventListener(name, () => (sound ??= new AudioContext()), { once: true });

follow(update, (why) => {
  loss = why;
  drawWarning();
});
