/** @import {Range} from "./types.js" */
import { el } from "./dom.js";
import { clamp } from "./model.js";
import { clock, dayAndClock } from "./words.js";

const day = 86_400_000;
const tickSteps = [0.01, 0.05, 0.1, 0.5, 1, 2, 5, 10, 15, 30, 60, 120, 300, 600, 900, 1800, 3600, 7200, 21600, 43200];

/**
 * Stretches a node over the part of a range of time that is in view.
 * @template {HTMLElement} T
 * @param {T} node
 * @param {Range} range
 * @param {Range} view
 */
export function place(node, range, view) {
  const percent = (/** @type {number} */ at) => clamp((100 * (at - view.from)) / (view.to - view.from), 0, 100);
  node.style.left = `${percent(range.from)}%`;
  if (range.to > range.from) node.style.width = `${percent(range.to) - percent(range.from)}%`;
  return node;
}

/**
 * Labels round times, as many as fit.
 * @param {Range} view
 * @param {number} pixels
 */
export function ticks(view, pixels) {
  const perPixel = (view.to - view.from) / pixels;
  const step =
    tickSteps.map((seconds) => seconds * 1000).find((ms) => ms >= 100 * perPixel) ??
    Math.ceil((170 * perPixel) / day) * day;
  const zone = new Date(view.from).getTimezoneOffset() * 60_000;
  const nodes = [];
  for (let at = Math.ceil((view.from - zone) / step) * step + zone; at < view.to - 60 * perPixel; at += step) {
    const label = step >= day ? dayAndClock(at) : clock(at, step < 1000 ? 2 : 0);
    nodes.push(place(el("span", { class: "tick" }, label), { from: at, to: at }, view));
  }
  return nodes;
}

/**
 * Returns the moment with that time of day which is in a range, or else nearest to it.
 * @param {string} time As HH:MM or HH:MM:SS.
 * @param {number} near Its day is tried first.
 * @param {Range} range
 */
export function momentOf(time, near, range) {
  if (!/^([01]?\d|2[0-3]):[0-5]\d(:[0-5]\d)?$/.test(time)) throw new Error("type a time of day, such as 14:02:11.");
  const [hours = 0, minutes = 0, seconds = 0] = time.split(":").map(Number);
  const outside = (/** @type {number} */ at) => Math.abs(at - clamp(at, range.from, range.to));
  const candidates = [0, 1, -1].map((days) => new Date(near + days * day).setHours(hours, minutes, seconds, 0));
  const best = candidates.reduce((a, b) => (outside(b) < outside(a) ? b : a));
  return clamp(best, range.from, range.to);
}
