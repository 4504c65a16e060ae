// Brief word of how an action went.

import { byId } from "./dom.js";

let timer;

export function toast(text, failed = false) {
  Object.assign(byId("toast"), {
    textContent: text,
    hidden: false,
    className: failed ? "failure" : "",
  });
  clearTimeout(timer);
  timer = setTimeout(() => (byId("toast").hidden = true), failed ? 8000 : 2000);
}

// Resolves to whether `action` worked. The operator is told if it did not.
export async function attempt(action) {
  try {
    await action();
    return true;
  } catch (error) {
    toast(error.message, true);
    return false;
  }
}
