/** @import {Link} from "./link.js" */
/** @import {Radio} from "./radio.js" */
import { button, el, renew } from "./dom.js";
import { makeHoldable } from "./hold.js";
import { placeInQueue, whyClosed } from "./reasons.js";

/** A card's buttons for listening to its group and talking into it. They are never replaced, since one is held down. */
export class ListenControls {
  #radio;
  #group;
  #listen = button({ class: "listen" }, () => this.#toggle());
  #talk = el("button", { type: "button", class: "hold primary" });
  #note = el("p", { role: "status" });
  node = el("div", { class: "radio" }, this.#listen, this.#talk, this.#note);

  /**
   * @param {Radio} radio
   * @param {string} group Its id.
   * @param {AbortSignal} signal Ends with the card, and lets go of the button.
   */
  constructor(radio, group, signal) {
    this.#radio = radio;
    this.#group = group;
    makeHoldable(this.#talk, { press: () => radio.press(group), release: () => radio.release(group), signal });
  }

  #toggle() {
    const link = this.#radio.links.get(this.#group);
    if (link) link.close();
    else this.#radio.listen(this.#group);
  }

  show() {
    const link = this.#radio.links.get(this.#group);
    renew(this.#listen, link ? "Stop listening" : "Listen");
    this.node.classList.toggle("on", link !== undefined);
    this.#talk.hidden = !link;
    this.#talk.dataset.state = link?.held ? link.own.state : "";
    renew(this.#talk, link ? talkWords(link) : "Hold to talk");
    renew(this.#note, link?.problem ? whyClosed(link.problem) : this.#radio.notes.get(this.#group));
  }
}

/** @param {Link} link */
function talkWords({ status, held, own, floor }) {
  if (status === "connecting") return "Connecting…";
  if (status === "cut_off") return "Cut off. Reconnecting…";
  if (!held) return own.can_talk ? "Hold to talk" : "Listen only";
  if (own.state === "talking") return "Talk now";
  if (own.state !== "queued") return "Keep holding…";
  return placeInQueue(floor.queue.findIndex(({ id }) => id === own.id) + 1 || own.position);
}
