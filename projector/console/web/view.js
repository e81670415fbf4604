/** @import {Choice, Lane, Sound, Timeline} from "./types.js" */
import { momentOf } from "./axis.js";
import { Chart } from "./chart.js";
import { button, el, fill, warning } from "./dom.js";
import { explain } from "./explain.js";
import { legend } from "./lanes.js";
import { clamp, distance, lanesOf, nearest } from "./model.js";
import { stateAt } from "./moment.js";
import { Player } from "./player.js";
import { heading, totals } from "./summary.js";

const keyHelp = "Keys in the timeline: ↑ ↓ participant · ← → attempt · + − zoom · 0 whole session · Esc all problems";

/** A session's timeline with its explanations, the same in the console and in a report. */
export class SessionView {
  #timeline;
  /** @type {Lane[]} */
  #lanes = [];
  /** @type {Choice | undefined} */
  #choice;
  #player;
  #chart = new Chart(
    (choice) => this.#choose(choice),
    (at) => this.#seek(at),
  );
  #play = button({ class: "primary", id: "play" }, () => this.#togglePlay(), "Play");
  #filter = el("input", { type: "search", id: "filter", placeholder: "name, id or URI" });
  #heading = el("div");
  #problem = el("div");
  #why = el("section", { class: "card", id: "why", tabindex: "-1", "aria-live": "polite" });
  #state = el("section", { class: "card", id: "state" });
  #totals = el("section", { class: "card", id: "totals" });
  /** For the buttons that only the console has. */
  actions = el("div", { class: "actions" });
  node = el(
    "main",
    {},
    el("div", { class: "title" }, this.#heading, this.actions),
    this.#problem,
    el("section", { class: "card" }, this.#toolbar(), this.#chart.node, legend(), el("p", { id: "keys" }, keyHelp)),
    el("div", { class: "panels" }, this.#why, this.#state),
    this.#totals,
  );

  /**
   * @param {Timeline} timeline
   * @param {Sound} sound
   */
  constructor(timeline, sound) {
    this.#timeline = timeline;
    this.#player = new Player(sound, {
      moved: (at) => this.#point(at),
      stopped: (problem) => {
        this.#play.textContent = "Play";
        this.report(problem);
      },
    });
    this.#chart.cursor = timeline.from;
    this.#chart.lanes.addEventListener("keydown", (event) => this.#onKey(event));
    this.#filter.addEventListener("input", () => this.update(this.#timeline));
    this.update(timeline);
  }

  /**
   * Shows a later timeline of the same session, and keeps the zoom and the choice.
   * @param {Timeline} timeline
   */
  update(timeline) {
    const wanted = this.#filter.value.trim().toLowerCase();
    const before = this.#choice;
    this.#timeline = timeline;
    this.#lanes = lanesOf(timeline).filter(
      ({ person, name }) => !person || `${name} ${person.uri}`.toLowerCase().includes(wanted),
    );
    const lane = this.#lanes.find((each) => each.key === before?.lane.key);
    const item = before?.item && lane?.items[before.lane.items.indexOf(before.item)];
    this.#choice = lane && { ...before, lane, item };
    this.#play.hidden = !timeline.sounds?.includes("wav");
    this.#chart.cover({ from: timeline.from, to: timeline.until });
    this.#chart.show(this.#lanes, this.#choice);
    fill(this.#heading, ...heading(timeline));
    fill(this.#totals, ...totals(this.#lanes, (choice) => this.#follow(choice)));
    fill(this.#state, ...stateAt(timeline, this.#lanes, this.#chart.cursor));
    this.#explain();
  }

  /** @param {unknown} [problem] Without one, the last is taken away. */
  report(problem) {
    fill(this.#problem, problem ? warning(problem) : null);
  }

  /** The stretch of time that the chart is zoomed in on, if it is. */
  get zoomed() {
    return this.#chart.view === this.#chart.whole ? undefined : this.#chart.view;
  }

  close() {
    this.#player.stop();
  }

  #toolbar() {
    const chart = this.#chart;
    const pattern = "([01]?\\d|2[0-3]):[0-5]\\d(:[0-5]\\d)?";
    const time = el("input", { id: "goto", size: "9", placeholder: "hh:mm:ss", title: "Such as 14:02:11", pattern });
    time.addEventListener("change", () => {
      if (!time.value || !time.reportValidity()) return;
      const at = momentOf(time.value, chart.cursor, chart.whole);
      this.#seek(at);
      chart.frame({ from: at, to: at });
      this.#choose(this.#choice && { lane: this.#choice.lane, at });
    });
    return el(
      "div",
      { class: "toolbar" },
      this.#play,
      button({}, () => chart.zoom(2), "Zoom in"),
      button({}, () => chart.zoom(1 / 2), "Zoom out"),
      button({}, () => chart.zoom(0), "Whole session"),
      button({}, () => chart.pan(-1 / 2), "‹ Earlier"),
      button({}, () => chart.pan(1 / 2), "Later ›"),
      el("label", {}, "Go to time", time),
      el("label", {}, "Participant", this.#filter),
    );
  }

  /** @param {Choice | undefined} choice */
  #choose(choice) {
    const at = choice?.at ?? choice?.item?.from;
    if (choice && at !== undefined) {
      choice.item ??= choice.lane.items.find((item) => distance(item, at) === 0);
      this.#seek(at);
    }
    this.#choice = choice;
    this.#chart.show(this.#lanes, choice);
    this.#explain();
  }

  /**
   * Takes a choice that was not made by pointing at the chart, and so may be out of sight.
   * @param {Choice | undefined} choice
   */
  #follow(choice) {
    const fromPanel = document.activeElement !== this.#chart.lanes;
    this.#choose(choice);
    if (choice?.item) this.#chart.frame(choice.item);
    this.#chart.lanes.querySelector(".lane.chosen")?.scrollIntoView({ block: "nearest" });
    if (fromPanel) this.#why.focus();
  }

  #explain() {
    fill(this.#why, ...explain(this.#lanes, this.#choice, this.#chart.cursor, (choice) => this.#follow(choice)));
  }

  /** @param {number} at */
  #seek(at) {
    this.#player.stop();
    this.#point(clamp(at, this.#timeline.from, this.#timeline.until));
  }

  /** @param {number} at */
  #point(at) {
    this.#chart.point(at);
    fill(this.#state, ...stateAt(this.#timeline, this.#lanes, at));
  }

  #togglePlay() {
    const { from, until } = this.#timeline;
    if (this.#player.playing || this.#play.hidden) {
      this.#player.stop();
      return;
    }
    this.#play.textContent = "Pause";
    void this.#player.play(this.#chart.cursor < until ? this.#chart.cursor : from, until);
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
    if (lane) this.#follow({ lane, item: nearest(lane, this.#chart.cursor) });
  }

  /** @param {number} step */
  #stepItem(step) {
    if (!this.#choice?.item) {
      this.#stepLane(this.#choice ? 0 : 1);
      return;
    }
    const { lane, item } = this.#choice;
    this.#follow({ lane, item: lane.items[lane.items.indexOf(item) + step] ?? item });
  }
}
