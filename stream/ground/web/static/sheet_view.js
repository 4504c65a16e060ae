// The flight by line and sample, which needs no navigation. Runs go rightwards and wrap like text.

import { count, ticks } from "./format.js";
import { INK, drawLabel } from "./markers.js";

const PITCH = 1.35; // from one lane to the next, in swath widths
const LETTERED_PX = 40; // narrower lanes leave no room between them

export class SheetView {
  options = { crs: L.CRS.Simple, minZoom: -14, maxZoom: 6 };
  #tops = new Map(); // by run
  #wrap = 1; // lines in a lane

  constructor(results, pictures) {
    Object.assign(this, { results, pictures });
  }

  locate({ region }) {
    return this.#point(region.flown, region.peak_line + 0.5, region.peak_sample + 0.5);
  }

  // Lays the lanes out. Their length only ever doubles, so a growing flight seldom shifts.
  bounds() {
    const runs = this.results.flownRuns();
    const length = (run) => run.last + 1 - run.first;
    const area = runs.reduce((sum, run) => sum + length(run) * run.samples * PITCH, 1);
    this.#wrap = 125 * 2 ** Math.max(0, Math.round(Math.log2(Math.sqrt(1.4 * area) / 125)));
    this.#tops.clear();
    const bounds = L.bounds([]);
    let top = 0;
    for (const run of runs) {
      this.#tops.set(run, top);
      bounds.extend([0, top]);
      top += Math.ceil(length(run) / this.#wrap) * run.samples * PITCH;
      bounds.extend([Math.min(length(run), this.#wrap), top - run.samples * (PITCH - 1)]);
    }
    return bounds;
  }

  draw(context, frame, { selected, layer }) {
    const { origin, height, scale } = frame;
    for (const [run, top] of this.#tops) {
      const laneAt = (y) => Math.floor(((y + origin.y) / scale - top) / (run.samples * PITCH));
      const last = Math.min(laneAt(height), Math.floor((run.last - run.first) / this.#wrap));
      for (let lane = Math.max(0, laneAt(0)); lane <= last; lane++) {
        this.#drawLane(context, frame, run, run.first + lane * this.#wrap, layer);
      }
    }
    if (selected) this.#drawBox(context, frame, selected.region);
  }

  #drawLane(context, { toCanvas, width, height, scale }, run, first, layer) {
    const { x: left, y: top } = toCanvas(this.#point(run, first, 0));
    const bottom = top + run.samples * scale;
    const x = (line) => left + (line - first) * scale;
    const from = Math.max(first, first - left / scale);
    const to = Math.min(first + this.#wrap, run.last + 1, first + (width - left) / scale);
    if (from >= to || bottom < 0) return;
    this.pictures.paintBand(context, run, layer, [from, to], x, [top, bottom]);
    if (bottom - top < LETTERED_PX) return;
    if (first === run.first)
      drawLabel(context, `${run.aircraft}: ${run.name}`, Math.max(left, 60), top - 4);
    const foot = Math.min(bottom, height - 20);
    for (const line of ticks(from, to - 1, (x(to) - x(from)) / 100, 1).values) {
      Object.assign(context, { fillStyle: INK }).fillRect(x(line), foot, 1, 12);
      drawLabel(context, `line ${count(line)}`, x(line) + 4, foot + 12);
    }
    const [least, most] = [
      Math.max(0, -top / scale),
      Math.min(run.samples - 1, (height - top) / scale),
    ];
    for (const sample of ticks(least, most, ((most - least) * scale) / 30, 1).values) {
      drawLabel(context, count(sample), Math.max(left - 4, 34), top + sample * scale + 8, "right");
    }
  }

  #drawBox(context, { toCanvas, scale }, region) {
    const peak = toCanvas(this.#point(region.flown, region.peak_line, region.sample_min));
    Object.assign(context, { strokeStyle: "#fff", lineWidth: 2 }).strokeRect(
      peak.x - (region.peak_line - region.line_min) * scale,
      peak.y,
      (region.line_max + 1 - region.line_min) * scale,
      (region.sample_max + 1 - region.sample_min) * scale,
    );
  }

  #point(run, line, sample) {
    const lane = Math.floor((line - run.first) / this.#wrap);
    return L.point(
      line - run.first - lane * this.#wrap,
      (this.#tops.get(run) ?? 0) + lane * run.samples * PITCH + sample,
    );
  }
}
