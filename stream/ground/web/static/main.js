// Wires the parts together, and holds what the operator has chosen.

import { Detail } from "./detail.js";
import { byId, onChoice, oncePerFrame, setText, showChoice } from "./dom.js";
import { listEntries } from "./entries.js";
import { offerExports } from "./exports.js";
import { count } from "./format.js";
import { Health } from "./health.js";
import { listenToKeys } from "./keys.js";
import { List, MOST_ROWS } from "./list.js";
import { Previews } from "./previews.js";
import { Results } from "./results.js";
import { Review } from "./review.js";
import { Saved } from "./saved.js";
import { Station } from "./station.js";
import { Threshold } from "./threshold.js";
import { Where } from "./where.js";

const isLive = !byId("saved");
const source = isLive ? new Station() : new Saved(byId("saved").textContent);
const results = new Results();
const previews = new Previews(source, results, oncePerFrame(showPanels));
const health = new Health(isLive);
const threshold = new Threshold(source, results);
const list = new List(previews, select);
const where = new Where(source, results, select);
const detail = new Detail(results, previews, (id) => select(selected, id));
const review = new Review(source, results);

let chosenGrouping = null; // until the operator chooses, finds are listed if anything has a place
let selectedId = null; // of a region, since finds come and go as sightings merge
let entries = [];
let selected = null;

function select(entry, id = entry.region.id) {
  selectedId = id;
  showEntries();
  list.revealSelected();
  if (selected) where.reveal(selected, results.regions.get(id));
}

function showEntries() {
  const grouping = chosenGrouping ?? (results.isPlaced ? "finds" : "sightings");
  entries = listEntries(
    results,
    { grouping, order: byId("order").value, filter: byId("filter").value },
    selectedId,
  );
  selected = entries.find((entry) => entry.regions.includes(selectedId));
  const total = grouping === "finds" ? results.finds.size : results.regions.size;
  showChoice(byId("grouping"), grouping);
  setText(byId("find-count"), count(results.finds.size));
  setText(byId("sighting-count"), count(results.regions.size));
  const shown = `${count(Math.min(entries.length, MOST_ROWS))} of ${count(total)} listed`;
  const unplaced = results.isPlaced && entries.filter(({ place }) => !place).length;
  const absent = unplaced ? `; ${count(unplaced)} not on the map` : "";
  setText(byId("list-state"), results.regions.size ? shown + absent : "No regions so far.");
  where.show({ entries, selected, region: results.regions.get(selectedId) });
  showPanels();
}

function showPanels() {
  const region = results.regions.get(selectedId);
  detail.show(selected, region);
  review.show(selected, region);
  list.show(entries, selected);
}

function relist() {
  list.rewind();
  showEntries();
}

function onChanges(changes) {
  const isSameStore = results.station?.store === changes.station.store;
  const differs = results.apply(changes);
  if (!isSameStore) {
    previews.clear();
    selectedId = null;
  }
  setText(byId("folder"), results.station.folder);
  document.title = `${results.station.folder} · swathsift`;
  health.show(results);
  threshold.show();
  if (differs) showEntries();
  else showPanels();
  if (selectedId === null && entries.length && !changes.more) {
    select(entries[0]);
    if (isLive && results.station.kind === "ground") where.strip.follow();
  }
}

byId("order").onchange = byId("filter").onchange = relist;
onChoice(byId("grouping"), (grouping) => {
  chosenGrouping = grouping;
  relist();
});
listenToKeys({ list, review, where });
if (isLive) offerExports(source);
source.follow(onChanges, (error) => health.showTrouble(error));
