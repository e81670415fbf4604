// A recorded session's texts. The relay records each reading, so they are fetched only once someone has asked.

/** @import {Range, TextMessage} from "./types.js" */
import { button, el, fill, hint, warning } from "./dom.js";
import { clock, count, nameOf, printable } from "./words.js";

export class Texts {
  #load;
  #seek;
  #body = el("div", { role: "log", tabindex: "0", "aria-label": "Texts", hidden: "" });
  #offer = el(
    "div",
    { class: "line" },
    hint("The handling log will record that you have read them."),
    button({}, () => this.read(), "Show texts"),
  );
  node = el("section", { class: "card", id: "texts" }, el("h2", {}, "Texts"), this.#offer, this.#body);

  /**
   * @param {() => Promise<{messages: TextMessage[], omitted?: number, error?: string, range?: Range}>} load
   * @param {(at: number) => void} seek
   */
  constructor(load, seek) {
    this.#load = load;
    this.#seek = seek;
  }

  get shown() {
    return !this.#body.hidden;
  }

  async read() {
    const asked = !this.shown;
    this.#body.hidden = false;
    this.#offer.remove();
    if (asked) this.#body.focus();
    try {
      const { messages, omitted, error, range } = await this.#load();
      const atEnd = this.#body.scrollHeight - this.#body.scrollTop - this.#body.clientHeight < 20;
      fill(
        this.#body,
        range && hint(`From ${clock(range.from)}${Number.isFinite(range.to) ? ` to ${clock(range.to)}` : " on"}.`),
        omitted ? hint(`${count(omitted, "earlier one is", "earlier ones are")} left out.`) : null,
        messages.length
          ? el("ol", { class: "statements" }, ...messages.map((each) => this.#line(each)))
          : hint("No texts."),
        error && warning(printable(error)),
      );
      if (atEnd) this.#body.scrollTop = this.#body.scrollHeight;
    } catch (problem) {
      fill(
        this.#body,
        warning(problem),
        button({}, () => this.read(), "Try again"),
      );
    }
  }

  /** @param {TextMessage} message */
  #line({ at, who, nick, text, partial, size, content_type: type, file_name: file }) {
    // Line breaks stay, and so do the joiners that emoji and some scripts need.
    const readable = text?.replace(/[^\r\n\t\u200c\u200d]+/gu, printable);
    const content = readable
      ? el("bdi", { class: "text" }, readable)
      : el("i", {}, printable(`${file ?? type}, ${count(size, "byte")}`));
    return el(
      "li",
      {},
      button(
        { class: "link", title: "Show in the timeline", "data-key": `${who}@${at}` },
        () => this.#seek(at),
        clock(at),
      ),
      el(
        "span",
        {},
        el("strong", {}, el("bdi", {}, nameOf(who, nick))),
        content,
        partial && el("small", {}, "This is not all of it."),
      ),
    );
  }
}
