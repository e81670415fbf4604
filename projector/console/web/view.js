/** @import {Choice, Extent, Lane, Range, Sound, Timeline} from "./types.js" */
import { momentOf } from "./axis.js";
import { Chart } from "./chart.js";
import { el, fill, renew, warning } from "./dom.js";
import { explain } from "./explain.js";
import { legend } from "./lanes.js";
import { activeFirst, clamp, distance, holdsPart, lanesOf, nearest } from "./model.js";
import { stateAt } from "./moment.js";
import { Player } from "./player.js";
import { heading, totals } from "./summary.js";
import { Toolbar } from "./toolbar.js";

const keyHelp = "Keys in the timeline: ↑ ↓ participant · ← → attempt · + − zoom · 0 zoom right out · Esc all problems";

/** How much of a session that is live, or long, is in view at most. */
export const widestWindow = 3_600_000;

/**
 * How much of its end is in view at first.
 * @param {Extent} extent
 */
export function firstView({ ended }) {
  return ended ? 600_000 : 90_000;
}

/** A session's timeline with its explanations, the same in the console and in a report. */
export class SessionView {
  #timeline;
  /** @type {Extent | undefined} */
  #extent;
  /** @type {Lane[]} */
  #everyone = [];
  /** @type {Lane[]} Those that the search leaves. */
  #lanes = [];
  /** @type {Choice | undefined} */
  #choice;
  #player;
  #chart = new Chart(
    (choice) => this.#choose(choice),
    (at) => this.#seek(at),
  );
  #toolbar = new Toolbar(this.#chart, (typed) => this.#goToTyped(typed));
  #heading = el("div");
  #problem = el("div");
  #timeProblem = el("div");
  #why = el("section", { class: "card", id: "why", tabindex: "-1" });
  #state = el("section", { class: "card", id: "state" });
  #totals = el("section", { class: "card", id: "totals" });
  /** For the buttons, and the cards, that only the console has. */
  actions = el("div", { class: "actions" });
  extras = el("div");
  /** Is called when another stretch of time has come into view. */
  onMove = () => {};
  /** Reads a time that was typed. A report has no relay to ask, and so takes only a time of day. */
  readTime = async (/** @type {string} */ typed) => momentOf(typed, this.#chart.cursor, this.#chart.whole);
  node = el(
    "main",
    {},
    el("div", { class: "title" }, this.#heading, this.actions),
    this.#problem,
    el(
      "section",
      { class: "card" },
      this.#toolbar.node,
      this.#timeProblem,
      this.#chart.node,
      legend(),
      el("p", { id: "keys" }, keyHelp),
    ),
    el("div", { class: "panels" }, this.#why, this.#state),
    this.extras,
    this.#totals,
  );

  /**
   * @param {Timeline} timeline
   * @param {Sound} sound
   * @param {Extent} [extent]
   */
  constructor(timeline, sound, extent) {
    const { play, follow, filter } = this.#toolbar;
    this.#timeline = timeline;
    this.#player = new Player(sound, {
      moved: (at) => this.#point(at),
      stopped: (problem) => {
        play.textContent = "Play";
        this.report(problem);
      },
    });
    // At its very first instant, a session is still empty.
    const firstActivity = timeline.attempts[0]?.from ?? timeline.people.at(-1)?.present[0]?.from ?? 0;
    this.#chart.cursor = Math.max(timeline.from, firstActivity);
    this.#chart.following = extent !== undefined;
    if (extent) this.#chart.advance(extent, firstView(extent));
    if (extent?.ended) this.#chart.cursor = Math.max(this.#chart.view.from, timeline.attempts.at(-1)?.from ?? 0);
    this.#chart.onMove = () => {
      this.#arrange();
      this.onMove();
    };
    this.#chart.lanes.addEventListener("keydown", (event) => this.#onKey(event));
    play.addEventListener("click", () => this.#togglePlay());
    follow.addEventListener("click", () => this.#toggleFollowing());
    filter.addEventListener("input", () => this.update(this.#timeline, this.#extent));
    this.update(timeline, extent);
  }

  /**
   * Shows another timeline of the same session, and keeps the zoom and the choice.
   * @param {Timeline} timeline
   * @param {Extent} [extent]
   */
  update(timeline, extent) {
    const chart = this.#chart;
    this.#timeline = timeline;
    this.#extent = extent;
    const live = extent?.ended === false;
    chart.widest = extent ? widestWindow : Infinity;
    chart.following &&= live;
    if (extent) chart.advance(extent);
    else chart.cover({ from: timeline.from, to: timeline.until });
    this.#arrange(lanesOf(timeline));
    this.#toolbar.play.hidden = !timeline.sounds?.includes("wav");
    this.#toolbar.follow.hidden = !live;
    renew(this.#toolbar.whole, extent && extent.to - extent.from > widestWindow ? "One hour" : "Whole session");
    renew(this.#heading, ...heading(timeline, extent));
    renew(this.#totals, ...totals(this.#lanes, timeline, (choice) => this.#reveal(choice)));
    renew(this.#state, ...stateAt(timeline, this.#lanes, chart.cursor));
    this.#explain();
  }

  /** @param {Lane[]} lanes */
  #arrange(lanes = this.#everyone) {
    const { view, following } = this.#chart;
    const wanted = this.#toolbar.filter.value;
    this.#everyone = activeFirst(lanes, this.#everyone, view, following);
    this.#lanes = this.#everyone.filter(({ person, name }) => !person || holdsPart(wanted, name, person.uri));
    this.#choice = this.#current(this.#choice);
    this.#chart.show(this.#lanes, this.#everyone, this.#choice);
    this.#showFollowing();
  }

  /**
   * Finds a choice that was made in an earlier timeline.
   * @param {Choice | undefined} choice
   */
  #current(choice) {
    const lane = this.#everyone.find((each) => each.key === choice?.lane.key);
    const { from, mark } = choice?.item ?? {};
    const alike = lane?.items.filter((item) => item.from === from && item.mark?.label === mark?.label);
    return lane && { ...choice, lane, item: alike?.find((item) => item === choice?.item) ?? alike?.[0] };
  }

  /** @param {unknown} [problem] Without one, the last is taken away. */
  report(problem) {
    fill(this.#problem, problem ? warning(problem) : null);
  }

  get inView() {
    return this.#chart.view;
  }

  /** The stretch of time that the chart is zoomed in on, if it is. */
  get zoomed() {
    return this.#chart.view === this.#chart.whole ? undefined : this.#chart.view;
  }

  close() {
    this.#player.stop();
  }

  /** @param {number} at */
  goTo(at) {
    this.#seek(at);
    this.#chart.frame({ from: at, to: at });
    this.#choose(this.#choice && { lane: this.#choice.lane, at });
    this.#chart.node.scrollIntoView({ block: "nearest" });
  }

  /** @param {string} typed */
  async #goToTyped(typed) {
    try {
      this.goTo(await this.readTime(typed));
      fill(this.#timeProblem);
    } catch (problem) {
      fill(this.#timeProblem, warning(String(problem).replace(/^Error: (from: |at: )?/, "Go to time: ")));
    }
  }

  #toggleFollowing() {
    this.#player.stop();
    this.#choice = undefined;
    this.#chart.following = !this.#chart.following;
    this.#chart.node.scrollTop = 0;
    this.update(this.#timeline, this.#extent);
    this.onMove();
  }

  #showFollowing() {
    const { following } = this.#chart;
    this.#toolbar.follow.ariaPressed = String(following);
    this.#why.ariaLive = following ? "off" : "polite"; // or a screen reader would never be quiet
  }

  /** @param {Choice | undefined} choice */
  #choose(choice) {
    const at = choice?.at ?? choice?.item?.from;
    if (choice && at !== undefined) {
      choice.item ??= choice.lane.items.find((item) => distance(item, at) === 0);
      this.#seek(at);
    }
    this.#choice = this.#current(choice);
    this.#chart.show(this.#lanes, this.#everyone, this.#choice);
    this.#explain();
  }

  /**
   * Takes a choice that was not made by pointing at the chart, and so may be out of sight.
   * @param {Choice | undefined} choice
   */
  #reveal(choice) {
    const fromPanel = document.activeElement !== this.#chart.lanes;
    this.#choose(choice);
    if (choice?.item) this.#chart.frame(choice.item);
    this.#chart.lanes.querySelector(".lane.chosen")?.scrollIntoView({ block: "nearest" });
    if (fromPanel) this.#why.focus();
  }

  #explain() {
    renew(this.#why, ...explain(this.#lanes, this.#choice, this.#chart.cursor, (choice) => this.#reveal(choice)));
  }

  get #range() {
    return this.#extent ?? { from: this.#timeline.from, to: this.#timeline.until };
  }

  /** @param {number} at */
  #seek(at) {
    this.#player.stop();
    this.#point(clamp(at, this.#range.from, this.#range.to));
  }

  /** @param {number} at */
  #point(at) {
    this.#chart.following = false;
    this.#showFollowing();
    this.#chart.point(at);
    fill(this.#state, ...stateAt(this.#timeline, this.#lanes, at));
  }

  #togglePlay() {
    const { from, to } = this.#range;
    const { cursor, view, following } = this.#chart;
    if (this.#player.playing || this.#toolbar.play.hidden) {
      this.#player.stop();
      return;
    }
    this.#toolbar.play.textContent = "Pause";
    const again = this.#extent ? view.from : from;
    void this.#player.play(cursor < to && !following ? cursor : again, to);
  }

  /** @param {KeyboardEvent} event */
  #onKey(event) {
    /** @type {Record<string, () => void>} */
    const keys = {
      ArrowUp: () => this.#stepLane(-1),
      ArrowDown: () => this.#stepLane(1),
      ArrowLeft: () => this.#stepItem(-1),
      ArrowRight: () => this.#stepItem(1),
      "+": () => this.#chart.zoom(2),
      "=": () => this.#chart.zoom(2),
      "-": () => this.#chart.zoom(1 / 2),
      0: () => this.#chart.zoom(0),
      " ": () => this.#togglePlay(),
      Escape: () => this.#choose(undefined),
    };
    const act = keys[event.key];
    if (!act || event.ctrlKey || event.metaKey || event.altKey) return;
    event.preventDefault();
    act();
  }

  /** @param {number} step */
  #stepLane(step) {
    const index = this.#choice ? this.#lanes.indexOf(this.#choice.lane) : 0;
    const lane = this.#lanes[clamp(index + step, 0, this.#lanes.length - 1)];
    if (lane) this.#reveal({ lane, item: nearest(lane, this.#chart.cursor) });
  }

  /** @param {number} step */
  #stepItem(step) {
    if (!this.#choice?.item) {
      this.#stepLane(this.#choice ? 0 : 1);
      return;
    }
    const { lane, item } = this.#choice;
    this.#reveal({ lane, item: lane.items[lane.items.indexOf(item) + step] ?? item });
  }
}
