// The board: a card for each group, and for each session that is no group's.

/** @import {Channel, Desk, Screen} from "./types.js" */
import { has } from "./account.js";
import { Card } from "./card.js";
import { betweenClicks, el, hint, renew } from "./dom.js";
import { holdsPart } from "./model.js";
import { count } from "./words.js";

const mostCards = 60;

/** @type {Screen} */
export function boardPage(_parameters, signal, desk) {
  const filter = el("input", { type: "search", id: "find", placeholder: "Group or person", "aria-label": "Find" });
  const totals = el("span", { class: "hint" });
  const grid = el("div", { class: "board", id: "board" });
  const note = el("div");
  /** @type {Map<string, Card>} */
  let cards = new Map();
  const draw = () => {
    const all = desk.live.channels();
    const found = all.filter((channel) => channel.floor?.emergency || matches(channel, filter.value, desk));
    const before = cards;
    cards = new Map();
    for (const channel of inOrder(found, desk)) {
      const card = before.get(channel.key) ?? new Card(desk, channel);
      card.show(channel, filter.value);
      cards.set(channel.key, card);
    }
    for (const [key, card] of before) {
      if (!cards.has(key)) card.close();
    }
    arrange(
      grid,
      [...cards.values()].map((card) => card.node),
    );
    grid.classList.toggle("stale", desk.live.status === "cut");
    const open = all.flatMap((channel) => channel.floor ?? []);
    totals.textContent = `${count(open.length, "call")} · ${open.filter((floor) => floor.holder).length} talking`;
    renew(note, remark(all.length, found.length, desk));
  };
  let due = false;
  const drawSoon = async () => {
    if (due) return;
    due = true;
    await betweenClicks();
    due = false;
    if (!signal.aborted) draw();
  };
  const ticking = setInterval(drawSoon, 1000); // for the time that each talker has had
  signal.addEventListener("abort", () => {
    clearInterval(ticking);
    for (const card of cards.values()) card.close();
  });
  desk.live.addEventListener("change", drawSoon, { signal });
  desk.radio.addEventListener("change", drawSoon, { signal });
  filter.addEventListener("input", draw);
  draw();
  return el("main", {}, el("div", { class: "page-head" }, el("h1", {}, "Board"), totals, filter), grid, note);
}

/**
 * @param {Channel} channel
 * @param {string} wanted
 * @param {Desk} desk
 */
function matches({ title, group, floor }, wanted, { live }) {
  if (holdsPart(wanted, title, group?.id)) return true;
  return (
    floor !== undefined && live.peopleIn(floor.session).some(({ id, nick, uri }) => holdsPart(wanted, id, nick, uri))
  );
}

/**
 * Cards keep their places, so that none moves from under the pointer; only an emergency goes first.
 * Of too many, those that are not listened to are left out, and first those without a call.
 * @param {Channel[]} channels
 * @param {Desk} desk
 */
function inOrder(channels, { radio }) {
  const rank = (/** @type {Channel} */ { floor, group }) => {
    if (floor?.emergency) return 0;
    if (group && radio.links.has(group.id)) return 1;
    return floor ? 2 : 3;
  };
  const kept = new Set(channels.toSorted((a, b) => rank(a) - rank(b)).slice(0, mostCards));
  return channels.filter((each) => kept.has(each)).sort((a, b) => Math.sign(rank(a)) - Math.sign(rank(b)));
}

/**
 * Puts nodes in order without touching the one that has the focus, since to move it would let go of a held button.
 * @param {HTMLElement} parent
 * @param {HTMLElement[]} nodes
 */
function arrange(parent, nodes) {
  if (nodes.every((node, i) => parent.children[i] === node)) return;
  const fixed = nodes.find((node) => node.contains(document.activeElement));
  if (!fixed) return parent.replaceChildren(...nodes);
  fixed.before(...nodes.slice(0, nodes.indexOf(fixed)));
  fixed.after(...nodes.slice(nodes.indexOf(fixed) + 1));
}

/**
 * @param {number} all
 * @param {number} found
 * @param {Desk} desk
 */
function remark(all, found, { live, me }) {
  if (live.status === "connecting") return hint("Loading…");
  if (found > mostCards) return hint(`These are ${mostCards} of ${found}. Type part of a name to find the others.`);
  if (all > 0) return found === 0 && hint("No group has that name, and nobody of that name is on.");
  const link = el("a", { href: "#/groups" }, "Add a group");
  return hint("There is no group and no call yet. ", has(me, "operator") && link);
}
