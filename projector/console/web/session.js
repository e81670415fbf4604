// A session's page. A short one that has ended is read once, whole. Of any other, only the time in view is asked for.

/** @import {Desk, Extent, Range, Screen, Timeline} from "./types.js" */
import { get, getJSON, poll, sessionPath } from "./api.js";
import { betweenClicks, button, el, fill, hint, renew, warning } from "./dom.js";
import { clamp } from "./model.js";
import { bounds, soundOf } from "./recording.js";
import { Texts } from "./texts.js";
import { firstView, SessionView, widestWindow } from "./view.js";
import { ownZone } from "./words.js";

/** Texts are read this far back from the time in view, since they are few and are read in context. */
const textsBefore = 3_600_000;

/** @type {Screen} */
export function sessionPage({ id = "", shard }, signal, desk) {
  return new SessionPage(id, shard, signal, desk).node;
}

class SessionPage {
  #id;
  #shard;
  #signal;
  #live;
  /** @type {SessionView | undefined} */
  #view;
  /** @type {Timeline | undefined} */
  #timeline;
  /** What the timeline in hand covers. It has no end if it reached the present. */
  #loaded = { from: Infinity, to: Infinity };
  /** The time of the session's last event when that was read. */
  #updated = 0;
  #textsRead = { from: 0, to: Infinity, lastMessage: 0 };
  #texts = new Texts(
    () => this.#readTexts(),
    (at) => this.#view?.goTo(at),
  );
  /** @type {Set<string>} */
  #sounds = new Set();
  #work = Promise.resolve(true);
  #inView = el("input", { type: "checkbox", "data-key": "in view" });
  #inViewLabel = el("label", {}, this.#inView, " only the time in view");
  node = el("div", {}, el("main", {}, hint("Reading the journal…")));

  /**
   * @param {string} id
   * @param {string | undefined} shard
   * @param {AbortSignal} signal
   * @param {Desk} desk
   */
  constructor(id, shard, signal, { live }) {
    this.#id = id;
    this.#shard = shard;
    this.#signal = signal;
    this.#live = live;
    void poll(
      signal,
      () => this.#inTurn(() => this.#refresh()),
      (problem) => this.#report(problem),
    );
    signal.addEventListener("abort", () => this.#view?.close());
  }

  /** @param {unknown} problem */
  #report(problem) {
    if (this.#view) this.#view.report(problem);
    else fill(this.node, el("main", {}, warning(problem)));
  }

  /**
   * One reading waits for another, or an older answer could replace a newer.
   * @param {() => Promise<boolean>} reading
   */
  #inTurn(reading) {
    this.#work = this.#work.then(reading, reading);
    return this.#work;
  }

  /**
   * @param {string} route
   * @param {Record<string, string | undefined>} parameters
   */
  #getJSON(route, parameters = {}) {
    return getJSON(sessionPath(this.#id) + route, { ...parameters, shard: this.#shard }, this.#signal);
  }

  /** Reports whether there is more to come. */
  async #refresh() {
    /** @type {{state: string, opened: number, updated: number} | undefined} */
    const session = await this.#getJSON("").catch((problem) => {
      if (this.#view) throw problem; // at first the timeline may still tell a damaged session, or name a near id
    });
    this.#view?.report();
    const ended = session?.state === "ended";
    if (!session || (ended && session.updated - session.opened <= widestWindow)) {
      await this.#show(await this.#getJSON("/timeline"), undefined);
      return false;
    }
    const to = ended ? session.updated : Math.max(this.#live.now(), session.updated);
    const extent = { from: session.opened, to, ended };
    const inView = this.#view?.inView ?? { from: to - firstView(extent), to };
    const outdated = session.updated !== this.#updated && this.#loaded.to === Infinity;
    const timeline = outdated || !this.#covers(inView) ? await this.#readWindow(inView, session) : this.#timeline;
    if (timeline) await this.#show(timeline, extent);
    return !ended && !timeline?.error;
  }

  /** @param {Range} range */
  #covers({ from, to }) {
    return this.#loaded.from <= from && to <= this.#loaded.to;
  }

  /**
   * Reads a little more than is in view, so that a step to either side needs no wait.
   * @param {Range} inView
   * @param {{opened: number, updated: number}} session
   * @returns {Promise<Timeline>}
   */
  async #readWindow(inView, { opened, updated }) {
    const margin = (inView.to - inView.from) / 2;
    const wanted = { from: inView.from - margin, to: inView.to + margin < updated ? inView.to + margin : Infinity };
    const timeline = await this.#getJSON("/timeline", bounds({ ...wanted, from: clamp(wanted.from, opened, updated) }));
    this.#loaded = wanted;
    this.#updated = updated;
    return timeline;
  }

  /**
   * @param {Timeline} timeline
   * @param {Extent | undefined} extent Unless the timeline is the whole session's.
   */
  async #show(timeline, extent) {
    await betweenClicks();
    this.#timeline = timeline;
    if (!extent) this.#loaded = { from: 0, to: Infinity };
    if (extent && !extent.ended && this.#loaded.to === Infinity) prolong(timeline, extent.to);
    if (this.#view) {
      this.#view.update(timeline, extent);
    } else {
      this.#view = new SessionView(timeline, soundOf(this.#id, { shard: this.#shard }), extent);
      this.#view.onMove = () => this.#onMove();
      this.#view.readTime = async (at) => (await this.#getJSON("/timeline", { from: at, at, zone: ownZone })).at;
      if (timeline.session.record) this.#view.extras.append(this.#texts.node);
      fill(this.node, this.#view.node);
    }
    renew(this.#view.actions, ...this.#downloads(timeline));
    if (this.#texts.shown && this.#textsAreStale()) void this.#texts.read();
  }

  #onMove() {
    const isLoaded = () => !this.#view || this.#covers(this.#view.inView);
    if (!isLoaded()) this.#inTurn(async () => isLoaded() || this.#refresh()).catch((problem) => this.#report(problem));
  }

  #lastMessage() {
    return this.#live.floors.get(this.#id)?.last_message ?? 0;
  }

  #textsAreStale() {
    const read = this.#textsRead;
    return this.#loaded.from < read.from || this.#loaded.to > read.to || this.#lastMessage() > read.lastMessage;
  }

  async #readTexts() {
    const opened = this.#timeline?.opened ?? 0;
    const range = { from: this.#loaded.from - textsBefore, to: this.#loaded.to + textsBefore };
    this.#textsRead = { ...range, lastMessage: this.#lastMessage() };
    const asked = { from: Math.max(opened, range.from), to: range.to > this.#live.now() ? Infinity : range.to };
    const isPart = asked.from > opened || asked.to < Infinity;
    return { ...(await this.#getJSON("/texts", bounds(asked))), range: isPart ? asked : undefined };
  }

  /** @param {Timeline} timeline */
  #downloads(timeline) {
    const sounds = { wav: "Sound", amr: "Sound (AMR)", ogg: "Sound (Opus)" };
    const formats = { html: "Report", ...sounds, pcap: "Packets", journal: "Whole journal" };
    // A file holds more than the time in view, so a format stays on offer once any part has had it.
    for (const format of timeline.sounds ?? []) this.#sounds.add(format);
    const buttons = Object.entries(formats)
      .filter(([format]) => !(format in sounds) || this.#sounds.has(format))
      .map(([format, name]) => {
        const save = () => this.#save(format).catch((problem) => this.#report(problem));
        return button({ "data-key": format, title: `A .${format} file` }, save, name);
      });
    return ["Save", ...buttons, this.#inViewLabel];
  }

  /**
   * A link could not carry the token, so each file is fetched and then handed to the browser.
   * @param {string} format
   */
  async #save(format) {
    const range = this.#inView.checked && format !== "journal" && this.#view?.zoomed;
    const parameters = { format, shard: this.#shard, ...(range && bounds(range)) };
    const response = await get(`${sessionPath(this.#id)}/replay`, parameters, this.#signal);
    const href = URL.createObjectURL(await response.blob());
    el("a", { href, download: `${this.#id}.${format}` }).click();
    setTimeout(() => URL.revokeObjectURL(href), 60_000);
  }
}

/**
 * Draws what is still going on up to the present. The journal ends at its last entry, however long ago that was.
 * @param {Timeline} timeline
 * @param {number} now
 */
function prolong(timeline, now) {
  const attempts = timeline.attempts.filter((attempt) => attempt.spans.some((span) => span.open));
  const spans = [...timeline.people.flatMap((person) => person.present), ...attempts.flatMap((each) => each.spans)];
  for (const open of [...attempts, ...[...spans, ...timeline.marks].filter((each) => each.open)]) open.to = now;
}
