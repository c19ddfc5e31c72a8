// Draws the fixture as a cube on the table. The columns of `rotation` are its axes in the table's
// frame, where z is up and x points to the table's mark.

import { svg } from "./dom.js";

// From here the top face and the one towards the mark are both in sight, on a wedge too.
const AZIMUTH = -1.1, ELEVATION = 0.65, SCALE = 34, TABLE_RADIUS = 2.7;
const [ca, sa, ce, se] = [Math.cos(AZIMUTH), Math.sin(AZIMUTH), Math.cos(ELEVATION), Math.sin(ELEVATION)];
const RIGHT = [-sa, ca, 0], UP = [-ca * se, -sa * se, ce], TO_VIEWER = [ca * ce, sa * ce, se];

const dot = (a, b) => a[0] * b[0] + a[1] * b[1] + a[2] * b[2];
const project = (point) => [SCALE * dot(point, RIGHT), -SCALE * dot(point, UP)];
const shape = (kind, points) => svg("polygon", { class: kind, points: points.map(project).join(" ") });

function label(kind, text, point) {
  const [x, y] = project(point);
  return svg("text", { class: kind, x, y }, text);
}

function faces(rotation) {
  const turned = (vector) => rotation.map((row) => dot(row, vector));
  return [0, 1, 2].flatMap((axis) => [1, -1].map((sign) => {
    const at = (u, v) => turned([0, 1, 2].map((each) => [sign, u, v][(each - axis + 3) % 3]));
    const corners = [at(1, 1), at(-1, 1), at(-1, -1), at(1, -1)];
    return { name: (sign > 0 ? "+" : "−") + "xyz"[axis], normal: at(0, 0), corners };
  }));
}

export function fixturePicture(rotation) {
  const all = faces(rotation).sort((a, b) => b.normal[2] - a.normal[2]);
  const top = all[0], bottom = all[5];
  const height = -Math.min(...bottom.corners.map((corner) => corner[2]));
  const lift = ([x, y, z]) => [x, y, z + height];
  const base = bottom.corners.map(lift);
  // Under an inclined cube these are the sides of the wedge. Under a level one they have no area.
  const wedge = base.map((corner, index) => {
    const next = base[(index + 1) % 4];
    return shape("wedge", [corner, next, [next[0], next[1], 0], [corner[0], corner[1], 0]]);
  });
  const seen = all.filter((face) => dot(face.normal, TO_VIEWER) > 0.02);
  const legible = seen.filter((face) => dot(face.normal, TO_VIEWER) > 0.15);
  const radius = SCALE * TABLE_RADIUS;
  return svg(
    "svg",
    { class: "fixture", viewBox: "-98 -105 220 172", role: "img", "aria-label": `${top.name} face on top` },
    svg("ellipse", { class: "top", rx: radius, ry: radius * se }),
    shape("x-mark", [[TABLE_RADIUS, 0, 0], [2, 0.28, 0], [2, -0.28, 0]]),
    label("x-name", "x mark", [TABLE_RADIUS + 0.75, -0.3, 0]),
    wedge,
    seen.map((face) => shape(face === top ? "face upper" : "face", face.corners.map(lift))),
    legible.map((face) => label(face === top ? "upper" : "", face.name, lift(face.normal))),
  );
}
