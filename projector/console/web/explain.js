/** @import {Choice, Item, Lane, Statement} from "./types.js" */
/** @import {Child} from "./dom.js" */
import { button, el, hint } from "./dom.js";
import { covers, distance, isTrouble, nearest } from "./model.js";
import { citation, clock, duration, printable } from "./words.js";

const mostListed = 100;
/** How far a remembered time may be off. */
const nearby = 30_000;

/**
 * Words what is chosen. With nothing chosen, it lists what someone might complain of.
 * @param {Lane[]} lanes
 * @param {Choice | undefined} choice
 * @param {number} cursor
 * @param {(choice: Choice | undefined) => void} choose
 * @returns {Child[]}
 */
export function explain(lanes, choice, cursor, choose) {
  if (!choice) {
    const troubles = lanes.flatMap((lane) => lane.items.filter(isTrouble).map((item) => ({ lane, item })));
    troubles.sort((a, b) => a.item.from - b.item.from);
    return [
      el("h2", {}, "Denials, waits and interruptions"),
      hint(troubles.length ? "Choose a line, or anything in the timeline, to see why." : "None in the time shown."),
      ...listing(troubles, cursor, choose),
    ];
  }
  const { lane, item, at } = choice;
  const back = button({ class: "back", "data-key": "back" }, () => choose(undefined), "Show all problems");
  if (item) {
    const heading = item.attempt ? item.attempt.headline : item.mark?.label;
    const statements = item.attempt?.statements ?? (item.mark ? [item.mark] : []);
    return [back, el("h2", {}, el("bdi", {}, lane.name), ` — ${heading}`), evidence(statements)];
  }
  if (at !== undefined && lane.person) return [back, ...silence(lanes, lane, at, choose)];
  const all = lane.items.map((each) => ({ lane, item: each }));
  const empty = lane.person ? "No request for the floor is recorded." : "No timer ran out, and no outage is recorded.";
  return [
    back,
    el("h2", {}, lane.name),
    lane.person && hint(printable(lane.person.uri)),
    ...(all.length ? listing(all, cursor, choose) : [el("p", {}, empty)]),
  ];
}

/** @param {Statement[]} statements */
function evidence(statements) {
  const lines = statements.map(({ at, text, entries }) => {
    const cited = entries.length > 0 && el("span", { class: "cite" }, `journal ${citation(entries)}`);
    return el("li", {}, el("span", { class: "time" }, clock(at, 3)), el("span", {}, text, " ", cited));
  });
  return el("ol", { class: "statements" }, ...lines);
}

/**
 * Explains a moment at which a lane is empty.
 * @param {Lane[]} lanes
 * @param {Lane} lane
 * @param {number} at
 * @param {(choice: Choice) => void} choose
 * @returns {Child[]}
 */
function silence(lanes, lane, at, choose) {
  const item = nearest(lane, at);
  const outages = (lanes[0]?.items ?? []).filter(
    (each) => each.mark?.kind === "outage" && distance(each, at) <= nearby,
  );
  let finding = "No outage is recorded. If the button was pressed, the handset sent nothing or the network lost it.";
  if (!lane.person?.present.some((span) => covers(span, at))) finding = "They were not in the session then.";
  else if (outages.length) finding = "The relay was out of service around that time:";
  const off = item && `${duration(distance(item, at))} ${item.from > at ? "later" : "earlier"}`;
  return [
    el("h2", {}, el("bdi", {}, lane.name), ` — No request arrived at ${clock(at)}`),
    el("p", {}, finding),
    evidence(outages.flatMap((each) => each.mark ?? [])),
    hint(item ? `The nearest attempt was ${off}:` : "No request for the floor is recorded at any time."),
    ...listing(item ? [{ lane, item }] : [], at, choose),
  ];
}

/**
 * Lists items. Of too many, it keeps those around the cursor.
 * @param {{lane: Lane, item: Item}[]} all
 * @param {number} cursor
 * @param {(choice: Choice) => void} choose
 * @returns {Child[]}
 */
function listing(all, cursor, choose) {
  const before = all.filter(({ item }) => item.from < cursor).length;
  const start = Math.max(0, Math.min(before - 2, all.length - mostListed));
  const lines = all.slice(start, start + mostListed).map(({ lane, item }) => {
    const line = button(
      { "data-key": `${lane.key}@${item.from}` },
      () => choose({ lane, item }),
      el("span", { class: "time" }, clock(item.from, 3)),
      el("span", {}, el("bdi", {}, lane.name), ` — ${item.attempt?.headline ?? item.mark?.text}`),
    );
    return el("li", {}, line);
  });
  return [
    el("ol", { class: "listing" }, ...lines),
    all.length > mostListed && hint(`These are ${mostListed} of ${all.length}. Go to another time for the others.`),
  ];
}
