// The handset's emergency button, and the banner and sound that everyone gets while an emergency is on.

import { playCue } from "./cues.js";
import { el, fill } from "./dom.js";
import { part } from "./talk-parts.js";

/** @import {Alarm, Link} from "./link.js" */

/** A pocket that has opened the dialog must not find it open much later. */
const guardTime = 15_000;
/** The alarm sounds this often, and less so once a dispatcher has taken it up. It never sounds over a talker. */
const repeatTime = { unacknowledged: 5000, acknowledged: 30_000 };

export class EmergencyControls {
  #link;
  #dialog = /** @type {HTMLDialogElement} */ (part("guard"));
  #guardTimer = 0;
  #soundedAt = 0;
  /** @type {string[]} */
  #known = [];
  #banner = "";

  /**
   * @param {Link} link
   * @param {AbortSignal} signal
   */
  constructor(link, signal) {
    this.#link = link;
    /** @type {Record<string, () => void>} */
    const choices = {
      "start-emergency": () => link.startEmergency("emergency"),
      "start-peril": () => link.startEmergency("imminent_peril"),
      "end-emergency": () => link.endEmergency(),
      "close-guard": () => {},
    };
    for (const [id, act] of Object.entries(choices)) {
      const choose = () => {
        this.#dialog.close();
        part("talk").focus({ focusVisible: false });
        act();
      };
      part(id).addEventListener("click", choose, { signal });
    }
    part("emergency").addEventListener("click", () => this.#openGuard(), { signal });
    const repeater = setInterval(() => this.#repeatSound(), 500);
    signal.addEventListener("abort", () => {
      clearInterval(repeater);
      clearTimeout(this.#guardTimer);
      this.#dialog.close();
      fill(part("alarm"));
    });
  }

  #openGuard() {
    this.#dialog.showModal();
    clearTimeout(this.#guardTimer);
    this.#guardTimer = setTimeout(() => this.#dialog.close(), guardTime);
  }

  draw() {
    const { own, floor } = this.#link;
    const mayEnd = own.can_end_emergency && floor.alarms.length > 0;
    part("emergency").hidden = !own.can_start_emergency && !mayEnd;
    part("start-emergency").hidden = !own.can_start_emergency;
    part("start-peril").hidden = !own.can_start_emergency;
    part("end-emergency").hidden = !mayEnd;

    const lines = bannerLines(this.#link);
    if (lines.join() !== this.#banner) fill(part("alarm"), ...lines.map((line) => el("p", {}, line)));
    this.#banner = lines.join();

    const present = floor.alarms.map(({ name, kind }) => `${kind} ${name}`);
    if (present.some((alarm) => !this.#known.includes(alarm))) this.#sound();
    this.#known = present;
  }

  #repeatSound() {
    const { alarms, talker } = this.#link.floor;
    const every = alarms.every((alarm) => alarm.acknowledged) ? repeatTime.acknowledged : repeatTime.unacknowledged;
    if (alarms.length > 0 && !talker && performance.now() - this.#soundedAt > every) this.#sound();
  }

  #sound() {
    this.#soundedAt = performance.now();
    playCue("alarm");
  }
}

/** @param {Link} link */
function bannerLines({ floor: { alarms }, own, unsentAlarm, emergencyRefused }) {
  const lines = alarms.map((alarm) => headline(alarm, alarm.id === own.id));
  if (alarms.some(({ id }) => id === own.id)) lines.push("Hold the button and speak. You go first.");
  else if (alarms.length > 0) lines.push("Keep quiet unless you can help.");
  if (alarms.length > 0 && alarms.every((alarm) => alarm.acknowledged)) lines.push("A dispatcher has seen it.");
  if (unsentAlarm) lines.unshift("Your alarm has not got through yet. This page keeps trying.");
  if (emergencyRefused) lines.unshift("You may not do that in this group. Call for help another way.");
  return lines;
}

/**
 * @param {Alarm} alarm
 * @param {boolean} isOwn
 */
function headline({ name, kind }, isOwn) {
  const what = kind === "emergency" ? "Emergency" : "Imminent peril";
  if (isOwn) return `${what}: your alarm is on`;
  return kind === "emergency" ? `${what}: ${name} needs help` : `${what}: ${name} warns of danger`;
}
