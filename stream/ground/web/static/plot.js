// A Leaflet map under one canvas, on which a view draws its ground and then the markers go.

import { element, freshContext, oncePerFrame } from "./dom.js";
import { drawMarkers, drawSelection } from "./markers.js";

// A view has `options` for Leaflet, and works in the pixels of zoom 0: `bounds(scene)`,
// `locate(entry)`, and `draw(context, frame, scene)`.
export class Plot {
  #scene = null;
  #following = true;
  #entryNear = () => undefined;

  constructor(container, view, onSelect) {
    Object.assign(this, { container, view });
    const still = {
      zoomAnimation: false,
      fadeAnimation: false,
      zoomSnap: 0,
      attributionControl: false,
    };
    this.map = L.map(container, { ...still, ...view.options }).setView([0, 0], 2);
    this.canvas = container.appendChild(element("canvas"));
    this.redraw = oncePerFrame(() => this.#draw());
    this.map.on("move zoom", this.redraw);
    this.map.on("movestart zoomstart", () => (this.#following &&= this.steering));
    this.map.on("click", ({ containerPoint }) => {
      const entry = this.#entryNear(containerPoint);
      if (entry) onSelect(entry);
    });
    new ResizeObserver(() => this.#scene && this.show(this.#scene)).observe(container);
  }

  // `scene` is { entries, selected, layer }. All is kept in view until the operator moves the map.
  show(scene) {
    this.#scene = scene;
    if (this.container.hidden) return;
    const bounds = this.view.bounds(scene);
    this.steering = true;
    this.map.invalidateSize({ animate: false });
    if (this.#following && bounds.isValid()) {
      const corners = [bounds.min, bounds.max].map((point) => this.map.unproject(point, 0));
      const margins = { paddingTopLeft: [44, 58], paddingBottomRight: [24, 34] };
      this.map.fitBounds(corners, {
        ...margins,
        maxZoom: this.view.options.maxZoom - 3,
        animate: false,
      });
    }
    this.steering = false;
    this.redraw();
  }

  fit() {
    this.#following = true;
    this.show(this.#scene);
  }

  reveal(entry) {
    const point = !this.container.hidden && this.view.locate(entry);
    const place = point && this.map.unproject(point, 0);
    if (place && !this.map.getBounds().contains(place)) this.map.panTo(place, { animate: false });
  }

  #draw() {
    if (!this.#scene || this.container.hidden) return;
    const { x: width, y: height } = this.map.getSize();
    const [scale, origin] = [2 ** this.map.getZoom(), this.map.getPixelBounds().min];
    const toCanvas = (point) =>
      point && { x: point.x * scale - origin.x, y: point.y * scale - origin.y };
    const locate = (entry) => toCanvas(this.view.locate(entry));
    const context = freshContext(this.canvas);
    this.view.draw(context, { map: this.map, width, height, scale, origin, toCanvas }, this.#scene);
    this.#entryNear = drawMarkers(context, this.#scene.entries, locate, width, height);
    const selected = this.#scene.selected && locate(this.#scene.selected);
    if (selected) drawSelection(context, selected);
  }
}
