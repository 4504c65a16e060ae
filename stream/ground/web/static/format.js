// Numbers and times as the operator reads them. The point is always the decimal mark.

const whole = new Intl.NumberFormat("en", { maximumFractionDigits: 0 });
const brief = new Intl.NumberFormat("en", { notation: "compact", maximumSignificantDigits: 3 });
const clock = new Intl.DateTimeFormat("en-GB", { timeStyle: "medium" });
const calendar = new Intl.DateTimeFormat("en-GB", { dateStyle: "medium", timeStyle: "long" });

export const count = (number) => whole.format(number);
export const counted = (number, noun) => `${count(number)} ${noun}${number === 1 ? "" : "s"}`;
export const figure = (number) =>
  Math.abs(number) < 1e15 ? brief.format(number) : number.toExponential(1);
// Confidences crowd towards 1, and none may be rounded up to a certainty.
export function score(number) {
  if (Math.abs(number) < 1) return Math.min(number, 0.999).toFixed(3);
  return Math.abs(number) < 100 ? number.toFixed(1) : figure(number);
}
export const threshold = (number) =>
  number > 0.99 && number < 1 ? String(Number(number.toPrecision(6))) : figure(number);
export const time = (ns) => clock.format(ns / 1e6);
export const date = (ns) => calendar.format(ns / 1e6);
export const degrees = ({ latitude, longitude }) =>
  `${latitude.toFixed(6)}, ${longitude.toFixed(6)}`;
export const metres = (length) => `${length < 10 ? length.toFixed(1) : count(length)} m`;

export function duration(seconds) {
  if (seconds < 120) return `${count(seconds)} s`;
  if (seconds < 7200) return `${count(seconds / 60)} min`;
  return seconds < 172800 ? `${count(seconds / 3600)} h` : `${count(seconds / 86400)} days`;
}

// Round values from `low` to `high`, at most about `most` of them, and the decimals they need.
export function ticks(low, high, most, finest = 0) {
  const rough = Math.max((high - low) / most, finest);
  if (!(rough > 0 && rough < Infinity)) return { values: [], decimals: 0 };
  const power = 10 ** Math.floor(Math.log10(rough));
  const step = power * [1, 2, 5, 10].find((factor) => factor * power >= rough);
  const first = Math.ceil(low / step);
  const length = Math.max(0, Math.floor(high / step) - first + 1);
  return {
    values: Array.from({ length }, (_, index) => (first + index) * step),
    decimals: Math.max(0, -Math.floor(Math.log10(step) + 1e-9)),
  };
}

// Glints, shadows and terrains are guesses, and are worded so.
export const label = (word) => (word === "glint" || word === "shadow" ? `possible ${word}` : word);
export const terrain = (name) => (name === "unknown" ? "terrain unknown" : `looks like ${name}`);
