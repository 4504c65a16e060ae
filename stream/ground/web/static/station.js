// The live station's API.

const POLL_MS = 500;
const POLL_PATIENCE_MS = 10_000;
const FIRST_PATIENCE_MS = 120_000; // the station merges a whole store's sightings before it answers
const ACTION_PATIENCE_MS = 20_000;

export class Station {
  #token = takeToken();
  #wake = () => {};
  #hurried = false;

  constructor() {
    addEventListener("hashchange", () => (this.#token = takeToken()));
  }

  // Poll for ever. `onChanges` gets each answer, and `onTrouble` each failure.
  async follow(onChanges, onTrouble) {
    for (let cursor = ""; ;) {
      this.#hurried = false;
      const patience = cursor ? POLL_PATIENCE_MS : FIRST_PATIENCE_MS;
      const changes = await this.#json(`changes?since=${cursor}`, patience).catch(onTrouble);
      if (changes) {
        cursor = changes.cursor;
        onChanges(changes);
      }
      if (changes?.more || this.#hurried) continue;
      await new Promise((resolve) => {
        this.#wake = resolve;
        setTimeout(resolve, POLL_MS);
      });
    }
  }

  preview(id) {
    return this.#json(`regions/${id}/preview`, ACTION_PATIENCE_MS);
  }

  mark(id, change) {
    return this.#send("PATCH", `regions/${id}/mark`, change);
  }

  command(command) {
    return this.#send("POST", "commands", command);
  }

  async tile({ z, x, y }) {
    return (await this.#fetch(`tiles/${z}/${x}/${y}`)).blob();
  }

  // Fetched rather than linked to, since a link could carry the token only in its address.
  async download(route, name) {
    const href = URL.createObjectURL(await (await this.#fetch(`api/v1/${route}`)).blob());
    Object.assign(document.createElement("a"), { href, download: name }).click();
    setTimeout(() => URL.revokeObjectURL(href), 60_000);
  }

  async #json(route, patience) {
    return (await this.#fetch(`api/v1/${route}`, { signal: AbortSignal.timeout(patience) })).json();
  }

  async #send(method, route, body) {
    await this.#fetch(`api/v1/${route}`, {
      method,
      body: JSON.stringify(body),
      headers: { "Content-Type": "application/json" },
      signal: AbortSignal.timeout(ACTION_PATIENCE_MS),
    });
    this.#hurried = true;
    this.#wake();
  }

  async #fetch(url, options = {}) {
    const headers = {
      ...options.headers,
      ...(this.#token && { Authorization: `Bearer ${this.#token}` }),
    };
    const response = await fetch(url, { ...options, headers }).catch(() => {
      throw new Error("The ground station did not answer.");
    });
    if (response.ok) return response;
    const { error } = await response.json().catch(() => ({}));
    throw Object.assign(new Error(error ?? `The station answered ${response.status}.`), {
      refused: true,
    });
  }
}

// The link has the token after its #, which a browser sends to nobody. It leaves the address bar.
function takeToken() {
  const given = new URLSearchParams(location.hash.slice(1)).get("token");
  try {
    if (given) {
      localStorage.setItem("token", given);
      history.replaceState(null, "", location.pathname);
    }
    return localStorage.getItem("token");
  } catch {
    return given; // storage is switched off, so the address has to keep it
  }
}
