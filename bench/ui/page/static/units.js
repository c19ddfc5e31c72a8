// Each slot's tile, and the steps, values and signals of one of them.

import { gauge, stripChart } from "./charts.js";
import { $, fill, html, say } from "./dom.js";

// Each state has a word and a sign of its own, so colour is never needed. The gravest is first.
export const VERDICTS = {
  ABORTED: ["■", "STOPPED"], ERROR: ["!", "ERROR"], FAIL: ["✕", "FAIL"],
  INCONCLUSIVE: ["?", "HOLD"], PASS: ["✓", "PASS"],
};
// A value is not called PASS: that word is kept for the unit.
const VALUE_WORDS = { ERROR: "no value", FAIL: "outside", INCONCLUSIVE: "too near", PASS: "within" };
const STEP_LOOKS = {
  running: ["▶", "running"], passed: ["✓", "PASS"], failed: ["✕", "FAIL"], error: ["!", "ERROR"],
  inconclusive: ["?", "INCONCLUSIVE"], waiting: ["", "waiting"],
};
const rank = (verdict) => Object.keys(VERDICTS).indexOf(verdict);

let picked = null;

const slotsOf = (state) => [...Array(state.slots ?? 0).keys()];

/** The one that the operator picked; else the gravest verdict; else the one whose plan runs. */
export function shownSlot(state) {
  const loaded = slotsOf(state).filter((slot) => Object.keys(state[`steps.${slot}`] ?? {}).length
    || (state.activity !== "idle" && state[`unit.${slot}`]));
  if (loaded.includes(picked)) return picked;
  picked = null;
  const result = (slot) => state[`unit.${slot}`].result;
  const judged = loaded.filter(result).sort((a, b) => rank(result(a).verdict) - rank(result(b).verdict));
  return judged[0] ?? loaded.findLast((slot) => Object.keys(state[`steps.${slot}`]).length) ?? loaded[0];
}

function earlierAttempts(earlier) {
  const count = earlier.at(-1).number;
  const items = earlier.map((each) => {
    const text = `${each.number}. ${VERDICTS[each.verdict]?.[1] ?? each.verdict}, ${each.when}`;
    const link = each.certificate ? html("a", { class: "viewed", href: each.certificate }, text) : html("span", {}, text);
    return html("li", { title: each.notes }, link);
  });
  return html("div", { class: "earlier" },
    html("b", {}, `RETEST: ${count} earlier attempt${count === 1 ? "" : "s"}`), html("ul", {}, items));
}

function tile(state, slot, redraw) {
  const unit = state[`unit.${slot}`], result = unit?.result, several = state.slots > 1;
  const place = several && html("span", { class: "place" }, `Slot ${slot + 1}`);
  const attributes = { class: `slot ${result?.verdict ?? (unit ? "loaded" : "empty")}`, id: `slot-${slot + 1}` };
  if (!unit) return html("article", attributes, html("h2", {}, place, html("span", { class: "quiet" }, "empty")));
  const [sign, word] = VERDICTS[result?.verdict] ?? [];
  const pick = html("button", { "aria-pressed": slot === shownSlot(state), id: `pick-${slot + 1}` }, "Details");
  pick.onclick = () => {
    picked = slot;
    redraw();
    $(pick.id).focus();
  };
  return html(
    "article", attributes,
    html("h2", {}, place, html("span", { class: "serial" }, unit.serial),
      result?.simulated && html("b", { class: "mark" }, "SIMULATED")),
    result && html("p", { class: "verdict" }, html("span", { "aria-hidden": true }, sign), html("b", {}, word)),
    result && html("div", { class: "why" }, html("p", {}, result.meaning),
      html("ul", {}, result.reasons.map((reason) => html("li", {}, reason)))),
    unit.earlier.length && earlierAttempts(unit.earlier),
    html("div", { class: "links" },
      result?.certificate && html("a", { class: "button viewed", href: result.certificate },
        ["ERROR", "ABORTED"].includes(result.verdict) ? "Record" : "Certificate"),
      several && (result || state.activity !== "idle") && pick),
  );
}

export function drawSlots(state, redraw) {
  const slots = slotsOf(state);
  const shown = slots.length > 1 || state["unit.0"] ? slots : [];
  $("slots").dataset.count = Math.min(shown.length, 4);
  fill($("slots"), shown.map((slot) => tile(state, slot, redraw)));
}

export function drawSteps(state, slot) {
  const steps = Object.values(state[`steps.${slot}`]);
  say($("steps-of"), state.slots > 1 ? `of slot ${slot + 1}` : "");
  fill($("steps"), steps.map(({ title, outcome }) => {
    const [sign, look] = STEP_LOOKS[outcome] ?? ["–", "other"];
    return html("li", { class: look },
      html("span", { class: "sign", role: "img", "aria-label": outcome }, sign),
      html("span", {}, title, look === "other" && html("small", {}, ` (${outcome})`)));
  }));
  const current = $("steps").querySelector(".running");
  if (current) $("steps").scrollTop = current.offsetTop - $("steps").clientHeight / 2;
}

export function drawValues(state, slot) {
  // What is wrong comes first. While the run lasts, the newest comes next.
  const values = Object.values(state[`values.${slot}`]);
  if (!state[`unit.${slot}`].result) values.reverse();
  const order = ["FAIL", "INCONCLUSIVE", "ERROR", "PASS"];
  values.sort((a, b) => order.indexOf(a.verdict) - order.indexOf(b.verdict));
  const counts = order.map((verdict) => [values.filter((each) => each.verdict === verdict).length, VALUE_WORDS[verdict]]);
  say($("values-count"), counts.filter(([count]) => count).map((pair) => pair.join(" ")).join(" · "));
  const rows = values.map((each) => html(
    "tr", { class: each.verdict },
    html("th", { scope: "row" }, each.title, each.title !== each.name && html("small", {}, each.name)),
    html("td", {}, html("b", {}, each.value), " ", html("small", {}, `${each.uncertainty} ${each.unit}`)),
    html("td", { class: "limits" }, each.gauge && gauge(each.gauge), html("small", {}, each.limits)),
    html("td", { class: "judged" }, `${VERDICTS[each.verdict][0]} ${VALUE_WORDS[each.verdict]}`),
  ));
  const nothing = html("p", { class: "quiet" }, "Each value appears here once it has been measured.");
  fill($("values"), rows.length ? html("table", {}, html("tbody", {}, rows)) : nothing);
}

export function drawSignals(state, slot, rows) {
  say($("signals-age"), state.activity === "idle" ? "as the run ended" : "live, 30 s");
  let column = 0;
  const trace = (index) => rows.map((row) => row[slot]?.[index] ?? null);
  const charts = (state.charts ?? []).map((chart) => stripChart(chart, chart.columns.map(() => trace(column++))));
  fill($("charts"), charts.length ? charts : html("p", { class: "quiet" }, "Nothing has come from the unit."));
}
