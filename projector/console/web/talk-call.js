// The handset while it is in a group: its button, its cues, and keeping the screen up to date.

import { enableCues, playCue } from "./cues.js";
import { makeHoldable } from "./hold.js";
import { Link } from "./link.js";
import { openMicrophone } from "./microphone.js";
import { whyRefused } from "./reasons.js";
import { groupName } from "./talk-account.js";
import { EmergencyControls } from "./talk-emergency.js";
import { part, write } from "./talk-parts.js";
import { drawHandset, drawTime, moodOf } from "./talk-screen.js";
import { Texts } from "./talk-texts.js";

/** @import {Account, OwnGroup} from "./talk-account.js" */

/** How long the reason for a refusal stays up. */
const complaintTime = 6000;
/** A press shorter than this was meant as a tap. */
const tapTime = 250;
const hurryTime = 5000;

/** @type {Call | null} */
let currentCall = null;

/**
 * @param {Account} account
 * @param {OwnGroup} group
 * @param {MediaStreamTrack | null} microphone
 * @param {(problem: string) => void} ended
 */
export function beginCall(account, group, microphone, ended) {
  endCall();
  currentCall = new Call(account, group, microphone, ended);
}

export function endCall() {
  currentCall?.end();
  currentCall = null;
}

class Call {
  #over = new AbortController();
  #link;
  #emergency;
  #microphone;
  #ended;
  #mood = "connecting";
  #pressedAt = 0;
  #hurried = false;
  /** @type {import("./talk-screen.js").Complaint | null} */
  #complaint = null;
  #complaintTimer = 0;
  #clock = 0;

  /**
   * @param {Account} account
   * @param {OwnGroup} group
   * @param {MediaStreamTrack | null} microphone
   * @param {(problem: string) => void} ended
   */
  constructor(account, group, microphone, ended) {
    const { signal } = this.#over;
    this.#microphone = microphone;
    this.#ended = ended;
    const texts = new Texts((text) => this.#link.sendText(text), signal);
    /** @type {Link} */
    this.#link = new Link({
      group: group.id,
      token: account.token,
      changed: () => this.#update(),
      refused: (why) => this.#complain(why.revoked ? "revoked" : "denied", whyRefused(why)),
      text: (text) => texts.received(text),
      receipt: (receipt) => texts.settle(receipt),
    });
    this.#emergency = new EmergencyControls(this.#link, signal);
    const press = () => this.#press();
    makeHoldable(part("talk"), { press, release: () => this.#release(), spaceAnywhere: true, signal });
    part("leave").addEventListener("click", () => this.#link.close(), { signal });
    document.addEventListener("visibilitychange", () => keepScreenOn(signal), { signal });
    keepScreenOn(signal);

    document.title = `${groupName(group)} · Talkstick`;
    write("group", groupName(group));
    write("leave", account.groups.length > 1 ? "Groups" : "Leave");
    part("handset").hidden = false;
    part("talk").focus({ focusVisible: false });
    this.#update();
  }

  end() {
    this.#over.abort();
    this.#link.close();
    this.#microphone?.stop();
    clearInterval(this.#clock);
    clearTimeout(this.#complaintTimer);
  }

  #press() {
    enableCues();
    this.#complaint = null;
    this.#pressedAt = performance.now();
    this.#hurried = false;
    if (this.#microphone?.readyState === "live") this.#link.press(this.#microphone);
    else this.#reopenMicrophone();
  }

  #release() {
    const wasTap = this.#link.held && performance.now() - this.#pressedAt < tapTime;
    this.#link.release();
    if (wasTap) this.#show({ kind: "hint", title: "Keep holding", reason: "Hold the button for as long as you talk." });
  }

  async #reopenMicrophone() {
    try {
      const microphone = await openMicrophone();
      this.#microphone?.stop();
      this.#microphone = microphone;
      if (this.#over.signal.aborted) microphone.stop();
      this.#show({ kind: "hint", title: "The microphone is ready", reason: "Hold the button again to talk." });
    } catch (problem) {
      this.#complain("denied", problem instanceof Error ? problem.message : "");
    }
  }

  /**
   * @param {"denied" | "revoked"} cue
   * @param {string} reason
   */
  #complain(cue, reason) {
    playCue(cue);
    this.#show({ kind: "refused", title: cue === "revoked" ? "Your turn has ended" : "You cannot talk now", reason });
  }

  /** @param {import("./talk-screen.js").Complaint | null} complaint */
  #show(complaint) {
    this.#complaint = complaint;
    clearTimeout(this.#complaintTimer);
    if (complaint) this.#complaintTimer = setTimeout(() => this.#show(null), complaintTime);
    this.#update();
  }

  #update() {
    if (this.#over.signal.aborted) return;
    const link = this.#link;
    if (link.status === "closed") {
      this.#ended(link.problem);
      return;
    }
    const mood = moodOf(link);
    if (mood !== this.#mood) this.#enter(mood);
    drawHandset(link, this.#complaint);
    this.#emergency.draw();
  }

  /** @param {ReturnType<typeof moodOf>} mood */
  #enter(mood) {
    this.#mood = mood;
    clearInterval(this.#clock);
    if (mood === "queued") playCue("queued");
    if (mood === "cut_off") playCue("cutOff");
    if (mood === "busy" && this.#complaint?.kind === "hint") this.#complaint = null;
    if (mood !== "talking") return;
    this.#complaint = null;
    playCue("granted");
    this.#clock = setInterval(() => this.#tick(), 100);
  }

  #tick() {
    drawTime(this.#link);
    if (this.#hurried || this.#link.talkEnds - performance.now() > hurryTime) return;
    this.#hurried = true;
    playCue("hurry");
  }
}

/**
 * A phone that locks itself may hear nothing more. The browser ends the lock whenever the page is hidden.
 * @param {AbortSignal} signal
 */
async function keepScreenOn(signal) {
  if (document.hidden) return;
  const lock = await navigator.wakeLock?.request("screen").catch(() => null); // a battery saver may refuse
  if (signal.aborted) lock?.release();
  else signal.addEventListener("abort", () => lock?.release());
}
