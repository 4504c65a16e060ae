// What the list and the map show: an entry is one sighting, or one find with its best sighting.

import { element } from "./dom.js";
import * as format from "./format.js";

const ORDERS = {
  priority: (a, b) => b.rank - a.rank || b.region.score - a.region.score,
  score: (a, b) => b.score - a.score,
  time: (a, b) => b.time_ns - a.time_ns || b.id - a.id,
};

const FILTERS = {
  kept: ({ verdict }) => verdict !== "dismissed",
  all: () => true,
  open: ({ verdict, added }) => !verdict || added > 0,
  confirmed: ({ verdict }) => verdict === "confirmed",
  dismissed: ({ verdict }) => verdict === "dismissed",
};

// The selected entry passes any filter, so that a slip of the finger can be undone.
export function listEntries(results, { grouping, order, filter }, selected) {
  const all =
    grouping === "finds"
      ? Array.from(results.finds.values(), (find) => findEntry(results, find))
      : Array.from(results.regions.values(), (region) => sightingEntry(results, region));
  const passes = (entry) =>
    entry && (FILTERS[filter](entry) || entry.regions.includes(selected));
  return all.filter(passes).sort(ORDERS[order]);
}

export function tagsOf({ verdict, added, region }) {
  return [verdict, added && `${added} new`, region.label]
    .filter(Boolean)
    .map((word) => element("span", { className: `tag ${word}` }, format.label(word)));
}

function sightingEntry(results, region) {
  const mark = results.marks.get(region.id);
  return {
    id: region.id,
    isFind: false,
    region,
    regions: [region.id],
    place: region.latitude == null ? null : region,
    rank: region.priority,
    score: region.score,
    time_ns: region.time_ns ?? region.stored_ns,
    verdict: mark?.verdict,
    note: mark?.note.replaceAll("\n", " / "),
  };
}

function findEntry(results, find) {
  const sightings = find.regions.map((id) => results.regions.get(id));
  if (sightings.includes(undefined)) return null; // still loading
  // Sightings that came after a verdict are the ones to look at, however weak.
  const unreviewed = sightings.filter(({ id }) => !results.marks.get(id)?.verdict);
  const added = unreviewed.length < sightings.length ? unreviewed : [];
  return {
    id: find.id,
    isFind: true,
    region: added.at(-1) ?? results.regions.get(find.best),
    added: added.length,
    regions: find.regions,
    place: find.latitude == null ? null : find,
    rank: find.priority,
    score: sightings.reduce((most, { score }) => Math.max(most, score), -Infinity),
    time_ns: sightings.reduce(
      (last, each) => Math.max(last, each.time_ns ?? each.stored_ns),
      -Infinity,
    ),
    verdict: find.verdict,
    note: find.note.replaceAll("\n", " / "),
  };
}
