// What is known of the selected entry.

import { byId, element, fill, onChoice, setText, showChoice } from "./dom.js";
import { tagsOf } from "./entries.js";
import * as format from "./format.js";
import { NO_PICTURE } from "./previews.js";
import { spectrumChart } from "./spectrum.js";
import { toast } from "./toast.js";

const MOST_SIGHTINGS = 24;

export class Detail {
  constructor(results, previews, onSighting) {
    Object.assign(this, { results, previews });
    onChoice(byId("sightings"), (id) => onSighting(Number(id)));
    onChoice(byId("place"), copy);
  }

  // `region` is the sighting of `entry` whose picture and spectrum are shown.
  show(entry, region) {
    byId("detail").hidden = !entry;
    byId("nothing-selected").hidden = Boolean(entry);
    if (!entry) return;
    const match = region.match == null ? "" : ` · match\u00a0${region.match.toFixed(2)}`;
    setText(byId("title"), `${entry.isFind ? "Find" : "Sighting"} #${entry.id}`);
    setText(byId("strength"), `Score ${format.score(region.score)}${match}`);
    const terrain =
      region.terrain &&
      element("span", { className: "tag", title: "Terrain" }, format.terrain(region.terrain));
    fill(byId("tags"), [...tagsOf({ ...entry, region }), terrain]);
    fill(byId("place"), placeLines(entry));
    fill(byId("facts"), facts(region));
    this.#showPreview(region.id);
    this.#showSightings(entry, region);
  }

  #showPreview(id) {
    const preview = this.previews.get(id);
    const src = preview?.thumbnail ?? NO_PICTURE;
    if (byId("thumbnail").src !== src) byId("thumbnail").src = src;
    const awaited = this.results.previews.has(id)
      ? "Loading…"
      : "No picture or spectrum has arrived.";
    fill(byId("spectrum"), [
      preview?.target ? spectrumChart(preview) : element("p", {}, preview?.absent ?? awaited),
    ]);
  }

  #showSightings({ regions }, region) {
    const group = byId("sightings");
    const ids = regions.slice(0, MOST_SIGHTINGS);
    group.hidden = ids.length < 2;
    if (group.dataset.ids !== String(ids)) {
      group.dataset.ids = ids;
      group.replaceChildren(
        ...ids.map((id) => element("button", { value: id, title: "Show this sighting" }, `#${id}`)),
      );
    }
    showChoice(group, String(region.id));
  }
}

function placeLines({ place, regions }) {
  if (!place)
    return [element("p", {}, "Not placed: the aircraft lacked navigation or geometry for it.")];
  const line = (text, note) =>
    element(
      "p",
      {},
      element("span", {}, element("b", {}, text), element("br"), element("small", {}, note)),
      element("button", { value: text, title: `Copy ${text}` }, "Copy"),
    );
  const from = regions.length > 1 ? `, from ${regions.length} sightings` : "";
  return [
    line(format.degrees(place), `Within ${format.metres(place.error_m)}${from}`),
    line(place.utm, `WGS 84, ${place.latitude < 0 ? "southern" : "northern"} hemisphere`),
  ];
}

function facts(region) {
  const [lines, samples] = [
    region.line_max - region.line_min + 1,
    region.sample_max - region.sample_min + 1,
  ];
  const rows = {
    Aircraft: region.aircraft,
    Run: region.run,
    Time: region.time_ns != null && format.date(region.time_ns),
    Peak: `line ${format.count(region.peak_line)}, sample ${region.peak_sample}`,
    Threshold: region.threshold != null && format.threshold(region.threshold),
    Size: `${format.counted(region.pixels, "pixel")} in ${lines} × ${samples}`,
  };
  return Object.entries(rows).flatMap(([name, text]) =>
    text ? [element("dt", {}, name), element("dd", {}, text)] : [],
  );
}

// navigator.clipboard exists only on loopback and HTTPS, and a tablet in the field has neither.
function copy(text) {
  const put = (event) => {
    event.clipboardData.setData("text/plain", text);
    event.preventDefault();
  };
  getSelection().selectAllChildren(
    [...byId("place").querySelectorAll("b")].find((b) => b.textContent === text),
  );
  document.addEventListener("copy", put);
  const copied = document.execCommand("copy");
  document.removeEventListener("copy", put);
  toast(copied ? `Copied ${text}` : "This browser would not copy. The text is selected.", !copied);
}
