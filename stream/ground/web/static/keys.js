// The keyboard's shortcuts. A key that the focused control has a use for is left to it.

import { byId } from "./dom.js";

export function listenToKeys({ list, review, where }) {
  const moves = {
    ArrowDown: () => list.step(1),
    ArrowUp: () => list.step(-1),
    PageDown: () => list.step(list.pageRows),
    PageUp: () => list.step(-list.pageRows),
    Home: () => list.step(-Infinity),
    End: () => list.step(Infinity),
  };
  const letters = {
    c: () => review.toggle("confirmed"),
    d: () => review.toggle("dismissed"),
    n: () => byId("note").focus(),
    f: () => where.fit(),
  };
  document.addEventListener("keydown", (event) => {
    const { key, target } = event;
    if (key === "Escape") {
      byId("exports").open = false;
      byId("list").focus();
    }
    if (event.ctrlKey || event.metaKey || event.altKey || target.matches("input, select")) return;
    const act =
      (!target.closest(".plot") && moves[key]) || (!event.repeat && letters[key.toLowerCase()]);
    if (!act) return;
    event.preventDefault();
    act();
  });
}
