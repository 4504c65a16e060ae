// The export menu.

import { byId, element, onChoice } from "./dom.js";
import { attempt } from "./toast.js";

const ROWS = { finds: "Finds", regions: "Sightings" };
const FORMATS = { geojson: "GeoJSON", kml: "KML", csv: "CSV" };

export function offerExports(source) {
  const menu = byId("exports");
  menu.hidden = false;
  for (const [suffix, format] of Object.entries(FORMATS)) {
    for (const [rows, name] of Object.entries(ROWS)) {
      menu.lastElementChild.append(
        element("button", { value: `${rows}.${suffix}` }, `${name} as ${format}`),
      );
    }
  }
  onChoice(menu, (file) => {
    menu.open = false;
    attempt(() => source.download(`exports/${file}`, file));
  });
}
