/** @typedef {Node | string | false | null | undefined} Child */

/**
 * Makes an element. Strings become text nodes, so nothing that a user wrote is ever markup.
 * @template {keyof HTMLElementTagNameMap} Tag
 * @param {Tag} tag
 * @param {Record<string, string>} attributes
 * @param {Child[]} children
 */
export function el(tag, attributes = {}, ...children) {
  const node = document.createElement(tag);
  for (const [name, value] of Object.entries(attributes)) node.setAttribute(name, value);
  fill(node, ...children);
  return node;
}

/**
 * Replaces a node's children. The keyboard's focus moves to the new child with the same data-key.
 * @param {Element} parent
 * @param {Child[]} children
 */
export function fill(parent, ...children) {
  const key = parent.contains(document.activeElement) && document.activeElement?.getAttribute("data-key");
  parent.replaceChildren(...children.flatMap((child) => child || []));
  const successor = key && parent.querySelector(`[data-key="${CSS.escape(key)}"]`);
  if (successor instanceof HTMLElement) successor.focus({ preventScroll: true });
}

/**
 * Is fill, unless the children are the same as they were: a screen reader would read them out again, and a
 * selection would be lost. The old ones then stay, with their listeners.
 * @param {Element} parent
 * @param {Child[]} children
 */
export function renew(parent, ...children) {
  const nodes = children
    .flatMap((child) => child || [])
    .map((each) => (typeof each === "string" ? new Text(each) : each));
  const present = parent.childNodes;
  if (nodes.length !== present.length || nodes.some((node, i) => !node.isEqualNode(present[i] ?? null))) {
    fill(parent, ...nodes);
  }
}

/**
 * @param {Record<string, string>} attributes
 * @param {() => void} onClick
 * @param {Child[]} children
 */
export function button(attributes, onClick, ...children) {
  const node = el("button", { type: "button", ...attributes }, ...children);
  node.addEventListener("click", onClick);
  return node;
}

/**
 * The first cell of each row heads it.
 * @param {string[]} headings
 * @param {Child[][]} rows
 */
export function table(headings, rows) {
  const body = el("tbody");
  for (const [first, ...cells] of rows) {
    body.append(el("tr", {}, el("th", { scope: "row" }, first), ...cells.map((cell) => el("td", {}, cell))));
  }
  const head = el("tr", {}, ...headings.map((text) => el("th", { scope: "col" }, text)));
  return el("div", { class: "rows" }, el("table", {}, el("thead", {}, head), body));
}

/** Waits out a click, which would be lost if its element were replaced between press and release. */
export async function betweenClicks() {
  const pressed = "a:active, button:active:not(.hold)"; // one that is for holding down is never replaced
  // A touch can leave an element active, which must not freeze the page.
  for (let waited = 0; waited < 1000 && document.querySelector(pressed); waited += 50) {
    await new Promise((resolve) => setTimeout(resolve, 50));
  }
}

/** @param {unknown} problem */
export function warning(problem) {
  return el("p", { class: "warning", role: "alert" }, problem instanceof Error ? problem.message : String(problem));
}

/** @param {Child[]} children */
export function hint(...children) {
  return el("p", { class: "hint" }, ...children);
}
