// Dialogs and the fields in them. The browser's own dialog element keeps the focus inside, and closes on Esc.

/** @import {Child} from "./dom.js" */
import { button, el, fill, warning } from "./dom.js";

/**
 * @typedef {object} Question
 * @property {string} title
 * @property {Child[]} body
 * @property {string} [action] The words on the button that does it. Without them there is only Close.
 * @property {boolean} [danger]
 * @property {(form: FormData) => Promise<unknown>} [run] If it fails, the dialog stays and says why.
 */

/** @param {Question} question */
export function ask({ title, body, action, danger, run }) {
  const outcome = el("div");
  const submit = el("button", { class: danger ? "primary danger" : "primary" }, action);
  const cancel = button({}, () => dialog.close(), action ? "Cancel" : "Close");
  const buttons = el("div", { class: "buttons verdict" }, cancel, action && submit);
  const form = el("form", {}, el("h2", {}, title), ...body, outcome, buttons);
  const dialog = el("dialog", { class: "card", "aria-label": title }, form);
  let running = false;
  form.addEventListener("submit", async (event) => {
    event.preventDefault();
    if (running) return;
    running = true;
    try {
      await run?.(new FormData(form));
      dialog.close();
    } catch (problem) {
      fill(outcome, warning(problem));
      outcome.scrollIntoView({ block: "nearest" });
    }
    running = false;
  });
  dialog.addEventListener("close", () => dialog.remove());
  document.body.append(dialog);
  dialog.showModal();
  return { dialog, submit };
}

/**
 * @param {string} label
 * @param {Record<string, string>} attributes
 * @param {string} [note]
 */
export function field(label, attributes, note) {
  const input = el("input", { autocomplete: "off", autocapitalize: "none", spellcheck: "false", ...attributes });
  return el("label", { class: "field" }, label, input, note && el("small", {}, note));
}

/**
 * @param {string} label
 * @param {Record<string, string>} attributes
 * @param {boolean} checked
 * @param {string} [note]
 */
export function tick(label, attributes, checked, note) {
  const input = el("input", { type: "checkbox", ...attributes, ...(checked && { checked: "" }) });
  return el("label", { class: "tick-box" }, input, el("span", {}, label, note && el("small", {}, note)));
}

/**
 * @param {string} label
 * @param {string} name
 * @param {[value: string, text: string][]} choices
 * @param {string} [chosen]
 */
export function choice(label, name, choices, chosen) {
  const options = choices.map(([value, text]) =>
    el("option", { value, ...(value === chosen && { selected: "" }) }, text),
  );
  return el("label", { class: "field" }, label, el("select", { name, "data-key": name }, ...options));
}

/**
 * @param {FormData} form
 * @param {string} name
 */
export function typed(form, name) {
  return String(form.get(name) ?? "").trim();
}
