// The middle of the page: the map or the sheet of lines, their tools, and the strip.

import { byId, onChoice, showChoice } from "./dom.js";
import { MapView } from "./map_view.js";
import { legend } from "./markers.js";
import { Pictures } from "./pictures.js";
import { Plot } from "./plot.js";
import { SheetView } from "./sheet_view.js";
import { Strip } from "./strip.js";
import { tileLayer } from "./tiles.js";

export class Where {
  #chosen = null; // until the operator chooses, the map is shown if anything has a place
  #scene = { entries: [] };
  #tiles = null;

  constructor(source, results, onSelect) {
    Object.assign(this, { source, results });
    const pictures = new Pictures(() =>
      [...this.plots, this.strip].forEach((part) => part.redraw()),
    );
    this.onEarth = new Plot(byId("map"), new MapView(results, pictures), onSelect);
    this.plots = [
      this.onEarth,
      new Plot(byId("sheet"), new SheetView(results, pictures), onSelect),
    ];
    this.strip = new Strip(results, pictures, onSelect);
    L.control
      .scale({ imperial: false, position: "bottomright", maxWidth: 140 })
      .addTo(this.onEarth.map);
    byId("legend").append(...legend());
    byId("layer").onchange = () => this.show(this.#scene);
    byId("fit").onclick = () => this.fit();
    onChoice(byId("view"), (view) => {
      this.#chosen = view;
      this.show(this.#scene);
    });
  }

  show(scene) {
    this.#scene = scene;
    const { isPlaced, station } = this.results;
    const view = isPlaced ? (this.#chosen ?? "map") : "sheet";
    byId("view").hidden = !isPlaced;
    showChoice(byId("view"), view);
    if (isPlaced && station.tiles)
      this.#tiles ??= tileLayer(this.source, station.tiles).addTo(this.onEarth.map);
    for (const plot of this.plots) {
      plot.container.hidden = plot.container.id !== view;
      plot.show({ ...scene, layer: byId("layer").value });
    }
    this.strip.show(scene);
  }

  reveal(entry, region) {
    for (const plot of this.plots) plot.reveal(entry);
    this.strip.reveal(region);
  }

  fit() {
    for (const plot of this.plots) plot.fit();
    this.strip.follow();
  }
}
