// The strip: a stretch of one run, its picture above its score. It follows the newest lines.

import { byId, element, fill, freshContext, oncePerFrame, setText } from "./dom.js";
import { count } from "./format.js";
import { drawLabel, drawMarkers, drawSelection } from "./markers.js";

const MOST_STRETCH = 3; // of a run too short to fill the width

export class Strip {
  #canvas = byId("strip-canvas");
  #slider = byId("strip-line");
  #choice = byId("strip-run");
  #scene = null;
  #held = null; // { key, line }: the run and the middle line in view, unless it is following
  #entryNear = () => undefined;

  constructor(results, pictures, onSelect) {
    Object.assign(this, { results, pictures });
    this.redraw = oncePerFrame(() => this.#draw());
    new ResizeObserver(this.redraw).observe(this.#canvas);
    this.#choice.onchange = () => this.#hold(this.#choice.value, Infinity);
    this.#slider.oninput = () => {
      const { valueAsNumber, max } = this.#slider;
      this.#hold(this.#choice.value, valueAsNumber < Number(max) ? valueAsNumber : Infinity);
    };
    this.#canvas.onclick = ({ offsetX, offsetY }) => {
      const entry = this.#entryNear({ x: offsetX, y: offsetY % (this.#canvas.clientHeight / 2) });
      if (entry) onSelect(entry);
    };
  }

  show(scene) {
    this.#scene = scene;
    this.redraw();
  }

  reveal(region) {
    this.#hold(region.flown.key, region.peak_line);
  }

  follow() {
    this.#held = null;
    this.redraw();
  }

  #hold(key, line) {
    this.#held = { key, line };
    this.redraw();
  }

  #draw() {
    const runs = this.results.flownRuns().filter((run) => run.strips.length);
    byId("strip").hidden = !runs.length;
    if (!runs.length || !this.#scene) return;
    const held = runs.find(({ key }) => key === this.#held?.key);
    const run = held ?? runs.at(-1);
    const [width, height] = [this.#canvas.clientWidth, this.#canvas.clientHeight / 2];
    const length = run.last + 1 - run.first;
    const span = Math.min(length, Math.ceil((width / height) * run.samples)); // square pixels, if it is long
    const middle = held ? this.#held.line : Infinity;
    const from = Math.round(Math.max(run.first, Math.min(middle - span / 2, run.last + 1 - span)));
    this.#showControls(runs, run, from, span);

    const context = freshContext(this.#canvas);
    const linePx = Math.min(width / span, (MOST_STRETCH * height) / run.samples);
    const x = (line) => (line - from) * linePx;
    this.pictures.paintBand(context, run, "picture", [from, from + span], x, [0, height - 1]);
    this.pictures.paintBand(context, run, "scores", [from, from + span], x, [height, 2 * height]);
    const locate = ({ region }) =>
      region.flown === run && {
        x: x(region.peak_line + 0.5),
        y: ((region.peak_sample + 0.5) / run.samples) * height,
      };
    // A find shows on every pass that saw it.
    const sightings = this.#scene.entries.flatMap((entry) =>
      entry.regions.length === 1
        ? entry
        : entry.regions.map((id) => ({ ...entry, region: this.results.regions.get(id) })),
    );
    this.#entryNear = drawMarkers(context, sightings, locate, width, height, true);
    const selected = this.#scene.region && locate(this.#scene);
    if (selected) drawSelection(context, selected);
    drawLabel(context, "Picture", 5, 14);
    drawLabel(context, "Score", 5, height + 14);
  }

  #showControls(runs, run, from, span) {
    const named = ({ aircraft, name }) =>
      this.results.aircraft.length > 1 ? `${aircraft}: ${name}` : name;
    fill(
      this.#choice,
      runs.map((each) => element("option", { value: each.key }, named(each))),
    );
    if (this.#choice.value !== run.key) this.#choice.value = run.key;
    const half = Math.floor(span / 2);
    Object.assign(this.#slider, {
      min: run.first + half,
      max: run.last + 1 - span + half,
      value: from + half,
    });
    this.#slider.disabled = span > run.last - run.first;
    setText(byId("strip-span"), `Lines ${count(from)} to ${count(from + span - 1)}`);
  }
}
