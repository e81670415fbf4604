// The groups that a dispatcher listens to, and the one that they talk into. It carries on from page to page.

import { currentToken } from "./api.js";
import { enableCues, playCue } from "./cues.js";
import { Link } from "./link.js";
import { openMicrophone } from "./microphone.js";
import { whyClosed, whyRefused } from "./reasons.js";

const mostGroups = 8;
/** The other groups are this loud while the dispatcher talks. */
const whileTalking = 0.3;

/** It sends "change" whenever a card may have something else to show. */
export class Radio extends EventTarget {
  /** @type {Map<string, Link>} By the group's id. */
  links = new Map();
  /** @type {Map<string, string>} Why the last press, or the link, has ended. */
  notes = new Map();
  /** @type {Promise<MediaStreamTrack> | undefined} */
  #microphone;
  /** @type {string | undefined} The group whose button is down. */
  #pressed;

  /** @param {AbortSignal} signal */
  constructor(signal) {
    super();
    signal.addEventListener("abort", () => {
      for (const link of this.links.values()) link.close();
    });
  }

  /**
   * @param {string} group
   * @param {string} text
   */
  #note(group, text) {
    this.notes.set(group, text);
    this.dispatchEvent(new Event("change"));
  }

  /** @param {string} group */
  listen(group) {
    if (this.links.size >= mostGroups) return this.#note(group, `You can listen to ${mostGroups} groups at once.`);
    enableCues();
    let state = "";
    const changed = () => {
      if (link.status === "closed") return this.#closed(group, link);
      if (link.own.state !== state && link.own.state === "talking") playCue("granted");
      if (link.own.state !== state && link.own.state === "queued") playCue("queued");
      state = link.own.state;
      this.#duckOthers();
      this.dispatchEvent(new Event("change"));
    };
    const refused = (/** @type {import("./link.js").Refused} */ why) => {
      playCue(why.revoked ? "revoked" : "denied");
      this.#note(group, whyRefused(why));
    };
    /** @type {Link} */
    const link = new Link({ group, token: currentToken(), dispatcher: true, changed, refused });
    this.links.set(group, link);
    this.#note(group, "");
  }

  /**
   * @param {string} group
   * @param {Link} link
   */
  #closed(group, link) {
    this.links.delete(group);
    this.#duckOthers();
    if (this.links.size === 0) this.#closeMicrophone();
    if (link.problem) playCue("cutOff");
    this.#note(group, link.problem && `No longer listening. ${whyClosed(link.problem)}`);
  }

  #duckOthers() {
    const links = [...this.links.values()];
    const talking = links.some((link) => link.held && link.own.state === "talking");
    for (const link of links) link.speaker.volume = talking ? whileTalking : 1;
  }

  /**
   * The microphone is asked for at the first press, so that someone who only listens needs none.
   * @param {string} group
   */
  async press(group) {
    for (const [other, link] of this.links) if (other !== group) link.releaseAtOnce();
    this.#pressed = group;
    this.#note(group, "");
    try {
      if (!isSecureContext) throw new Error("Browsers allow the microphone only on a page that begins with https://.");
      if ((await this.#microphone)?.readyState === "ended") this.#closeMicrophone(); // it was unplugged
      this.#microphone ??= openMicrophone({ cancelEcho: true });
      const microphone = await this.#microphone;
      if (this.#pressed === group) this.links.get(group)?.press(microphone);
      else this.#note(group, "The microphone is ready. Keep the button down for as long as you talk.");
    } catch (problem) {
      this.#microphone = undefined;
      this.#note(group, problem instanceof Error ? problem.message : String(problem));
    }
  }

  /** @param {string} group */
  release(group) {
    if (this.#pressed === group) this.#pressed = undefined;
    this.links.get(group)?.release();
  }

  #closeMicrophone() {
    this.#microphone?.then((track) => track.stop()).catch(() => {}); // press has told of that failure
    this.#microphone = undefined;
  }
}
