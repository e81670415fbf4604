// The handset's text messages. They last as long as the call.

import { playCue } from "./cues.js";
import { el, fill } from "./dom.js";
import { whyRefused } from "./reasons.js";
import { part } from "./talk-parts.js";

const maxTexts = 200;
const timeFormat = new Intl.DateTimeFormat(undefined, { timeStyle: "short" });
const receiptWords = { sent: "Sent", delivered: "Delivered", undelivered: "Not everyone got this" };

export class Texts {
  /** @type {Map<number, HTMLElement>} Where each of the user's own shows its receipt, until that is final. */
  #receipts = new Map();

  /**
   * @param {(text: string) => number} send
   * @param {AbortSignal} signal
   */
  constructor(send, signal) {
    fill(part("texts"));
    const field = /** @type {HTMLInputElement} */ (part("text"));
    /** @param {Event} event */
    const submit = (event) => {
      event.preventDefault();
      const text = field.value.trim();
      if (!text) return;
      field.value = "";
      const receipt = el("span", {}, "Goes out when nobody is talking");
      this.#add("own", "You", text, receipt);
      this.#receipts.set(send(text), receipt);
      part("talk").focus({ focusVisible: false }); // so that the space bar talks again
    };
    part("compose").addEventListener("submit", submit, { signal });
    // A banner or the keyboard takes room from the list, and must not hide the latest.
    const resizes = new ResizeObserver(() => part("texts").scrollTo(0, part("texts").scrollHeight));
    resizes.observe(part("texts"));
    signal.addEventListener("abort", () => resizes.disconnect());
  }

  /** @param {{from: string, text: string}} message */
  received({ from, text }) {
    playCue("text");
    this.#add("", from, text, el("span", {}, timeFormat.format(Date.now())));
  }

  /** @param {import("./link.js").Receipt} receipt */
  settle({ id, status, cause = "" }) {
    const shown = this.#receipts.get(id);
    if (!shown) return;
    shown.textContent = status === "refused" ? `Not sent. ${whyRefused({ cause })}` : receiptWords[status];
    shown.classList.toggle("failed", status === "refused" || status === "undelivered");
    if (status !== "sent") this.#receipts.delete(id);
  }

  /**
   * @param {string} kind
   * @param {string} from
   * @param {string} text
   * @param {HTMLElement} note
   */
  #add(kind, from, text, note) {
    const list = part("texts");
    const byline = el("small", {}, el("bdi", {}, from), " · ", note);
    list.append(el("div", { class: `text ${kind}` }, byline, el("p", { dir: "auto" }, text)));
    if (list.childElementCount > maxTexts) list.firstElementChild?.remove();
    list.scrollTop = list.scrollHeight;
  }
}
