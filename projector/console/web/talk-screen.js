// Draws the handset from the state of its link.

import { el, fill } from "./dom.js";
import { placeInQueue, whyClosed } from "./reasons.js";
import { part, write } from "./talk-parts.js";

/** @import {Link, Member} from "./link.js" */
/** @typedef {{kind: "refused" | "hint", title: string, reason: string}} Complaint */

/**
 * Sums up a link in the one word that the colours, the words and the cues go by.
 * @param {Link} link
 */
export function moodOf({ status, held, own, floor }) {
  if (status === "cut_off") return "cut_off";
  if (status !== "connected") return "connecting";
  if (held) return own.state === "talking" || own.state === "queued" ? own.state : "requesting";
  return floor.talker && floor.talker.id !== own.id ? "busy" : "idle";
}

/**
 * Returns the headline, the line below it, and the button's label.
 * @param {Link} link
 * @returns {[string, string, string]}
 */
function wordsFor(link) {
  const { own, floor, count } = link;
  const talks = floor.talker && floor.talker.id !== own.id ? `${floor.talker.name} is talking` : "";
  const hold = own.can_talk ? "Hold to talk" : "Listen only";
  const others = floor.queue.filter((member) => member.id !== own.id).length;
  const waiting = others ? `${others} ${others === 1 ? "person is" : "people are"} waiting to talk.` : "";
  switch (moodOf(link)) {
    case "connecting":
      return ["Connecting…", "", "Wait"];
    case "cut_off":
      return ["No connection", "You cannot hear or be heard.", "Wait"];
    case "requesting":
      return [talks || "Ready", "", "Keep holding"];
    case "queued":
      return [placeInQueue(ownPlace(link)), `${talks && `${talks}. `}Wait for the beep.`, "Keep holding"];
    case "talking":
      return ["Speak now", waiting || "Let go when you have finished.", "Talking"];
    case "busy":
      if (!own.can_talk) return [talks, waiting, hold];
      return [talks, waiting, goesFirst(link) ? "Hold to cut in" : "Hold to get in line"];
    default:
      if (own.state === "standby") return ["Ready", "Hold the button to call the group.", hold];
      return ["Ready", count === 1 ? "Nobody else is here yet." : "Nobody is talking.", hold];
  }
}

/** @param {Link} link */
function goesFirst({ own, floor: { alarms, talker } }) {
  const hasAlarm = (/** @type {string | undefined} */ id) => alarms.some((alarm) => alarm.id === id);
  return (own.preempts || hasAlarm(own.id)) && !hasAlarm(talker?.id);
}

/** @param {Link} link */
function ownPlace({ floor, own }) {
  return floor.queue.findIndex((member) => member.id === own.id) + 1 || own.position;
}

/**
 * @param {Link} link
 * @param {Complaint | null} complaint
 */
export function drawHandset(link, complaint) {
  const mood = moodOf(link);
  const [headline, detail, action] = wordsFor(link);
  const shown = link.status === "cut_off" ? null : complaint;
  part("stage").dataset.mood = mood;
  part("stage").dataset.complaint = shown?.kind ?? "";
  part("stage").classList.toggle("listen-only", !link.own.can_talk);
  write("status", shown?.title ?? headline);
  write("detail", shown?.reason ?? detail);
  write("action", action);
  drawTime(link);

  const reconnecting = link.status === "cut_off" ? "Reconnecting…" : "";
  write("offline", link.problem ? whyClosed(link.problem) : reconnecting);
  part("handset").classList.toggle("stale", link.status !== "connected");
  const here = link.count ? `${link.count} here` : "No call just now";
  write("summary", link.status === "connecting" ? "" : here + (link.own.recorded ? " · Recorded" : ""));
  part("compose").hidden = !link.own.can_text;
  drawPeople(link);
}

/** @param {Link} link */
export function drawTime(link) {
  const left = Math.max(link.talkEnds - performance.now(), 0);
  const counts = moodOf(link) === "talking" && Number.isFinite(left);
  const seconds = Math.ceil(left / 1000);
  write("time", counts ? `${Math.floor(seconds / 60)}:${String(seconds % 60).padStart(2, "0")} left` : "");
  part("stage").style.setProperty("--left", String(counts ? left / (1000 * link.own.seconds) : 1));
}

/**
 * The talker comes first, then the queue.
 * @param {Link} link
 */
function drawPeople({ people, count, floor, own }) {
  const active = floor.talker ? [floor.talker, ...floor.queue] : [];
  const rest = people.filter((member) => !active.some(({ id }) => id === member.id));
  const unlisted = count - active.length - rest.length;
  fill(
    part("people"),
    ...active.map((member, place) => personItem(member, own.id, place)),
    ...rest.sort((a, b) => a.name.localeCompare(b.name)).map((member) => personItem(member, own.id, -1)),
    unlisted > 0 && el("li", { class: "more" }, `and ${unlisted} more`),
  );
}

/**
 * @param {Member} member
 * @param {string} ownID
 * @param {number} place 0 for the talker, from 1 in the queue, and otherwise -1.
 */
function personItem(member, ownID, place) {
  const [initial] = new Intl.Segmenter().segment(member.name);
  const role = member.id === ownID ? "you" : member.dispatcher && "dispatcher";
  const doing = place === 0 ? "talking" : place === 1 ? "next" : `number ${place}`;
  return el(
    "li",
    { class: place === 0 ? "talking" : place > 0 ? "waiting" : "" },
    el("span", { class: "avatar", "aria-hidden": "true" }, initial?.segment.toUpperCase()),
    el("bdi", {}, member.name),
    role && el("small", {}, ` ${role}`),
    place >= 0 && el("em", {}, ` ${doing}`),
  );
}
