/** @import {Lane, Timeline} from "./types.js" */
/** @import {Child} from "./dom.js" */
import { el, hint, table, warning } from "./dom.js";
import { covers } from "./model.js";
import { clock, nameOf, plain, printable, spanNames } from "./words.js";

/** @type {Record<string, string>} */
const holding = {
  taken: "has the floor",
  pending_release: "has let go, and the last of the burst is on its way",
  pending_revoke: "has been told to stop",
};

/**
 * Tells how the floors, the participants and their handsets stood.
 * @param {Timeline} timeline
 * @param {Lane[]} lanes
 * @param {number} at
 * @returns {Child[]}
 */
export function stateAt(timeline, lanes, at) {
  const floors = ["", ...(timeline.session.floors ?? []).map((floor) => floor.id)];
  const down = timeline.marks.some((mark) => mark.kind === "outage" && covers({ ...mark, from: mark.at }, at));
  const rows = lanes
    .filter((lane) => lane.person?.present.some((span) => covers(span, at)))
    .map((lane) => [lane.name, doing(lane, at), handsetAt(timeline, lane, at)])
    .sort((a, b) => Number(a[1] === "Listening") - Number(b[1] === "Listening"));
  return [
    el("h2", {}, `At ${clock(at, 3)}`),
    down && warning("The relay was out of service."),
    ...(timeline.session.role === "controlling" ? floors.map((floor) => floorAt(timeline, floor, at)) : []),
    rows.length ? table(["Participant", "Was", "Handset"], rows) : hint("Nobody was in the session."),
  ];
}

/**
 * @param {Timeline} timeline
 * @param {string} floor
 * @param {number} at
 */
function floorAt(timeline, floor, at) {
  const change = timeline.floor_changes.findLast((each) => each.at <= at && (each.floor ?? "") === floor);
  const name = (/** @type {string} */ id) => nameOf(id, timeline.people.findLast((person) => person.id === id)?.nick);
  let text = "The floor is free.";
  if (timeline.ended && at >= timeline.until) text = "The session has ended.";
  else if (change?.holder) text = `${name(change.holder)} ${holding[change.state] ?? plain(change.state)}.`;
  if (change?.queue?.length) text += ` Queue: ${change.queue.map(name).join(", then ")}.`;
  return el("p", {}, floor && `${printable(floor)}: `, text);
}

/**
 * @param {Lane} lane
 * @param {number} at
 */
function doing(lane, at) {
  const spans = lane.items.flatMap((item) => (item.from <= at && at <= item.to ? (item.attempt?.spans ?? []) : []));
  const kind = spans.find((span) => covers(span, at) || (span.kind === "denied" && span.from === at))?.kind;
  return kind ? el("span", { class: "key" }, el("span", { class: `bar ${kind}` }), spanNames[kind]) : "Listening";
}

/**
 * @param {Timeline} timeline
 * @param {Lane} lane
 * @param {number} at
 */
function handsetAt(timeline, lane, at) {
  const track = timeline.handsets.find((each) => each.id === lane.person?.id && (each.floor ?? "") === lane.floor);
  if (!track) return "unknown";
  const stored = track.changes.findLast((change) => change.at <= at)?.state ?? "start_stop";
  // The standard's name for this state would read as a ban on talking.
  const state = stored === "has_no_permission" ? "not holding the floor" : plain(stored);
  const title = track.exact ? "From the handset's own journal" : "Worked out from the traffic that the relay saw";
  return el("span", {}, state, " ", el("span", { class: "cite", title }, track.exact ? "exact" : "inferred"));
}
