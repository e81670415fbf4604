/** @import {Choice, Lane, Range} from "./types.js" */
import { place, ticks } from "./axis.js";
import { el, fill } from "./dom.js";
import { drawLane, drawSummary } from "./lanes.js";
import { clamp, overlaps } from "./model.js";
import { clock } from "./words.js";

const narrowestView = 200;

/** The lanes under their axis, with the stretch of time in view and the scrubber. */
export class Chart {
  whole = { from: 0, to: 1 };
  view = this.whole;
  cursor = 0;
  /** The longest stretch that may be in view. */
  widest = Infinity;
  /** Whether the view moves with the present. */
  following = false;
  /** Is called when the user has moved the view, before that is drawn. */
  onMove = () => {};
  /** @type {Lane[]} */
  #lanes = [];
  /** @type {Lane[]} */
  #everyone = [];
  /** @type {Choice | undefined} */
  #choice;
  #choose;
  #axis = el("div", { class: "ticks", "aria-hidden": "true" });
  #scrubber = el("input", { type: "range", step: "any", "aria-label": "Moment" });
  #time = el("span", { class: "name time" });
  #line = el("div", { class: "cursor" });
  #summaryLine = el("div", { class: "cursor" });
  #summary = el("div", { class: "lane", id: "summary" });
  #bands = el("div");
  #rows = el("div");
  lanes = el(
    "div",
    { class: "lanes", tabindex: "0", role: "application", "aria-label": "Timeline", "aria-describedby": "keys" },
    this.#rows,
    el("div", { class: "overlay" }, this.#bands, this.#line),
  );
  node = el(
    "div",
    { class: "chart" },
    el(
      "div",
      { class: "chart-head" },
      el("div", { class: "lane axis" }, this.#time, el("div", {}, this.#axis, this.#scrubber)),
      el(
        "div",
        { class: "summary", "aria-hidden": "true" },
        this.#summary,
        el("div", { class: "overlay" }, this.#summaryLine),
      ),
    ),
    this.lanes,
  );

  /**
   * @param {(choice: Choice) => void} choose
   * @param {(at: number) => void} scrub
   */
  constructor(choose, scrub) {
    this.#choose = choose;
    this.#scrubber.addEventListener("input", () => scrub(this.view.from + this.#scrubber.valueAsNumber));
    const takeFocus = (/** @type {Event} */ event) => {
      event.preventDefault(); // what was pressed is about to be drawn anew, and would take the focus with it
      this.lanes.focus({ preventScroll: true });
    };
    this.#rows.addEventListener("mousedown", takeFocus, { capture: true });
    this.#summary.addEventListener("mousedown", takeFocus, { capture: true });
    this.node.addEventListener("wheel", (event) => this.#onWheel(event), { passive: false });
    new ResizeObserver(() => requestAnimationFrame(() => this.#draw())).observe(this.#axis);
  }

  /**
   * A view of the whole session goes on showing all of it as it grows.
   * @param {Range} range
   */
  cover({ from, to }) {
    const showsAll = this.view === this.whole;
    this.whole = { from, to: to + Math.max((to - from) / 40, narrowestView) };
    if (showsAll || this.view.to - this.view.from >= this.whole.to - from) this.view = this.whole;
  }

  /**
   * Is cover for a session that is read in windows. While it follows, the view ends just after the present.
   * @param {Range} range From the opening to the present, or the end.
   * @param {number} length Of the view, which a young session does not fill yet.
   */
  advance({ from, to }, length = this.view.to - this.view.from) {
    this.whole = { from, to: Math.max(to + length / 20, from + length) };
    if (!this.following) return;
    this.view = { from: this.whole.to - length, to: this.whole.to };
    this.cursor = to;
  }

  /**
   * @param {Lane[]} lanes
   * @param {Lane[]} everyone For the summary, which no search narrows.
   * @param {Choice | undefined} choice
   */
  show(lanes, everyone, choice) {
    this.#everyone = everyone;
    this.#lanes = lanes;
    this.#choice = choice;
    this.#draw();
  }

  /**
   * Puts the cursor at a moment, and brings that into view.
   * @param {number} at
   */
  point(at) {
    const length = this.view.to - this.view.from;
    this.cursor = at;
    if (at < this.view.from || at > this.view.to) this.#look(at - length / 4, length);
    this.#drawCursor();
  }

  /**
   * @param {number} factor
   * @param {number} around The moment that stays where it is.
   */
  zoom(factor, around = clamp(this.cursor, this.view.from, this.view.to)) {
    const before = this.view.to - this.view.from;
    const length = clamp(before / factor, narrowestView, Math.min(this.whole.to - this.whole.from, this.widest));
    this.#look(around - ((around - this.view.from) * length) / before, length);
  }

  /** @param {number} views */
  pan(views) {
    this.following &&= views > 0;
    const length = this.view.to - this.view.from;
    this.#look(this.view.from + views * length, length);
  }

  /**
   * Zooms in on a range that is too small to make out.
   * @param {Range} range
   */
  frame({ from, to }) {
    const length = Math.max(3 * (to - from), 60_000);
    if (this.view.to - this.view.from > 5 * length) this.#look((from + to - length) / 2, length);
  }

  /**
   * @param {number} from
   * @param {number} length
   */
  #look(from, length) {
    const start = clamp(from, this.whole.from, this.whole.to - length);
    this.view = length >= this.whole.to - this.whole.from ? this.whole : { from: start, to: start + length };
    this.onMove();
    this.#draw();
  }

  /** @param {WheelEvent} event */
  #onWheel(event) {
    const box = this.#axis.getBoundingClientRect();
    if (event.ctrlKey || event.metaKey) {
      const share = clamp((event.clientX - box.left) / box.width, 0, 1);
      this.zoom(2 ** (-event.deltaY / 200), this.view.from + share * (this.view.to - this.view.from));
    } else if (Math.abs(event.deltaX) > Math.abs(event.deltaY)) {
      this.pan(event.deltaX / box.width);
    } else {
      return;
    }
    event.preventDefault();
  }

  #draw() {
    const { view } = this;
    const drawing = { view, pixels: this.#axis.clientWidth || 1000, choice: this.#choice, choose: this.#choose };
    const outages = this.#lanes[0]?.items.filter((item) => item.mark?.kind === "outage" && overlaps(item, view)) ?? [];
    fill(this.#axis, ...ticks(view, drawing.pixels));
    fill(this.#summary, ...drawSummary(this.#everyone, drawing));
    fill(this.#rows, ...this.#lanes.map((lane) => drawLane(lane, drawing)));
    fill(this.#bands, ...outages.map((item) => place(el("div", { class: "band" }), item, view)));
    this.#drawCursor();
  }

  #drawCursor() {
    const { view, cursor } = this;
    for (const line of [this.#line, this.#summaryLine]) {
      place(line, { from: cursor, to: cursor }, view).hidden = cursor < view.from || cursor > view.to;
    }
    this.#scrubber.max = String(view.to - view.from);
    this.#scrubber.value = String(cursor - view.from);
    this.#scrubber.ariaValueText = this.#time.textContent = clock(cursor, 3);
  }
}
