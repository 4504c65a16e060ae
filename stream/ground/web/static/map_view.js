// The flight on the Earth: the swath covered and unseen, the track, and the selection's error circle.

import { drawGraticule } from "./graticule.js";
import { ACCENT, COVERED, INK, drawLabel, strokeWithHalo, unseenPattern } from "./markers.js";

const EQUATOR_M = 40_075_017;
const WORLD_PX = 256;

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
    for (const run of this.results.runs.values())
      for (const point of run.track) extend(this.#position(point));
    // In a turn the swath is unseen, and may reach to the horizon.
    for (const patch of this.results.cover.values())
      if (patch.covered) this.#corners(patch).forEach(extend);
    for (const entry of entries) extend(this.locate(entry));
    return bounds;
  }

  draw(context, frame, { selected, layer }) {
    const runs = this.results.flownRuns();
    const patches = this.#patchesInView(frame);
    const covered = patches.filter(({ patch }) => patch.covered);
    // Unseen ground goes underneath, since another pass may have covered it.
    fillPatches(
      context,
      patches.filter(({ patch }) => !patch.covered),
      unseenPattern(context),
    );
    fillPatches(context, covered, `${COVERED}bb`);
    for (const { patch, corners } of covered) {
      const { first, last, across } = patch;
      const [a, b, c, d] = corners;
      const edges = (line) => {
        const share = (line - first) / (last - first);
        return [between(a, d, share), between(b, c, share)];
      };
      this.pictures.paint(context, this.results.runOf(patch), layer, first, last, edges, across);
    }
    drawGraticule(context, frame);
    for (const run of runs) this.#drawTrack(context, frame, run);
    for (const run of newestRuns(runs)) this.#drawAircraft(context, frame, run);
    if (selected?.place) this.#drawError(context, frame, selected);
  }

  #patchesInView({ toCanvas, width, height }) {
    const beyond = [({ x }) => x < 0, ({ y }) => y < 0, ({ x }) => x > width, ({ y }) => y > height];
    return Array.from(this.results.cover.values(), (patch) => ({
      patch,
      corners: this.#corners(patch).map(toCanvas),
    })).filter(({ corners }) => !beyond.some((test) => corners.every(test)));
  }

  #drawTrack(context, { toCanvas }, run) {
    context.beginPath();
    for (const point of run.track) {
      const { x, y } = toCanvas(this.#position(point));
      context.lineTo(x, y);
    }
    strokeWithHalo(context, INK, 1.2);
  }

  #drawAircraft(context, { toCanvas }, run) {
    const [before, here = before] = run.track
      .slice(-2)
      .map((point) => toCanvas(this.#position(point)));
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

  #position(point) {
    return (point.projected ??= this.#project(point.latitude, point.longitude));
  }

  #corners(patch) {
    return (patch.projected ??= patch.corners.map((corner) => this.#project(...corner)));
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

// One path for each run's cover, so that no seams show and overlapping passes add up. Unseen ground
// takes a path for each patch, since those in a turn wind both ways and would cancel.
function fillPatches(context, patches, style) {
  const paths = new Map();
  for (const { patch, corners } of patches) {
    const key = patch.covered ? `${patch.aircraft}\n${patch.run}` : patch.id;
    const path = paths.get(key) ?? paths.set(key, new Path2D()).get(key);
    path.moveTo(corners[0].x, corners[0].y);
    for (const { x, y } of corners.slice(1)) path.lineTo(x, y);
  }
  context.fillStyle = style;
  for (const path of paths.values()) context.fill(path);
}
