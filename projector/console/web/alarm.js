// What nobody at the console may miss, on whichever page: an emergency, and a board that is cut off.

/** @import {Live} from "./live.js" */
/** @import {BoardAlarm, BoardFloor, Desk} from "./types.js" */
import { has } from "./account.js";
import { queryOf } from "./api.js";
import { button, el, fill, renew, warning } from "./dom.js";
import { Interventions } from "./interventions.js";
import { clock } from "./words.js";

const mostBanners = 3;

/**
 * @param {Live} live
 * @param {BoardFloor} floor
 * @param {BoardAlarm} alarm
 */
export function describeAlarm(live, floor, { kind, participant, since }) {
  const what = kind === "imminent_peril" ? "Imminent peril" : "Emergency";
  return `${what}: ${live.nameIn(floor.session, participant)}, since ${clock(since)}`;
}

/** It owns the tab's title, since that is all that shows of a tab in the background. */
export class Alarm {
  #desk;
  #title = "";
  #siren;
  #banners = el("div", { role: "alert" });
  #notices = el("div", { role: "status" });
  #problem = el("div");
  node = el("div", { id: "alarm" }, this.#banners, this.#problem, this.#notices);

  /**
   * @param {Desk} desk
   * @param {AbortSignal} signal
   */
  constructor(desk, signal) {
    this.#desk = desk;
    if (!has(desk.me, "supervisor")) return;
    this.#siren = new Siren(signal, () => signal.aborted || this.#show());
    desk.live.addEventListener("change", () => this.#show(), { signal });
  }

  /** @param {string} title The page's. */
  setTitle(title) {
    this.#title = title;
    this.#show();
  }

  #show() {
    const { live } = this.#desk;
    const sounding = [...live.floors.values()].filter((floor) => floor.emergency?.acknowledged === false);
    const shown = sounding.slice(0, mostBanners);
    const unshown = sounding.length - shown.length;
    const more = unshown > 0 && el("p", { class: "banner emergency-banner" }, `and ${unshown} more`);
    renew(this.#banners, ...shown.map((floor) => this.#banner(floor)), more);
    this.#siren?.sound(sounding.length > 0);

    const cut = live.status === "cut";
    const muted = live.status === "live" && this.#siren?.blocked;
    renew(
      this.#notices,
      cut &&
        el("p", { class: "banner" }, "Cut off from the relay, and trying again. No alarm can reach you meanwhile."),
      // The button needs to do nothing: any press lets the siren sound.
      muted &&
        el(
          "p",
          { class: "banner muted" },
          "Alarms are silent until you press something.",
          button({}, () => {}, "Turn sound on"),
        ),
    );
    const emergency = shown.length > 0 && `🚨 EMERGENCY in ${shown.map((floor) => live.titleOf(floor)).join(", ")}`;
    document.title = [emergency, cut && "Cut off", this.#title, "Talkstick"].filter(Boolean).join(" · ");
  }

  /** @param {BoardFloor} floor */
  #banner(floor) {
    const { live, me } = this.#desk;
    const { session, emergency } = floor;
    const title = live.titleOf(floor);
    const alarms = (emergency?.alarms ?? []).filter((alarm) => !alarm.acknowledged_at).slice(-mostBanners);
    const words = alarms.map((alarm) => describeAlarm(live, floor, alarm)).join(". ");
    const ended = floor.state === "ended";
    const report = (/** @type {unknown} */ problem) => fill(this.#problem, problem ? warning(problem) : null);
    const acknowledge = () => new Interventions(live, session, title, report).acknowledge();
    return el(
      "div",
      { class: "banner emergency-banner" },
      el("p", {}, el("strong", {}, title), " ", el("span", {}, words, ended && ". The call has ended since.")),
      ended && el("a", { href: `#/session${queryOf({ id: session })}` }, "Timeline"),
      has(me, "dispatcher")
        ? button({ "data-key": session, "aria-label": `Acknowledge the alarm in ${title}` }, acknowledge, "Acknowledge")
        : el("span", {}, "It sounds until a dispatcher acknowledges it."),
    );
  }
}

/** Two tones in turn. They need no timer, which a tab in the background would be denied. */
class Siren {
  #context = new AudioContext();
  /** @type {OscillatorNode[]} */
  #playing = [];

  /**
   * @param {AbortSignal} signal
   * @param {() => void} changed Is called when the browser allows or forbids sound.
   */
  constructor(signal, changed) {
    this.#context.addEventListener("statechange", changed);
    for (const type of ["click", "keydown"]) addEventListener(type, () => this.#context.resume(), { signal });
    signal.addEventListener("abort", () => this.#context.close());
  }

  /** A browser plays nothing until its user has pressed something on the page. */
  get blocked() {
    return this.#context.state !== "running";
  }

  /** @param {boolean} on */
  sound(on) {
    if (!on) {
      for (const oscillator of this.#playing.splice(0)) oscillator.stop();
    } else if (this.#playing.length === 0) {
      const context = this.#context;
      const tone = new OscillatorNode(context, { type: "triangle", frequency: 820 });
      const swing = new OscillatorNode(context, { type: "square", frequency: 1.5 });
      swing.connect(new GainNode(context, { gain: 160 })).connect(tone.frequency);
      tone.connect(new GainNode(context, { gain: 0.35 })).connect(context.destination);
      this.#playing = [tone, swing];
      for (const oscillator of this.#playing) oscillator.start();
    }
  }
}
