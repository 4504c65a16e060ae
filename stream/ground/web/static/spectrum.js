// A region's spectrum against its background's.

import { figure, ticks } from "./format.js";

const [WIDTH, HEIGHT] = [330, 170];
const [LEFT, RIGHT, TOP, BOTTOM] = [42, WIDTH - 8, 24, HEIGHT - 20];

export function spectrumChart({ target, background, wavelengths_nm }) {
  const positions = wavelengths_nm ?? target.map((_, band) => band + 1);
  const x = scale(positions, LEFT, RIGHT);
  const y = scale(
    [...target, ...background].filter((value) => value != null),
    BOTTOM,
    TOP,
  );
  const unit = wavelengths_nm ? "Wavelength, nm" : "Band number";
  const chart = shape("svg", {
    viewBox: `0 0 ${WIDTH} ${HEIGHT}`,
    role: "img",
    "aria-label": "Spectrum",
  });
  for (const value of ticks(y.low, y.high, 5).values) {
    chart.append(shape("path", { class: "grid", d: `M${LEFT},${y(value)}H${RIGHT}` }));
    chart.append(label(figure(value), LEFT - 5, y(value) + 4, "end"));
  }
  for (const value of ticks(x.low, x.high, 7, 1).values) {
    chart.append(shape("path", { class: "grid", d: `M${x(value)},${TOP}V${BOTTOM + 3}` }));
    chart.append(label(value, Math.min(x(value), WIDTH - 16), HEIGHT - 4, "middle"));
  }
  const trace = (values) =>
    values
      .map((value, band) => {
        if (value == null) return ""; // a bad band leaves a gap
        const point = `${x(positions[band]).toFixed(1)},${y(value).toFixed(1)}`;
        return values[band - 1] == null ? `M${point}h0` : `L${point}`;
      })
      .join("");
  chart.append(
    shape("path", { class: "background", d: `M84,9h20${trace(background)}` }),
    shape("path", { class: "target", d: `M2,9h20${trace(target)}` }),
    label("Region", 27, 13, "start"),
    label("Background", 109, 13, "start"),
    label(unit, RIGHT, 13, "end"),
  );
  return chart;
}

function scale(values, from, to) {
  let [low, high] = values.length ? [Math.min(...values), Math.max(...values)] : [0, 1];
  if (low === high) [low, high] = [low - 1 - Math.abs(low) / 10, high + 1 + Math.abs(high) / 10];
  return Object.assign((value) => from + ((value - low) / (high - low)) * (to - from), {
    low,
    high,
  });
}

function label(text, x, y, anchor) {
  return Object.assign(shape("text", { x, y, "text-anchor": anchor }), { textContent: text });
}

function shape(tag, attributes) {
  const made = document.createElementNS("http://www.w3.org/2000/svg", tag);
  for (const [name, value] of Object.entries(attributes)) made.setAttribute(name, value);
  return made;
}
