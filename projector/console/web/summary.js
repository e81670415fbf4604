/** @import {Choice, Lane, Timeline} from "./types.js" */
/** @import {Child} from "./dom.js" */
import { button, el, hint, table, warning } from "./dom.js";
import { clock, dayAndClock, duration, printable, zoneName } from "./words.js";

/**
 * Names a session, and says what its timeline lacks.
 * @param {Timeline} timeline
 * @param {boolean} live Whether it is kept up to date.
 * @returns {Child[]}
 */
export function heading(timeline, live) {
  const { session, opened, until, clips_until: clipsUntil } = timeline;
  const unended = live ? "live" : `not ended; shown up to ${dayAndClock(until)}`;
  const facts = [
    session.group && printable(session.group),
    `Opened ${dayAndClock(opened)} ${zoneName(opened)}`,
    timeline.ended ? `ended after ${duration(until - opened)}` : unended,
    session.record ? "voice recorded" : "voice not recorded",
    timeline.codecs && printable(timeline.codecs.join(", ")),
  ];
  const holder = timeline.sounds?.includes("amr") ? "AMR" : "pcap";
  return [
    el("h1", {}, `Session ${printable(session.id)}`),
    hint(facts.filter(Boolean).join(" · ")),
    timeline.error && warning(`The journal can be read only up to ${clock(until, 3)}: ${printable(timeline.error)}`),
    timeline.partial && !live && hint("This is a part of the session, chosen by participant or by time."),
    timeline.voice === "other" && hint(`The voice's codec cannot be played here. The ${holder} file holds it.`),
    timeline.voice === "gone" && hint("The recording is no longer in this journal."),
    clipsUntil ? hint(`This file holds the sound only up to ${clock(clipsUntil)}.`) : null,
  ];
}

/**
 * @param {Lane[]} lanes
 * @param {Timeline} timeline
 * @param {(choice: Choice) => void} choose
 * @returns {Child[]}
 */
export function totals(lanes, { from, opened }, choose) {
  const rows = lanes.flatMap((lane) => {
    if (!lane.person || lane.floor) return [];
    const sums = lane.person.totals;
    const length = (/** @type {number} */ seconds) => (seconds ? duration(seconds * 1000) : "–");
    const name = button({ class: "link", "data-key": lane.key }, () => choose({ lane }), lane.name);
    const cells = [sums.attempts, length(sums.talk_seconds), sums.waits, length(sums.wait_seconds)];
    return [[name, ...[...cells, sums.denials, sums.cut_off].map(String)]];
  });
  const headings = ["Participant", "Attempts", "Talk time", "Waits", "Time waiting", "Denials", "Cut off"];
  return [el("h2", {}, from > opened ? `Totals from ${clock(from)}` : "Totals"), table(headings, rows)];
}
