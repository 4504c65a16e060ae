// Building and changing elements. Text only ever goes in as text nodes, so it can't become markup.

export const byId = (id) => document.getElementById(id);

export function element(tag, properties, ...children) {
  const made = Object.assign(document.createElement(tag), properties);
  made.append(...children.filter(Boolean));
  return made;
}

// Replace the children only if they differ, so that a poll disturbs no focus, touch or selection.
export function fill(parent, children) {
  const kept = children.filter(Boolean);
  const present = parent.childNodes;
  if (kept.length !== present.length || kept.some((child, i) => !child.isEqualNode(present[i]))) {
    parent.replaceChildren(...kept);
  }
}

export function setText(node, text) {
  if (node.textContent !== text) node.textContent = text;
}

// Call `act` with the value of whichever button inside `group` is pressed.
export function onChoice(group, act) {
  group.addEventListener("click", ({ target }) => {
    const value = target.closest("button")?.value;
    if (value) act(value);
  });
}

export function showChoice(group, value) {
  for (const button of group.querySelectorAll("button")) {
    button.setAttribute("aria-pressed", button.value === value);
  }
}

// Returns a function that has `work` done once before the next frame, however often it is called.
export function oncePerFrame(work) {
  let due = false;
  return () => {
    if (due) return;
    due = true;
    requestAnimationFrame(() => {
      due = false;
      work();
    });
  };
}

// A cleared context whose units are CSS pixels.
export function freshContext(canvas, width = canvas.clientWidth, height = canvas.clientHeight) {
  const ratio = Math.min(devicePixelRatio, 2);
  canvas.width = Math.round(width * ratio);
  canvas.height = Math.round(height * ratio);
  const context = canvas.getContext("2d");
  context.scale(ratio, ratio);
  context.font = `12px ${getComputedStyle(document.body).fontFamily}`;
  return context;
}
