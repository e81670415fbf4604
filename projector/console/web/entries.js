// The list that the pages for users, groups and approvals share: it loads, is searched, and loads again on a change.

/** @import {Child} from "./dom.js" */
import { el, fill, hint, warning } from "./dom.js";
import { alphabetically } from "./words.js";

const mostEntries = 200;

/**
 * @template T
 * @typedef {object} Source
 * @property {() => Promise<T[]>} load
 * @property {(entry: T) => HTMLElement} draw
 * @property {(entry: T) => string} [name] By which they are sorted.
 * @property {(entry: T, wanted: string) => boolean} [matches]
 * @property {string} empty What to say if there is none.
 */

/** @template T */
export class Entries {
  /** @type {T[]} */
  all = [];
  #source;
  filter = el("input", { type: "search", id: "find", placeholder: "Part of a name", "aria-label": "Find" });
  node = el("section", { class: "card", id: "entries" }, hint("Loading…"));

  /** @param {Source<T>} source */
  constructor(source) {
    this.#source = source;
    this.filter.addEventListener("input", () => this.#draw());
    void this.reload();
  }

  async reload() {
    try {
      this.all = await this.#source.load();
      const { name } = this.#source;
      if (name) this.all.sort((a, b) => alphabetically(name(a), name(b)));
      this.#draw();
    } catch (problem) {
      fill(this.node, warning(problem));
    }
  }

  #draw() {
    const { draw, matches, empty } = this.#source;
    const found = this.all.filter((each) => matches?.(each, this.filter.value) ?? true);
    fill(
      this.node,
      found.length > 0 && el("ul", { class: "entries" }, ...found.slice(0, mostEntries).map(draw)),
      found.length === 0 && hint(this.all.length ? "Nothing has that name." : empty),
      found.length > mostEntries &&
        hint(`These are ${mostEntries} of ${found.length}. Type part of a name to find others.`),
    );
  }
}

/**
 * @param {Child} name
 * @param {string} address
 * @param {Child[]} facts
 * @param {Child[]} buttons
 */
export function entry(name, address, facts, buttons) {
  return el(
    "li",
    {},
    el("div", {}, el("strong", {}, el("bdi", {}, name)), el("small", {}, address)),
    el("div", { class: "facts" }, ...facts),
    el("div", { class: "buttons" }, ...buttons),
  );
}

/** @param {string} text */
export function badge(text) {
  return el("span", { class: "badge" }, text);
}

/**
 * Makes an id of a name, for those who do not care to choose one.
 * @param {string} name
 * @param {{id: string}[]} taken
 * @param {string} otherwise For a name without a Latin letter.
 */
export function idFrom(name, taken, otherwise) {
  const words = name
    .normalize("NFD")
    .replace(/\p{Mn}/gu, "")
    .toLowerCase()
    .match(/[a-z0-9]+/g);
  const stem = words?.join("-").slice(0, 56) ?? otherwise;
  const used = new Set(taken.map(({ id }) => id.toLowerCase()));
  let id = stem;
  for (let n = 2; used.has(id); n++) id = `${stem}-${n}`;
  return id;
}

/**
 * Returns the URI that the command line would give too.
 * @param {string} id
 */
export function uriFrom(id) {
  return id.includes("@") ? `sip:${id}` : `sip:${id}@talkstick`;
}
