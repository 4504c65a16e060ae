// How entries and unseen ground look on a canvas. Kinds differ in shape as well as in colour.

import { element, freshContext } from "./dom.js";

export const INK = "#10181f";
export const ACCENT = "#0b4fc0";
export const COVERED = "#9cc4e8";
const CELL_PX = 12;
const REACH_PX = 24; // of a finger
const SPRITE_PX = 22;
const CROWD = 400; // more markers than this are drawn small

// The more important first, since they win a crowded spot.
const KINDS = {
  confirmed: { name: "Confirmed", fill: "#12a14b", corners: 4, turn: 0.5, radius: 9 },
  wanted: { name: "Wanted", fill: "#d51ec9", corners: 4, turn: 0, radius: 9 },
  open: { name: "To review", fill: "#ff6a13", corners: 24, turn: 0, radius: 6.5 },
  demoted: { name: "Possible clutter", fill: "#ffe14d", corners: 3, turn: 0, radius: 5.5 },
  dismissed: { name: "Dismissed", fill: "#c3cad1", corners: 24, turn: 0, radius: 4 },
};
Object.values(KINDS).forEach((kind, precedence) => {
  Object.assign(kind, { precedence, sprite: icon((context) => drawShape(context, kind)) });
});

// Draw the entries that `locate` puts in view, one to a cell, so that the cost of drawing is bounded
// by the canvas and not by the flight. Returns a function that finds the entry near a point.
export function drawMarkers(context, entries, locate, width, height, small = false) {
  const cells = new Map();
  for (const entry of entries) {
    const point = locate(entry);
    if (!point || point.x < 0 || point.y < 0 || point.x > width || point.y > height) continue;
    const cell = Math.floor(point.x / CELL_PX) * 4096 + Math.floor(point.y / CELL_PX);
    const [kind, rival] = [kindOf(entry), cells.get(cell)];
    if (!rival || (rival.kind.precedence - kind.precedence || entry.rank - rival.entry.rank) > 0) {
      cells.set(cell, { x: point.x, y: point.y, kind, entry });
    }
  }
  const drawn = [...cells.values()].sort((a, b) => b.kind.precedence - a.kind.precedence);
  const size = SPRITE_PX * (small || drawn.length > CROWD ? 0.65 : 1);
  for (const { x, y, kind } of drawn) {
    context.drawImage(kind.sprite, x - size / 2, y - size / 2, size, size);
  }
  return ({ x, y }) => {
    const distance = (marker) => Math.hypot(marker.x - x, marker.y - y);
    return drawn
      .filter((marker) => distance(marker) < REACH_PX)
      .sort((a, b) => distance(a) - distance(b))[0]?.entry;
  };
}

export function drawSelection(context, { x, y }) {
  context.beginPath();
  context.arc(x, y, 14, 0, 2 * Math.PI);
  strokeWithHalo(context, ACCENT, 3);
}

export function strokeWithHalo(context, colour, width) {
  context.lineJoin = "round";
  Object.assign(context, { strokeStyle: "#fff", lineWidth: width + 2.5 }).stroke();
  Object.assign(context, { strokeStyle: colour, lineWidth: width }).stroke();
}

export function drawLabel(context, text, x, y, textAlign = "left") {
  Object.assign(context, {
    textAlign,
    strokeStyle: "#fff",
    lineWidth: 4,
    lineJoin: "round",
    fillStyle: INK,
  });
  context.strokeText(text, x, y);
  context.fillText(text, x, y);
}

export function unseenPattern(context) {
  const tile = element("canvas", { width: 8, height: 8 });
  const pen = Object.assign(tile.getContext("2d"), {
    strokeStyle: "#b3140e99",
    fillStyle: "#fbe9e7",
  });
  pen.fillRect(0, 0, 8, 8);
  pen.stroke(new Path2D("M-1,9L9,-1M-1,1L1,-1M7,9L9,7"));
  return context.createPattern(tile, "repeat");
}

export function legend() {
  const patch = (style) =>
    icon((context) =>
      Object.assign(context, { fillStyle: style(context) }).fillRect(-9, -7, 18, 14),
    );
  const keys = Object.values(KINDS).map((kind) => [
    icon((context) => drawShape(context, kind)),
    kind.name,
  ]);
  keys.push([patch(() => COVERED), "Covered"], [patch(unseenPattern), "Unseen"]);
  return keys.map((key) => element("li", {}, ...key));
}

function kindOf({ verdict, region: { label } }) {
  return KINDS[verdict] ?? (label === "wanted" ? KINDS.wanted : label ? KINDS.demoted : KINDS.open);
}

function icon(draw) {
  const canvas = element("canvas");
  const context = freshContext(canvas, SPRITE_PX, SPRITE_PX);
  context.translate(SPRITE_PX / 2, SPRITE_PX / 2);
  draw(context);
  return canvas;
}

function drawShape(context, { fill, corners, turn, radius }) {
  for (let corner = 0; corner < corners; corner++) {
    const angle = ((corner + turn) / corners) * 2 * Math.PI;
    context.lineTo(radius * Math.sin(angle), -radius * Math.cos(angle));
  }
  context.closePath();
  strokeWithHalo(context, INK, 2.5);
  Object.assign(context, { fillStyle: fill }).fill();
}
