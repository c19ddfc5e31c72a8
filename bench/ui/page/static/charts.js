// The strip charts, the axes' dials and the gauge of a value among its limits.

import { html, svg } from "./dom.js";

export const SIGNAL_ROWS = 150;
const TRACE_LOOKS = 4;

export const fixed = (value, places) => value.toFixed(places).replace(/^-(?=[0.]+$)/, "");
const digits = (value) => fixed(value, Math.abs(value) >= 1000 ? 0 : Math.abs(value) >= 10 ? 1 : 3);

/** Each of `traces` is one column's values in time, with null where the unit sent nothing. */
export function stripChart(chart, traces) {
  const known = traces.flat().filter((value) => value !== null);
  const low = Math.min(0, ...known), high = Math.max(0, ...known);
  const y = (value) => (96 - (92 * (value - low)) / (high - low || 1)).toFixed(1);
  const look = (index) => `trace look-${index % TRACE_LOOKS}`;
  const lines = traces.map((values, index) => {
    const start = SIGNAL_ROWS - values.length;
    const steps = values.map((value, at) =>
      value === null ? "" : `${(values[at - 1] ?? null) === null ? "M" : "L"}${start + at} ${y(value)}h0`);
    return svg("path", { class: look(index), d: steps.join("") });
  });
  const keys = traces.map((values, index) => {
    // A slow unit has nothing new at some looks.
    const latest = values.slice(-10).findLast((value) => value !== null);
    return html(
      "span", {},
      svg("svg", { viewBox: "0 0 20 8" }, svg("path", { class: look(index), d: "M0 4H20" })),
      chart.columns[index].split(".").at(-1),
      html("b", {}, latest === undefined ? "no data" : digits(latest)),
    );
  });
  const range = known.length ? `${digits(low)} to ${digits(high)} ` : "";
  return html(
    "figure", {},
    html("figcaption", {}, chart.title, html("span", { class: "quiet" }, range + chart.unit)),
    svg(
      "svg", { class: "strip", viewBox: `0 0 ${SIGNAL_ROWS} 100`, preserveAspectRatio: "none", "aria-hidden": true },
      svg("path", { class: "zero", d: `M0 ${y(0)}H${SIGNAL_ROWS}` }), lines,
    ),
    html("p", { class: "keys" }, keys),
  );
}

export const dial = (degrees) => svg(
  "svg", { class: "dial", viewBox: "-12 -12 24 24", "aria-hidden": true },
  svg("circle", { r: 11 }),
  svg("path", { class: "tick", d: "M0 -11v3" }),
  svg("path", { d: "M0 0V-9", transform: `rotate(${-degrees})` }),
);

export function gauge(at) {
  const left = at.lower ?? 0, right = at.upper ?? 100;
  const limits = [at.lower, at.upper].filter((limit) => limit !== null);
  return svg(
    "svg", { class: "gauge", "aria-hidden": true },
    svg("rect", { x: `${left}%`, y: "25%", width: `${right - left}%`, height: "50%" }),
    limits.map((limit) => svg("line", { x1: `${limit}%`, x2: `${limit}%`, y2: "100%" })),
    svg("line", { class: "interval", x1: `${at.low}%`, x2: `${at.high}%`, y1: "50%", y2: "50%" }),
    svg("circle", { cx: `${at.value}%`, cy: "50%", r: 4 }),
  );
}
