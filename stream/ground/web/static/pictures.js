// Painting a run's strips onto any part of a canvas.

import { COVERED, unseenPattern } from "./markers.js";
import { indexAbove } from "./results.js";

export class Pictures {
  #images = { picture: new WeakMap(), scores: new WeakMap() };

  constructor(onLoad) {
    this.onLoad = onLoad;
  }

  // Paint lines `from` up to `to`. `edges(line)` gives the canvas points of the swath's two ends,
  // or of the ends of the part of it that is `across`.
  paint(context, { strips }, layer, from, to, edges, across = [0, 1]) {
    if (!(layer in this.#images)) return;
    for (
      let index = Math.max(0, indexAbove(strips, "line_min", from) - 1);
      strips[index]?.line_min < to;
      index++
    ) {
      const strip = strips[index];
      const [start, end] = [Math.max(from, strip.line_min), Math.min(to, strip.line_max + 1)];
      const image = start < end && this.#image(strip, layer);
      if (!image) continue;
      const rowsPerLine = image.height / (strip.line_max + 1 - strip.line_min);
      const rows = [(start - strip.line_min) * rowsPerLine, (end - start) * rowsPerLine];
      const columns = [across[0] * image.width, (across[1] - across[0]) * image.width];
      stretch(context, image, columns, rows, edges(start), edges(end));
    }
  }

  // Paint lines `from` up to `to` as a level band, hatched unless covered. `x(line)` places them.
  paintBand(context, run, layer, [from, to], x, [top, bottom]) {
    const band = (first, end) =>
      context.fillRect(x(first), top, Math.max(1, x(end) - x(first)), bottom - top);
    context.fillStyle = COVERED;
    band(from, to);
    this.paint(context, run, layer, from, to, (line) => [
      { x: x(line), y: top },
      { x: x(line), y: bottom },
    ]);
    context.fillStyle = unseenPattern(context);
    let next = from;
    for (const [line_min, line_max] of [...run.covered, [to, to]]) {
      if (next < Math.min(line_min, to)) band(next, Math.min(line_min, to));
      next = Math.max(next, line_max + 1);
    }
  }

  #image(strip, layer) {
    const images = this.#images[layer];
    if (!images.has(strip))
      images.set(strip, Object.assign(new Image(), { onload: this.onLoad, src: strip[layer] }));
    const image = images.get(strip);
    return image.complete && image.naturalWidth ? image : null;
  }
}

// A canvas can only make a parallelogram of an image, so this is the one nearest the four corners.
function stretch(context, image, [firstColumn, columns], [firstRow, rows], [a, b], [c, d]) {
  const across = { x: (b.x - a.x + d.x - c.x) / 2, y: (b.y - a.y + d.y - c.y) / 2 };
  const along = { x: (c.x - a.x + d.x - b.x) / 2, y: (c.y - a.y + d.y - b.y) / 2 };
  const overlap = 0.6 / Math.max(Math.hypot(along.x, along.y), 0.6); // or seams would show
  context.save();
  context.transform(across.x, across.y, along.x, along.y, (a.x + b.x) / 2, (a.y + b.y) / 2);
  context.drawImage(image, firstColumn, firstRow, columns, rows, -0.5, -overlap, 1, 1 + 2 * overlap);
  context.restore();
}
