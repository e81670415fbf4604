/** @import {Choice, Item, Lane, Range, Span} from "./types.js" */
import { place } from "./axis.js";
import { button, el } from "./dom.js";
import { overlaps } from "./model.js";
import { clock, printable, spanNames } from "./words.js";

/** @typedef {{view: Range, pixels: number, choice: Choice | undefined, choose: (choice: Choice) => void}} Drawing */

/**
 * Draws one row of the chart.
 * @param {Lane} lane
 * @param {Drawing} drawing
 */
export function drawLane(lane, drawing) {
  const { view, choice, choose } = drawing;
  const track = el("div", { class: "track" });
  for (const span of lane.person?.present ?? []) {
    if (overlaps(span, view)) track.append(place(el("div", { class: "present" }), span, view));
  }
  drawItems(track, lane, drawing);
  track.addEventListener("mousedown", (event) => {
    const box = track.getBoundingClientRect();
    choose({ lane, at: view.from + ((event.clientX - box.left) / box.width) * (view.to - view.from) });
  });
  const name = button({ class: "name", tabindex: "-1", title: lane.name }, () => choose({ lane }), lane.name);
  return el("div", { class: choice?.lane === lane ? "lane chosen" : "lane", "data-lane": lane.key }, name, track);
}

/**
 * Draws every burst on one row, under its talker's name.
 * @param {Lane[]} lanes
 * @param {Drawing} drawing
 */
export function drawSummary(lanes, { view, pixels, choice, choose }) {
  const perPixel = (view.to - view.from) / pixels;
  const bursts = lanes.flatMap((lane) =>
    lane.items
      .filter((item) => overlaps(item, view))
      .flatMap((item) => (item.attempt?.spans ?? []).map((span) => ({ lane, item, span })))
      .filter(({ span }) => ["talking", "revoked"].includes(span.kind) && overlaps(span, view)),
  );
  const track = el("div", { class: "track" });
  let drawnUntil = 0;
  for (const { lane, item, span } of bursts.sort((a, b) => a.span.from - b.span.from)) {
    if (span.to < drawnUntil && item !== choice?.item) continue;
    drawnUntil = span.to + 3 * perPixel;
    const room = (Math.min(span.to, view.to) - Math.max(span.from, view.from)) / perPixel;
    const name = printable(lane.person?.nick || lane.person?.id || "");
    const kind = `bar ${span.kind}${item === choice?.item ? " chosen" : ""}`;
    const bar = el("div", { class: kind, title: lane.name }, room > 28 && el("span", {}, name));
    bar.addEventListener("mousedown", () => choose({ lane, item, at: span.from }));
    track.append(place(bar, span, view));
  }
  return [el("span", { class: "name" }, "Who talked"), track];
}

/**
 * @param {HTMLElement} track
 * @param {Lane} lane
 * @param {Drawing} drawing
 */
function drawItems(track, lane, { view, pixels, choice, choose }) {
  const perPixel = (view.to - view.from) / pixels;
  /** @type {Map<string, number>} */
  const drawnUntil = new Map();
  let labelledUntil = 0; // of marks that lie close together, only the first has room for its label
  for (const item of lane.items.filter((each) => overlaps(each, view))) {
    const chosen = item === choice?.item;
    for (const span of spansOf(item).filter((each) => overlaps(each, view))) {
      // A long session has more spans than pixels, so one that would hide behind its like is left out.
      if (!chosen && span.to < (drawnUntil.get(span.kind) ?? 0)) continue;
      drawnUntil.set(span.kind, span.to + 3 * perPixel);
      const room = (Math.min(span.to, view.to) - Math.max(span.from, view.from)) / perPixel;
      const label = span.from >= labelledUntil && labelOf(item, span, room);
      if (label && label.className === "beside") labelledUntil = span.to + widthOf(item.mark?.label) * perPixel;
      const bar = el("div", { class: `bar ${span.kind}${chosen ? " chosen" : ""}` }, label);
      bar.addEventListener("mouseenter", () => {
        bar.title = `${clock(item.from, 3)} ${item.attempt?.headline ?? item.mark?.text}`;
      });
      bar.addEventListener("mousedown", (event) => {
        event.stopPropagation();
        choose({ lane, item, at: span.from });
      });
      track.append(place(bar, span, view));
    }
  }
}

/** Gives a label's width in pixels, with its margins. */
function widthOf(label = "") {
  return 7 * label.length + 14;
}

/**
 * The relay's marks are labelled however short they are. A penalty is not, since denials land on it.
 * @param {Item} item
 * @param {Span} span
 * @param {number} room In pixels.
 */
function labelOf({ mark }, span, room) {
  const label = mark?.label ?? spanNames[span.kind] ?? "";
  if (room > widthOf(label)) return span.kind !== "penalised" && el("span", {}, label);
  return mark && el("span", { class: "beside" }, label);
}

/**
 * @param {Item} item
 * @returns {Span[]}
 */
function spansOf({ attempt, mark, from, to }) {
  if (attempt?.spans.length) return attempt.spans;
  return [{ kind: mark?.kind ?? "waiting", from, to }];
}

/** Every kind has its own pattern or sign as well as its colour. */
export function legend() {
  const kinds = Object.entries({ ...spanNames, outage: "Relay down", timer: "Timer ran out" });
  const keys = kinds.map(([kind, name]) => el("li", {}, el("span", { class: `bar ${kind}` }), name));
  return el("ul", { class: "legend", "aria-label": "Legend" }, ...keys);
}
