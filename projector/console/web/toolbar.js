/** @import {Chart} from "./chart.js" */
import { momentOf } from "./axis.js";
import { button, el } from "./dom.js";

/** The controls above the timeline. */
export class Toolbar {
  play = el("button", { type: "button", class: "primary", id: "play" }, "Play");
  follow = el("button", { type: "button", id: "follow" }, "Follow live");
  whole;
  filter = el("input", { type: "search", id: "filter", placeholder: "Part of a name" });
  node;

  /**
   * @param {Chart} chart
   * @param {(at: number) => void} goTo
   */
  constructor(chart, goTo) {
    const pattern = "([01]?\\d|2[0-3]):[0-5]\\d(:[0-5]\\d)?";
    const time = el("input", { id: "goto", size: "9", placeholder: "hh:mm:ss", title: "Such as 14:02:11", pattern });
    time.addEventListener("change", () => {
      if (time.value && time.reportValidity()) goTo(momentOf(time.value, chart.cursor, chart.whole));
    });
    this.whole = button({}, () => chart.zoom(0));
    this.node = el(
      "div",
      { class: "toolbar" },
      this.follow,
      this.play,
      button({}, () => chart.zoom(2), "Zoom in"),
      button({}, () => chart.zoom(1 / 2), "Zoom out"),
      this.whole,
      button({}, () => chart.pan(-1 / 2), "‹ Earlier"),
      button({}, () => chart.pan(1 / 2), "Later ›"),
      el("div", { class: "finders" }, el("label", {}, "Go to time", time), el("label", {}, "Participant", this.filter)),
    );
  }
}
