// What the operator can do with the selected entry: a verdict, a note, and requests to the aircraft.

import { byId, element, fill, onChoice, showChoice } from "./dom.js";
import { attempt, toast } from "./toast.js";

const REQUESTS = { chip: "Chip", want: "Want this spectrum", ignore: "Ignore this spectrum" };

export class Review {
  #entry = null;
  #region = null;
  #note = byId("note");
  #drafts = new Map(); // by entry id: notes that the station has not yet shown to be saved

  constructor(source, results) {
    Object.assign(this, { source, results });
    onChoice(byId("verdicts"), (verdict) => this.toggle(verdict));
    onChoice(byId("requests"), (verb) =>
      attempt(() => source.command({ verb, region: this.#region.id })),
    );
    byId("download-chip").onclick = () => {
      const { id } = this.#region;
      attempt(() => source.download(`regions/${id}/chip`, `chip-${id}.zip`));
    };
    this.#note.oninput = () => this.#drafts.set(this.#entry.id, this.#note.value);
    this.#note.onblur = () => this.#saveNote();
    byId("note-form").onsubmit = (event) => {
      event.preventDefault();
      byId("list").focus({ preventScroll: true });
      this.#saveNote();
    };
  }

  show(entry, region) {
    if (entry?.id !== this.#entry?.id) this.#note.blur(); // which saves it to the entry that it was for
    [this.#entry, this.#region] = [entry, region];
    if (!entry) return;
    const { can_mark } = this.results.station;
    byId("verdicts").hidden = byId("save-note").hidden = this.#note.readOnly = !can_mark;
    byId("note-form").hidden = !can_mark && !entry.note;
    showChoice(byId("verdicts"), entry.verdict);
    if (this.#drafts.get(entry.id) === (entry.note ?? "")) this.#drafts.delete(entry.id);
    const text = this.#drafts.get(entry.id) ?? entry.note ?? "";
    if (this.#note.value !== text) this.#note.value = text;
    this.#showRequests(region.id);
  }

  // A verdict on a find is one on each of its sightings. Given again, it is withdrawn.
  toggle(chosen) {
    const entry = this.#entry;
    if (!entry || !this.results.station.can_mark) return;
    const verdict = entry.verdict === chosen && !entry.added ? null : chosen;
    attempt(() => Promise.all(entry.regions.map((id) => this.source.mark(id, { verdict }))));
  }

  // A find's note replaces those of its sightings, which it was made of.
  async #saveNote() {
    const entry = this.#entry;
    if (!this.#drafts.has(entry?.id)) return;
    const note = this.#drafts.get(entry.id).trim();
    this.#drafts.set(entry.id, note);
    const [holder = entry.region.id, ...others] = entry.regions.filter(
      (id) => this.results.marks.get(id)?.note,
    );
    const saved = await attempt(async () => {
      await this.source.mark(holder, { note });
      await Promise.all(others.map((id) => this.source.mark(id, { note: "" })));
    });
    if (saved) toast("Note saved");
  }

  #showRequests(id) {
    const { station, chips, commands } = this.results;
    const given = commands.filter((command) => command.region === id);
    for (const button of byId("requests").querySelectorAll("[value]")) {
      button.hidden = !station.can_command || (button.value === "chip" && chips.has(id));
      button.disabled = given.some(({ verb, outcome }) => verb === button.value && !outcome);
    }
    byId("download-chip").hidden = !chips.has(id) || !this.source.download;
    byId("requests").hidden = !station.can_command && byId("download-chip").hidden;
    const latest = new Map(given.map((command) => [command.verb, command.outcome]));
    if (chips.has(id) && latest.has("chip")) latest.set("chip", "arrived");
    const line = ([verb, outcome]) =>
      element(
        "li",
        { className: outcome ? "" : "pending" },
        `${REQUESTS[verb]}: ${outcome ?? "waiting for the aircraft"}`,
      );
    fill(byId("outcomes"), Array.from(latest, line));
  }
}
