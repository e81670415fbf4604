/** @import {Item, Lane, Range, Span, Timeline} from "./types.js" */
import { nameOf, printable } from "./words.js";

const timeKeys = new Set([
  "at",
  "from",
  "to",
  "opened",
  "until",
  "updated",
  "clips_until",
  "expires",
  "since",
  "held_since",
  "acknowledged_at",
  "last_message",
]);

/**
 * Reads the relay's JSON, with times as numbers.
 * @param {string} json
 */
export function parse(json) {
  const value = JSON.parse(json); // a reviver would take several times as long
  convertTimes(value);
  return value;
}

/** @param {Record<string, unknown>} object */
function convertTimes(object) {
  for (const key of Object.keys(object)) {
    const value = object[key];
    if (typeof value === "string" && timeKeys.has(key)) object[key] = Date.parse(value);
    else if (typeof value === "object" && value && key !== "nicks") convertTimes(/** @type {{}} */ (value));
  }
}

/**
 * Gives the relay's lane, then one for each person, and another for each further floor that they used.
 * @param {Timeline} timeline
 * @returns {Lane[]}
 */
export function lanesOf(timeline) {
  const marks = timeline.marks.map((mark) => ({ from: mark.at, to: mark.to, mark }));
  const byPerson = Map.groupBy(timeline.attempts, (attempt) => attempt.person);
  const lanes = timeline.people.flatMap((person, index) => {
    const byFloor = Map.groupBy(byPerson.get(index) ?? [], (attempt) => attempt.floor ?? "");
    return [...new Set(["", ...byFloor.keys()])].map((floor) => ({
      key: `${person.id} ${person.uri} ${floor}`,
      name: nameOf(person.id, person.nick) + (floor && ` · ${printable(floor)}`),
      floor,
      person,
      items: (byFloor.get(floor) ?? []).map((attempt) => ({ from: attempt.from, to: attempt.to, attempt })),
    }));
  });
  return [{ key: "relay", name: "Relay", floor: "", items: marks }, ...lanes];
}

/**
 * Puts the active first, below the relay's lane. Otherwise lanes stay in the order that they had.
 * @param {Lane[]} lanes
 * @param {Lane[]} before
 * @param {Range} view
 * @param {boolean} byRecency Whether the talker leads, then those who wait, and then whoever was active last.
 */
export function activeFirst(lanes, before, view, byRecency) {
  const places = new Map(before.map((lane, index) => [lane.key, index]));
  const weigh = (/** @type {Lane} */ { person, items }) => {
    const last = items.findLast((item) => overlaps(item, view));
    if (!person) return Number.MAX_VALUE;
    if (!last || !byRecency) return last ? 1 : 0;
    return last.attempt?.outcome === "talking" ? last.to + 1 : last.to;
  };
  return lanes
    .map((lane) => ({ lane, weight: weigh(lane), place: places.get(lane.key) ?? places.size }))
    .sort((a, b) => b.weight - a.weight || a.place - b.place)
    .map(({ lane }) => lane);
}

/**
 * Tells whether any of the names holds what was typed, whatever its letter case and accents.
 * @param {string} typed
 * @param {(string | null | undefined)[]} names
 */
export function holdsPart(typed, ...names) {
  const fold = (/** @type {string} */ text) =>
    text
      .normalize("NFD")
      .replace(/\p{Mn}/gu, "")
      .toLowerCase();
  const part = fold(typed.trim());
  return part === "" || names.some((name) => name && fold(name).includes(part));
}

/**
 * @param {Range} a
 * @param {Range} b
 */
export function overlaps(a, b) {
  return a.from <= b.to && a.to >= b.from;
}

/**
 * @param {Span} span
 * @param {number} at
 */
export function covers(span, at) {
  return span.from <= at && (at < span.to || span.open === true);
}

/**
 * @param {Item} item
 * @param {number} at
 */
export function distance(item, at) {
  return Math.max(item.from - at, at - item.to, 0);
}

/**
 * @param {Lane} lane
 * @param {number} at
 */
export function nearest(lane, at) {
  let best = lane.items[0];
  for (const item of lane.items) {
    if (best && distance(item, at) <= distance(best, at)) best = item;
  }
  return best;
}

/**
 * Tells whether someone might complain of an item.
 * @param {Item} item
 */
export function isTrouble({ attempt, mark }) {
  if (!attempt) return mark?.kind === "outage" || mark?.kind === "emergency";
  return !["talked", "talking"].includes(attempt.outcome) || attempt.spans.some((span) => span.kind === "waiting");
}

/**
 * @param {number} value
 * @param {number} least
 * @param {number} most
 */
export function clamp(value, least, most) {
  return Math.max(least, Math.min(value, most));
}
