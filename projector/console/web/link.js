// A live connection to one group, for the handset and for the dispatcher's desk. It knows no floor rules: it says
// whether the button is held, and is told where things stand. relay/internal/browser/messages.go is the other end.

import { Connection } from "./connection.js";

/**
 * @typedef {{id: string, name: string, dispatcher?: boolean}} Member
 * @typedef {"emergency" | "imminent_peril"} AlarmKind
 * @typedef {Member & {kind: AlarmKind, acknowledged: boolean}} Alarm
 * @typedef {{talker: Member | null, queue: Member[], alarms: Alarm[]}} LiveFloor
 * @typedef {{revoked: boolean, cause: string, retry_after: number}} Refused
 * @typedef {{id: number, status: "sent" | "delivered" | "undelivered" | "refused", cause?: string}} Receipt
 */

/**
 * @typedef {object} OwnState
 * @property {"standby" | "listening" | "requesting" | "queued" | "talking"} state
 * @property {string} session
 * @property {string} id
 * @property {boolean} can_talk
 * @property {boolean} can_text
 * @property {boolean} can_start_emergency
 * @property {boolean} can_end_emergency
 * @property {boolean} preempts
 * @property {boolean} recorded
 * @property {number} position
 * @property {number} seconds
 */

/**
 * @typedef {object} LinkOptions
 * @property {string} group Its id.
 * @property {string} token
 * @property {boolean} [dispatcher] Join by that role.
 * @property {() => void} changed Any of the link's public fields has.
 * @property {(why: Refused) => void} [refused] A press has ended, though the button may still be down.
 * @property {(text: {from: string, text: string}) => void} [text]
 * @property {(receipt: Receipt) => void} [receipt]
 */

/** The relay sends four heartbeats in this time. */
const silenceLimit = 1000;
/** A press outlasts a takeover, but not a longer outage. */
const holdLimit = 8000;
/** The last words need this long to get out of the browser. */
const tailTime = 100;

/** These are shown while the link keeps trying. Any other closes it. */
const passingProblems = ["no_media_path", "too_many_connections"];

/** @type {OwnState} */
const standby = {
  state: "standby",
  session: "",
  id: "",
  can_talk: true,
  can_text: false,
  can_start_emergency: false,
  can_end_emergency: false,
  preempts: false,
  recorded: false,
  position: 0,
  seconds: 0,
};

export class Link {
  /** @type {"connecting" | "connected" | "cut_off" | "closed"} */
  status = "connecting";
  /** Why it has closed, or cannot connect: a cause that reasons.js has words for, or else the relay's own words. */
  problem = "";
  own = standby;
  /** @type {Member[]} The first hundred of count. */
  people = [];
  count = 0;
  /** @type {LiveFloor} */
  floor = { talker: null, queue: [], alarms: [] };
  held = false;
  /** @type {AlarmKind | ""} An alarm that the relay has yet to confirm. It is sent again on each new connection. */
  unsentAlarm = "";
  emergencyRefused = false;
  /** When the user's time to talk ends, by performance.now(). */
  talkEnds = Number.POSITIVE_INFINITY;
  /** What plays the group. Its volume and muted are the caller's to set. */
  speaker = new Audio();

  #options;
  /** @type {Connection | null} */
  #connection = null;
  /** @type {Connection[]} */
  #retired = [];
  /** @type {AbortController | null} */
  #attempt = null;
  /** @type {MediaStreamTrack | null} */
  #microphone = null;
  /** @type {Set<number>} The texts that have no receipt yet. */
  #unanswered = new Set();
  #lastText = 0;
  #tail = 0;
  #watchdog = setInterval(() => this.#watch(), 100);
  #onPageHide = () => this.#drop();

  /**
   * Call it in answer to a tap, or the browser may play no sound.
   * @param {LinkOptions} options
   */
  constructor(options) {
    this.#options = options;
    this.speaker.autoplay = true;
    addEventListener("pagehide", this.#onPageHide);
    this.#connect();
  }

  /**
   * Asks for the floor. The microphone is sent from now until release, and the relay passes it on from the grant.
   * @param {MediaStreamTrack} microphone
   */
  press(microphone) {
    if (this.status !== "connected") {
      this.#options.refused?.({ revoked: false, cause: "cut_off", retry_after: 0 });
      return;
    }
    this.held = true;
    this.#microphone = microphone;
    microphone.enabled = true;
    this.#sendButton();
    this.#options.changed();
  }

  release() {
    if (!this.held) return;
    this.held = false;
    if (this.#microphone) this.#microphone.enabled = false;
    if (document.hidden || this.own.state !== "talking") this.#sendButton();
    else this.#tail = setTimeout(() => this.#sendButton(), tailTime);
    this.#options.changed();
  }

  /** Lets go without waiting for the last words, since the microphone is about to be switched on for another link. */
  releaseAtOnce() {
    this.release();
    if (this.#tail) this.#sendButton();
  }

  /**
   * Returns the id that its receipts will have.
   * @param {string} text
   */
  sendText(text) {
    const id = ++this.#lastText;
    this.#unanswered.add(id);
    if (this.status === "connected") this.#connection?.send({ type: "text", id, text });
    else queueMicrotask(() => this.#onReceipt({ id, status: "refused", cause: "cut_off" }));
    return id;
  }

  /** @param {AlarmKind} kind */
  startEmergency(kind) {
    this.unsentAlarm = kind;
    this.#connection?.send({ type: "start_emergency", kind });
    this.#options.changed();
  }

  endEmergency() {
    this.#connection?.send({ type: "end_emergency" });
  }

  /** Leaves the group for good. */
  close(problem = "") {
    this.release();
    this.status = "closed";
    this.problem = problem;
    clearInterval(this.#watchdog);
    removeEventListener("pagehide", this.#onPageHide);
    this.#drop();
    this.#options.changed();
  }

  #sendButton() {
    clearTimeout(this.#tail);
    this.#tail = 0;
    this.#connection?.sendVoice(this.held ? this.#microphone : null);
    this.#connection?.send({ type: this.held ? "press" : "release" });
  }

  #drop() {
    this.#attempt?.abort();
    this.#attempt = null;
    this.#connection?.close();
    this.#closeRetired();
  }

  #closeRetired() {
    for (const connection of this.#retired.splice(0)) connection.close();
  }

  /** A silent connection is kept until its successor is up, since it may only have stalled. */
  #watch() {
    const connection = this.#connection;
    const silence = connection ? performance.now() - connection.heardAt : 0;
    const isAlive = connection?.isOpen() && silence < silenceLimit;
    if (isAlive && this.status === "cut_off") {
      this.#attempt?.abort();
      this.#attempt = null;
      this.#setStatus("connected");
    }
    if (isAlive) return;
    if (this.status === "connected") this.#setStatus("cut_off");
    if (this.held && silence > holdLimit) this.#onRefused({ revoked: true, cause: "cut_off", retry_after: 0 });
    if (!this.#attempt) this.#connect();
  }

  /** @param {Link["status"]} status */
  #setStatus(status) {
    this.status = status;
    this.problem = "";
    this.#options.changed();
  }

  async #connect() {
    let next;
    try {
      next = new Connection();
    } catch {
      return; // Chromium allows a page 500, and counts closed ones until it collects them. #watch tries again
    }
    const attempt = new AbortController();
    this.#attempt = attempt;
    const { group, token, dispatcher = false } = this.#options;
    try {
      await next.open({ group, token, dispatcher }, attempt.signal);
      this.#adopt(next);
    } catch (problem) {
      next.close();
      if (attempt.signal.aborted) return;
      const cause = problem instanceof Error ? problem.message : String(problem);
      if (passingProblems.includes(cause)) {
        this.problem = cause;
        this.#options.changed();
      } else {
        this.close(cause);
      }
    }
    this.#attempt = null;
  }

  /** @param {Connection} next */
  #adopt(next) {
    this.#connection?.sendVoice(null);
    if (this.#connection) this.#retired.push(this.#connection);
    this.#connection = next;
    next.onMessage = (message) => {
      if (this.#connection !== next) return;
      // Only now, or the relay might see the page hang up before it has seen it return.
      this.#closeRetired();
      this.#onMessage(message);
    };
    this.speaker.srcObject = next.sound;
    this.speaker.play().catch(() => {}); // it is interrupted by the next connection's
    this.#sendButton();
    if (this.unsentAlarm) this.startEmergency(this.unsentAlarm);
    for (const id of this.#unanswered) this.#onReceipt({ id, status: "refused", cause: "unconfirmed" });
    this.#setStatus("connected");
  }

  /** @param {Record<string, any>} message */
  #onMessage({ state, people, floor, refused, text, receipt, emergency_answer: answer, closed }) {
    if (state) this.#onState(state);
    if (people) ({ people: this.people, count: this.count } = people);
    if (floor) this.floor = floor;
    if (refused) this.#onRefused(refused);
    if (text) this.#options.text?.(text);
    if (receipt) this.#onReceipt(receipt);
    if (answer) {
      this.unsentAlarm = "";
      this.emergencyRefused = !answer.done;
    }
    if (closed) this.close(closed.cause);
    else this.#options.changed();
  }

  /** @param {OwnState} own */
  #onState(own) {
    this.own = own;
    this.talkEnds = own.seconds ? performance.now() + 1000 * own.seconds : Number.POSITIVE_INFINITY;
    if (own.state !== "standby") return;
    this.people = [];
    this.count = 0;
    this.floor = { talker: null, queue: [], alarms: [] };
  }

  /** @param {Refused} why */
  #onRefused(why) {
    if (!this.held) return;
    this.release();
    this.#options.refused?.(why);
  }

  /** @param {Receipt} receipt */
  #onReceipt(receipt) {
    this.#unanswered.delete(receipt.id);
    this.#options.receipt?.(receipt);
  }
}
