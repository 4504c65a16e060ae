// Previews are fetched when they come into view, and the latest are kept.

const KEPT = 600;
const AT_ONCE = 3; // a browser has six connections, and polls and marks need theirs
const RETRY_MS = 3000;
export const NO_PICTURE = "data:image/svg+xml,%3Csvg xmlns='http://www.w3.org/2000/svg'/%3E";

export class Previews {
  #kept = new Map();
  #fetching = new Set();

  constructor(source, results, onArrival) {
    Object.assign(this, { source, results, onArrival });
  }

  // Undefined until it is here. Each arrival causes a redraw, which asks for those still in view.
  get(id) {
    const wanted = !this.#kept.has(id) && !this.#fetching.has(id) && this.results.previews.has(id);
    if (wanted && this.#fetching.size < AT_ONCE) this.#fetch(id);
    return this.#kept.get(id);
  }

  clear() {
    this.#kept = new Map();
  }

  async #fetch(id) {
    const kept = this.#kept;
    this.#fetching.add(id);
    try {
      kept.set(id, await this.source.preview(id));
    } catch (error) {
      if (error.refused) kept.set(id, { absent: error.message });
      else await new Promise((resolve) => setTimeout(resolve, RETRY_MS));
    }
    if (kept.size > KEPT) kept.delete(kept.keys().next().value);
    this.#fetching.delete(id);
    this.onArrival();
  }
}
