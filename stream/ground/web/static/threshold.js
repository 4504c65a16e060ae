// Setting an aircraft's threshold, and how the last such command went.

import { byId, element, fill, setText } from "./dom.js";
import { threshold } from "./format.js";
import { attempt } from "./toast.js";

export class Threshold {
  #choice = byId("threshold-aircraft");
  #value = byId("threshold-value");

  constructor(source, results) {
    this.results = results;
    this.#choice.onchange = () => this.show();
    byId("threshold").onsubmit = async (event) => {
      event.preventDefault();
      const command = {
        verb: "threshold",
        aircraft: this.#choice.value,
        threshold: this.#value.valueAsNumber,
      };
      byId("list").focus({ preventScroll: true }); // which gives the shortcuts back
      if (await attempt(() => source.command(command))) this.#value.value = "";
    };
  }

  show() {
    const { station, aircraft, commands } = this.results;
    byId("threshold").hidden = !station.can_command || !aircraft.length;
    const chosen = this.#choice.value;
    fill(
      this.#choice,
      aircraft.map(({ name }) => element("option", { value: name }, name)),
    );
    if (aircraft.some(({ name }) => name === chosen)) this.#choice.value = chosen;
    this.#choice.hidden = aircraft.length < 2;
    const name = this.#choice.value;
    const present = aircraft.find((each) => each.name === name)?.status?.threshold;
    this.#value.placeholder = present == null ? "" : threshold(present);
    const last = commands.findLast(
      (command) => command.verb === "threshold" && command.aircraft === name,
    );
    const state = byId("threshold-state");
    setText(state, last ? `${last.threshold}: ${last.outcome ?? "pending"}` : "");
    state.classList.toggle("refused", Boolean(last?.outcome?.startsWith("refused")));
  }
}
