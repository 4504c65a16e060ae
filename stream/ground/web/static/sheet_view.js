// The flight by line and sample, which needs no navigation: one lane for each run, flown rightwards.

import { count, ticks } from "./format.js";
import { INK, drawLabel } from "./markers.js";

const LONGEST_LANE = 5; // in widths; lines are squeezed to fit, or a long run would be a hair

export class SheetView {
  options = { crs: L.CRS.Simple, minZoom: -12, maxZoom: 6 };
  #tops = new Map(); // by run
  #squeeze = 1;

  constructor(results, pictures) {
    Object.assign(this, { results, pictures });
  }

  locate({ region }) {
    return this.#point(region.flown, region.peak_line + 0.5, region.peak_sample + 0.5);
  }

  bounds() {
    const runs = this.results.flownRuns();
    const shape = Math.max(...runs.map((run) => (run.last + 1 - run.first) / run.samples), 1);
    this.#squeeze = 2 ** Math.max(0, Math.ceil(Math.log2(shape / LONGEST_LANE)));
    this.#tops.clear();
    let top = 0;
    for (const run of runs) {
      this.#tops.set(run, top);
      top += run.samples * 1.4;
    }
    return L.bounds(runs.flatMap((run) => [this.#point(run, run.first, 0), this.#point(run, run.last + 1, run.samples)]));
  }

  draw(context, frame, { selected, layer }) {
    for (const run of this.#tops.keys()) this.#drawLane(context, frame, run, layer);
    if (!selected) return;
    const { flown, line_min, line_max, sample_min, sample_max } = selected.region;
    const from = frame.toCanvas(this.#point(flown, line_min, sample_min));
    const to = frame.toCanvas(this.#point(flown, line_max + 1, sample_max + 1));
    Object.assign(context, { strokeStyle: "#fff", lineWidth: 2 }).strokeRect(from.x, from.y, to.x - from.x, to.y - from.y);
  }

  #drawLane(context, { toCanvas, width, height, scale, origin }, run, layer) {
    const at = (line, sample) => toCanvas(this.#point(run, line, sample));
    const lineAt = (x) => run.first + ((x + origin.x) / scale) * this.#squeeze;
    const [top, bottom] = [at(0, 0).y, at(0, run.samples).y];
    const [from, to] = [Math.max(run.first, lineAt(0)), Math.min(run.last + 1, lineAt(width))];
    if (bottom < 0 || top > height || from >= to) return;
    const x = (line) => at(line, 0).x;
    this.pictures.paintBand(context, run, layer, [from, to], x, [top, bottom]);
    if (bottom - top < 36) return; // no room for lettering
    drawLabel(context, `${run.name} (${run.aircraft}): line across, sample down`, Math.max(x(from), 60), top - 6);
    const foot = Math.min(bottom, height - 20);
    for (const line of ticks(from, to, (x(to) - x(from)) / 80, 1).values) {
      Object.assign(context, { fillStyle: INK }).fillRect(x(line), foot, 1, 4);
      drawLabel(context, count(line), x(line), foot + 15, "center");
    }
    const sampleAt = (y) => (y - top) / scale;
    const [first, last] = [Math.max(0, sampleAt(0)), Math.min(run.samples - 1, sampleAt(height))];
    for (const sample of ticks(first, last, ((last - first) * scale) / 40, 1).values) {
      drawLabel(context, count(sample), Math.max(x(from) - 4, 34), at(0, sample).y + 5, "right");
    }
  }

  #point(run, line, sample) {
    return L.point((line - run.first) / this.#squeeze, (this.#tops.get(run) ?? 0) + sample);
  }
}
