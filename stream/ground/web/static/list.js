// The list. Only the rows in view exist as elements.

import { byId, element, fill, oncePerFrame } from "./dom.js";
import { tagsOf } from "./entries.js";
import * as format from "./format.js";
import { NO_PICTURE } from "./previews.js";

const ROW_PX = 60;
const SPARE_ROWS = 2;
export const MOST_ROWS = 250_000; // browsers cap an element's height

export class List {
  #box = byId("list");
  #rows = new Map(); // by entry id
  #entries = [];
  #selected = null;

  constructor(previews, onSelect) {
    Object.assign(this, { previews, onSelect });
    this.redraw = oncePerFrame(() => this.#draw());
    this.#box.addEventListener("scroll", this.redraw);
    new ResizeObserver(this.redraw).observe(this.#box);
  }

  // Once scrolled, the rows in view stay where they are as others arrive above them.
  show(entries, selected) {
    const { scrollTop } = this.#box;
    const top = Math.floor(scrollTop / ROW_PX);
    const anchor = scrollTop > 0 && entries !== this.#entries && this.#entries[top];
    const movedTo = anchor ? entries.findIndex(({ id }) => id === anchor.id) : -1;
    this.#entries = entries;
    this.#selected = selected;
    byId("rows").style.height = `${this.#length * ROW_PX}px`;
    if (movedTo >= 0 && movedTo !== top) this.#box.scrollTop = scrollTop + (movedTo - top) * ROW_PX;
    this.#draw();
  }

  rewind() {
    this.#box.scrollTop = 0;
  }

  revealSelected() {
    const top = this.#entries.indexOf(this.#selected) * ROW_PX;
    const { scrollTop, clientHeight } = this.#box;
    if (top >= 0)
      this.#box.scrollTop = Math.min(top, Math.max(scrollTop, top + ROW_PX - clientHeight));
  }

  step(rows) {
    const index = this.#entries.indexOf(this.#selected) + rows;
    const entry = this.#entries[Math.max(0, Math.min(index, this.#length - 1))];
    if (entry) this.onSelect(entry);
  }

  get pageRows() {
    return Math.max(1, Math.floor(this.#box.clientHeight / ROW_PX));
  }

  get #length() {
    return Math.min(this.#entries.length, MOST_ROWS);
  }

  #draw() {
    const first = Math.max(0, Math.floor(this.#box.scrollTop / ROW_PX) - SPARE_ROWS);
    const end = Math.min(this.#length, first + this.pageRows + 2 * SPARE_ROWS + 1);
    const stale = this.#rows;
    this.#rows = new Map();
    this.#box.removeAttribute("aria-activedescendant");
    for (let index = first; index < end; index++) {
      const entry = this.#entries[index];
      const row = stale.get(entry.id) ?? this.#newRow(entry.id);
      stale.delete(entry.id);
      this.#rows.set(entry.id, row);
      this.#update(row, entry, index);
    }
    for (const row of stale.values()) row.remove();
  }

  #newRow(id) {
    const row = element("div", { className: "row", id: `row-${id}` });
    row.setAttribute("role", "option");
    row.style.height = `${ROW_PX}px`;
    return byId("rows").appendChild(row);
  }

  #update(row, entry, index) {
    row.style.top = `${index * ROW_PX}px`;
    row.onclick = () => this.onSelect(entry);
    row.setAttribute("aria-posinset", index + 1);
    row.setAttribute("aria-setsize", this.#length);
    row.setAttribute("aria-selected", entry === this.#selected);
    if (entry === this.#selected) this.#box.setAttribute("aria-activedescendant", row.id);
    const src = this.previews.get(entry.region.id)?.thumbnail ?? NO_PICTURE;
    const heading = element("p", {}, element("b", {}, `#${entry.id}`), ...tagsOf(entry));
    fill(row, [
      element("img", { className: "thumbnail", alt: "", src }),
      element(
        "div",
        {},
        heading,
        element("p", {}, element("small", {}, entry.note || summary(entry))),
      ),
      element("b", { title: "Score" }, format.score(entry.score)),
    ]);
  }
}

function summary({ region, regions }) {
  const when =
    region.time_ns == null ? `line ${format.count(region.peak_line)}` : format.time(region.time_ns);
  const traits = [
    region.match != null && `match ${region.match.toFixed(2)}`,
    regions.length > 1 && `seen ${regions.length}×`,
    region.terrain && format.terrain(region.terrain),
  ].filter(Boolean);
  return `${when} · ${traits.join(" · ") || `${format.count(region.pixels)} px`}`;
}
