/** @import {Chart} from "./chart.js" */
import { button, el } from "./dom.js";

/** The controls above the timeline. */
export class Toolbar {
  play = el("button", { type: "button", class: "primary wide", id: "play" }, "Play");
  follow = el("button", { type: "button", class: "wide", id: "follow" }, "Follow live");
  whole;
  filter = el("input", { type: "search", id: "filter", placeholder: "Part of a name" });
  node;

  /**
   * @param {Chart} chart
   * @param {(typed: string) => void} goTo
   */
  constructor(chart, goTo) {
    const time = el("input", { id: "goto", size: "12", placeholder: "14:02:11", autocomplete: "off" });
    time.addEventListener("change", () => time.value.trim() && goTo(time.value.trim()));
    this.whole = button({ class: "wide" }, () => chart.zoom(0));
    this.node = el(
      "div",
      { class: "toolbar" },
      this.follow,
      this.play,
      this.whole,
      button({}, () => chart.zoom(2), "Zoom in"),
      button({}, () => chart.zoom(1 / 2), "Zoom out"),
      button({}, () => chart.pan(-1 / 2), "‹ Earlier"),
      button({}, () => chart.pan(1 / 2), "Later ›"),
      el("div", { class: "finders" }, el("label", {}, "Go to time", time), el("label", {}, "Participant", this.filter)),
    );
  }
}
