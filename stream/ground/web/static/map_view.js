// The flight on the Earth: the swath covered and unseen, the track, and the selection's error circle.

import { drawGraticule } from "./graticule.js";
import { ACCENT, COVERED, INK, drawLabel, strokeWithHalo, unseenPattern } from "./markers.js";

const EQUATOR_M = 40_075_017;
const WORLD_PX = 256;
// Track points come each second. Across a longer gap, it is not known what was covered.
const LONGEST_STRETCH_NS = 5e9;

export class MapView {
  options = { minZoom: 1, maxZoom: 24 };
  #meridian = null;

  constructor(results, pictures) {
    Object.assign(this, { results, pictures });
  }

  locate({ place }) {
    return place && (place.projected ??= this.#project(place.latitude, place.longitude));
  }

  bounds({ entries }) {
    const bounds = L.bounds([]);
    const extend = (point) => point && bounds.extend(point);
    for (const run of this.results.runs.values()) {
      // In a turn the swath is unseen, and may reach to the horizon.
      for (const point of run.track)
        this.#corners(point)
          .slice(0, point.seen ? 3 : 1)
          .forEach(extend);
    }
    for (const entry of entries) extend(this.locate(entry));
    return bounds;
  }

  draw(context, frame, { selected, layer }) {
    const runs = this.results.flownRuns();
    const stretches = runs.flatMap((run) => this.#stretches(run, frame));
    const seen = stretches.filter((stretch) => stretch.seen);
    // Unseen ground goes underneath, since another pass may have covered it.
    fillStretches(
      context,
      stretches.filter((stretch) => !stretch.seen),
      unseenPattern(context),
    );
    fillStretches(context, seen, `${COVERED}bb`);
    for (const { run, from, to, start, end } of seen) {
      const edges = (line) =>
        start.map((point, side) => between(point, end[side], (line - from) / (to - from)));
      this.pictures.paint(context, run, layer, from, to, edges);
    }
    drawGraticule(context, frame);
    for (const run of runs) this.#drawTrack(context, frame, run);
    for (const run of newestRuns(runs)) this.#drawAircraft(context, frame, run);
    if (selected?.place) this.#drawError(context, frame, selected);
  }

  // The swath between each pair of track points, where it is in view.
  #stretches(run, { toCanvas, width, height }) {
    const edges = run.track.map((point) => this.#corners(point).slice(1).map(toCanvas));
    return run.track.flatMap((point, index) => {
      const [start, end] = [edges[index - 1], edges[index]];
      const corners = start && [...start, ...end];
      if (!corners?.every(Boolean)) return [];
      const before = run.track[index - 1];
      if (point.seen && before.time_ns && point.time_ns - before.time_ns > LONGEST_STRETCH_NS)
        return [];
      const beyond = [
        ({ x }) => x < 0,
        ({ y }) => y < 0,
        ({ x }) => x > width,
        ({ y }) => y > height,
      ];
      if (beyond.some((test) => corners.every(test))) return [];
      return [{ run, start, end, from: before.line, to: point.line, seen: point.seen }];
    });
  }

  #drawTrack(context, { toCanvas }, run) {
    context.beginPath();
    for (const point of run.track) {
      const { x, y } = toCanvas(this.#corners(point)[0]);
      context.lineTo(x, y);
    }
    strokeWithHalo(context, INK, 1.2);
  }

  #drawAircraft(context, { toCanvas }, run) {
    const [before, here = before] = run.track
      .slice(-2)
      .map((point) => toCanvas(this.#corners(point)[0]));
    context.save();
    context.translate(here.x, here.y);
    drawLabel(context, run.aircraft, 0, -16, "center");
    context.rotate(Math.atan2(here.y - before.y, here.x - before.x));
    context.beginPath();
    for (const [x, y] of [
      [12, 0],
      [-8, 8],
      [-4, 0],
      [-8, -8],
    ])
      context.lineTo(x, y);
    context.closePath();
    strokeWithHalo(context, INK, 1);
    context.fill();
    context.restore();
  }

  #drawError(context, { toCanvas, scale }, entry) {
    const { latitude, error_m } = entry.place;
    const { x, y } = toCanvas(this.locate(entry));
    const radius =
      (error_m * WORLD_PX * scale) / (EQUATOR_M * Math.cos((latitude * Math.PI) / 180));
    context.beginPath();
    context.arc(x, y, radius, 0, 2 * Math.PI);
    Object.assign(context, { fillStyle: `${ACCENT}33` }).fill();
    strokeWithHalo(context, ACCENT, 1);
  }

  #corners(point) {
    point.projected ??= [[point.latitude, point.longitude], point.left, point.right].map(
      (place) => place && this.#project(...place),
    );
    return point.projected;
  }

  // Longitudes stay near the first one met, so that a flight over the date line stays in one piece.
  #project(latitude, longitude) {
    this.#meridian ??= longitude;
    const near = longitude - 360 * Math.round((longitude - this.#meridian) / 360);
    return L.CRS.EPSG3857.latLngToPoint(L.latLng(latitude, near), 0);
  }
}

function newestRuns(runs) {
  return new Map(runs.filter((run) => run.track.length).map((run) => [run.aircraft, run])).values();
}

function between(a, b, share) {
  return { x: a.x + (b.x - a.x) * share, y: a.y + (b.y - a.y) * share };
}

// One path for each unbroken ribbon, so that no seams show and overlapping passes add up.
function fillStretches(context, stretches, style) {
  context.fillStyle = style;
  stretches.forEach(({ start, end }, index) => {
    if (stretches[index - 1]?.end !== start) context.beginPath();
    context.moveTo(start[0].x, start[0].y);
    for (const { x, y } of [start[1], end[1], end[0]]) context.lineTo(x, y);
    if (stretches[index + 1]?.start !== end) context.fill();
  });
}
