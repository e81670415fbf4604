/** @import {Choice, Extent, Lane, Timeline} from "./types.js" */
/** @import {Child} from "./dom.js" */
import { button, el, hint, table, warning } from "./dom.js";
import { clock, dayAndClock, duration, printable, zoneName } from "./words.js";

/**
 * Names a session, and says what its timeline lacks.
 * @param {Timeline} timeline
 * @param {Extent | undefined} extent
 * @returns {Child[]}
 */
export function heading(timeline, extent) {
  const { session, opened, until, clips_until: clipsUntil } = timeline;
  const unended = extent ? "live" : `not ended; shown up to ${dayAndClock(until)}`;
  const end = extent?.ended ? extent.to : timeline.ended && until;
  const facts = [
    session.group && printable(session.group),
    `Opened ${dayAndClock(opened)} ${zoneName(opened)}`,
    end ? `ended after ${duration(end - opened)}` : unended,
    session.record ? "voice recorded" : "voice not recorded",
    timeline.codecs && printable(timeline.codecs.join(", ")),
  ];
  const holder = timeline.sounds?.includes("amr") ? "AMR" : "pcap";
  return [
    el("h1", {}, `Session ${printable(session.id)}`),
    hint(facts.filter(Boolean).join(" · ")),
    timeline.error && warning(`The journal can be read only up to ${clock(until, 3)}: ${printable(timeline.error)}`),
    extent?.ended && hint("This session is long, so an hour at most is shown. Go to time leads to any other part."),
    timeline.partial && !extent && hint("This is a part of the session, chosen by participant or by time."),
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
