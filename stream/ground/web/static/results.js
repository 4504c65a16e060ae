// All that the station has told the page.

export class Results {
  station = null;
  aircraft = [];
  commands = [];

  constructor() {
    this.#clear();
  }

  // Returns whether anything in the list or on the map is different.
  apply(changes) {
    if (changes.reset) this.#clear();
    const { station, aircraft, commands } = changes;
    Object.assign(this, { station, aircraft, commands });
    for (const row of changes.runs) this.#addRun(row);
    for (const region of changes.regions) this.#addRegion(region);
    for (const point of changes.track)
      insert(this.#reach(point, point.line, point.line).track, point, "line");
    for (const strip of changes.strips) insert(this.#reach(strip).strips, strip, "line_min");
    for (const id of changes.cover_gone) this.cover.delete(id);
    for (const patch of changes.cover) this.cover.set(patch.id, patch);
    for (const id of changes.previews) this.previews.add(id);
    for (const id of changes.chips) this.chips.add(id);
    for (const mark of changes.marks) this.marks.set(mark.region, mark);
    for (const id of changes.finds_gone) this.finds.delete(id);
    for (const find of changes.finds) this.#addFind(find);
    this.isPlaced ||= changes.track.length > 0;
    const lists = ["runs", "regions", "track", "strips", "previews", "chips", "marks", "finds"];
    return changes.reset || lists.some((name) => changes[name].length > 0);
  }

  runOf({ aircraft, run }) {
    const key = `${aircraft}\n${run}`;
    if (!this.runs.has(key)) {
      const empty = {
        samples: 1,
        first: Infinity,
        last: -Infinity,
        track: [],
        strips: [],
        covered: [],
      };
      this.runs.set(key, { key, aircraft, name: run, ...empty });
    }
    return this.runs.get(key);
  }

  // The runs of which some line is known.
  flownRuns() {
    return [...this.runs.values()].filter((run) => run.first <= run.last);
  }

  #clear() {
    this.regions = new Map();
    this.finds = new Map();
    this.findOf = new Map(); // by region
    this.marks = new Map();
    this.runs = new Map();
    this.cover = new Map();
    this.previews = new Set();
    this.chips = new Set();
    this.isPlaced = false;
  }

  #addRun(row) {
    const run = row.lines ? this.#reach(row, 0, row.lines - 1) : this.runOf(row);
    run.samples = Math.max(run.samples, row.samples ?? 1);
    run.covered = row.covered;
    for (const span of [...row.covered, ...row.unseen]) this.#reach(row, ...span);
  }

  #addRegion(region) {
    region.flown = this.#reach(region);
    region.flown.samples = Math.max(region.flown.samples, region.sample_max + 1);
    this.regions.set(region.id, region);
    this.isPlaced ||= region.latitude != null;
  }

  #addFind(find) {
    this.finds.set(find.id, find);
    for (const id of find.regions) this.findOf.set(id, find);
  }

  #reach(row, first = row.line_min, last = row.line_max) {
    const run = this.runOf(row);
    run.first = Math.min(run.first, first);
    run.last = Math.max(run.last, last);
    return run;
  }
}

// The index of the first of the sorted `rows` whose `key` is above `value`.
export function indexAbove(rows, key, value) {
  let [low, high] = [0, rows.length];
  while (low < high) {
    const middle = (low + high) >> 1;
    if (rows[middle][key] <= value) low = middle + 1;
    else high = middle;
  }
  return low;
}

// A busy link delivers out of order.
function insert(rows, row, key) {
  rows.splice(indexAbove(rows, key, row[key]), 0, row);
}
