// One card of the board: who is on, who talks and who waits, with what a dispatcher can do about it.

/** @import {BoardFloor, BoardPerson, Channel, Desk} from "./types.js" */
import { has } from "./account.js";
import { describeAlarm } from "./alarm.js";
import { queryOf } from "./api.js";
import { button, el, fill, hint, renew, warning } from "./dom.js";
import { Interventions } from "./interventions.js";
import { ListenControls } from "./listen.js";
import { holdsPart } from "./model.js";
import { Player } from "./player.js";
import { soundOf } from "./recording.js";
import { clock, count, duration, nameOf, plain, printable, stopwatch } from "./words.js";

const mostQueued = 5;
const mostPeople = 100;

/** The parts are renewed one by one, so that a change of talker disturbs no button elsewhere on the card. */
export class Card {
  #desk;
  #channel;
  #mayAct;
  #wanted = "";
  #closed = new AbortController();
  #listen;
  /** @type {Player | undefined} */
  #replaying;
  #head = el("div", { class: "card-head" });
  #emergency = el("div");
  #talker = el("span", { class: "who" });
  #elapsed = el("span", { class: "elapsed" });
  #revoke = el("span");
  #floor = el("div", { class: "floor" }, this.#talker, this.#elapsed, this.#revoke);
  #queue = el("div");
  #last = el("div");
  #problem = el("div");
  #summary = el("summary");
  #list = el("ul", { class: "people" });
  #people = el("details", {}, this.#summary, this.#list);
  #foot = el("div", { class: "buttons card-foot" });
  node = el("section", { class: "card channel" });

  /**
   * @param {Desk} desk
   * @param {Channel} channel
   */
  constructor(desk, channel) {
    this.#desk = desk;
    this.#channel = channel;
    this.#mayAct = has(desk.me, "dispatcher");
    this.node.dataset.channel = channel.key;
    this.node.append(this.#head, this.#emergency, this.#floor, this.#queue, this.#last);
    if (this.#mayAct && channel.group) {
      this.#listen = new ListenControls(desk.radio, channel.group.id, this.#closed.signal);
      this.#emergency.before(this.#listen.node); // above all that comes and goes, so that it stays under the finger
    }
    this.node.append(this.#problem, this.#people, this.#foot);
    this.#people.addEventListener("toggle", () => this.#redraw());
    // A screen reader follows only the card that its user is in, or it would never be quiet.
    this.node.addEventListener("focusin", () => this.#talker.setAttribute("aria-live", "polite"));
    this.node.addEventListener("focusout", () => this.#talker.removeAttribute("aria-live"));
  }

  /**
   * @param {Channel} channel
   * @param {string} wanted Part of a name, by which the list of people is narrowed.
   */
  show(channel, wanted) {
    const { title, floor } = channel;
    const searched = wanted !== this.#wanted;
    this.#channel = channel;
    this.#wanted = wanted;
    this.node.ariaLabel = title;
    this.node.classList.toggle("in-emergency", Boolean(floor?.emergency));
    const timeline =
      floor && el("a", { href: `#/session${queryOf({ id: floor.session })}`, "data-key": "timeline" }, "Timeline");
    renew(this.#head, el("h2", {}, title), floor?.record && el("span", { class: "badge" }, "Recorded"), timeline);
    this.#listen?.show();
    this.#showTalker(floor);
    renew(this.#emergency, floor?.emergency && this.#alarms(floor));
    renew(this.#queue, floor?.queue?.length ? this.#waiting(floor, floor.queue) : null);
    renew(this.#last, floor && this.#lastBurst(floor));
    this.#showPeople(floor, searched);
    renew(this.#foot, ...(floor && this.#mayAct ? this.#sessionButtons(floor) : []));
  }

  close() {
    this.#closed.abort();
    this.#replaying?.stop();
    this.node.remove();
  }

  #redraw() {
    this.show(this.#channel, this.#wanted);
  }

  /** @param {unknown} [problem] */
  #report(problem) {
    fill(this.#problem, problem ? warning(problem) : null);
  }

  /**
   * Makes a button that acts on the session that the card has when it is pressed.
   * @param {string} text
   * @param {string} label Says, to a screen reader, on whom.
   * @param {(act: Interventions) => void} onClick
   */
  #action(text, label, onClick) {
    const press = () => {
      const { floor, title } = this.#channel;
      if (floor) onClick(new Interventions(this.#desk.live, floor.session, title, (problem) => this.#report(problem)));
    };
    return this.#mayAct && button({ "aria-label": `${text} ${label}`, "data-key": `${text} ${label}` }, press, text);
  }

  /** @param {BoardFloor | undefined} floor */
  #showTalker(floor) {
    const { live } = this.#desk;
    const holder = floor?.holder && live.nameIn(floor.session, floor.holder);
    const stopping = floor?.state === "pending_revoke";
    let words = floor ? "Nobody is talking" : "Nobody is on";
    if (floor?.error) words = printable(floor.error);
    else if (holder) words = stopping ? `${holder} was told to stop` : `${holder} is talking`;
    renew(this.#talker, words);
    this.#floor.classList.toggle("held", Boolean(holder) && !stopping);
    this.#floor.classList.toggle("stopping", stopping);
    renew(this.#elapsed, holder && floor.held_since ? stopwatch(live.now() - floor.held_since) : null);
    renew(this.#revoke, holder && !stopping && this.#action("Revoke", "the floor", (act) => act.revoke()));
  }

  /** @param {BoardFloor} floor */
  #alarms(floor) {
    const lines = (floor.emergency?.alarms ?? []).slice(-mostQueued).map((alarm) => {
      const taken = alarm.acknowledged_by && hint(`Acknowledged by ${printable(alarm.acknowledged_by)}`);
      return el("div", {}, el("strong", {}, describeAlarm(this.#desk.live, floor, alarm)), taken);
    });
    const end = this.#action("End emergency", `in ${this.#channel.title}`, (act) => act.endEmergency());
    return el("div", { class: "alarms" }, el("div", {}, ...lines), end);
  }

  /**
   * @param {BoardFloor} floor
   * @param {string[]} queue
   */
  #waiting({ session }, queue) {
    const lines = queue.slice(0, mostQueued).map((id, index) => {
      const name = this.#desk.live.nameIn(session, id);
      const cancel = this.#action("Cancel", `the request of ${name}`, (act) => act.cancelRequests(id));
      return el("li", { class: "line" }, el("span", {}, `${index + 1}. `, el("bdi", {}, name)), cancel);
    });
    const all = queue.length > 1 && this.#action("Cancel all", "requests", (act) => act.cancelRequests());
    return el(
      "div",
      { class: "queue" },
      el("div", { class: "line" }, el("h3", {}, `${queue.length} waiting`), all),
      el("ol", {}, ...lines),
      queue.length > mostQueued && hint(`and ${queue.length - mostQueued} more`),
    );
  }

  /** @param {BoardFloor} floor */
  #lastBurst({ session, record, last_burst: burst }) {
    if (!burst) return null;
    const name = this.#desk.live.nameIn(session, burst.who);
    const words = el(
      "span",
      {},
      "Last: ",
      el("bdi", {}, name),
      el("small", {}, `at ${clock(burst.from)}, for ${duration(burst.to - burst.from)}`),
    );
    const replay = button({ "data-key": "replay" }, () => this.#replay(), this.#replaying ? "Stop" : "Replay");
    return el("div", { class: "line last" }, words, record ? replay : el("small", {}, "not recorded"));
  }

  #replay() {
    const { floor } = this.#channel;
    if (this.#replaying || !floor?.last_burst) return this.#replaying?.stop();
    const { who, from, to } = floor.last_burst;
    const sound = soundOf(floor.session, { participant: who });
    const burst = { from, to: to + 200 }; // the last packet's own length, and the jitter
    const wholeBurst = sound(burst).then((clips) => {
      if (clips.length === 0) throw new Error("That burst cannot be played here. The timeline can save it as a file.");
      return clips;
    });
    this.#replaying = new Player(() => wholeBurst, {
      moved: () => {},
      stopped: (problem) => {
        this.#replaying = undefined;
        this.#report(problem);
        this.#redraw();
      },
    });
    void this.#replaying.play(burst.from, burst.to);
    this.#redraw();
  }

  /**
   * @param {BoardFloor | undefined} floor
   * @param {boolean} searched Whether the search has just changed, so that the list should open on what it finds.
   */
  #showPeople(floor, searched) {
    const everyone = floor ? this.#desk.live.peopleIn(floor.session) : [];
    const found = everyone.filter(({ id, nick, uri }) => holdsPart(this.#wanted, id, nick, uri));
    if (searched) this.#people.open = found.length > 0 && this.#wanted.trim() !== "";
    this.#people.hidden = everyone.length === 0;
    const some = everyone.slice(0, 3).map(({ id, nick }) => printable(nick || id));
    const names = ` ${some.join(", ")}${everyone.length > some.length ? ", …" : ""}`;
    renew(this.#summary, el("strong", {}, `${count(everyone.length, "person", "people")} on`), el("small", {}, names));
    if (!this.#people.open) return;
    const listed = found.length ? found : everyone;
    const more = listed.length > mostPeople && el("li", { class: "hint" }, "Type part of a name to find the others.");
    renew(this.#list, ...listed.slice(0, mostPeople).map((person) => this.#person(person)), more);
  }

  /** @param {BoardPerson} person */
  #person({ id, nick, media_fault: fault }) {
    const name = nameOf(id, nick);
    const trouble = fault && el("small", { class: "fault" }, ` ${plain(fault)}`);
    const remove = this.#action("Remove", name, (act) => act.remove(id));
    return el("li", { class: "line" }, el("span", {}, el("bdi", {}, name), trouble), remove);
  }

  /** @param {BoardFloor} floor */
  #sessionButtons({ session }) {
    const where = `in ${this.#channel.title}`;
    const anyone = this.#desk.live.peopleIn(session).length > 0;
    return [
      anyone && this.#action("Start emergency", where, (act) => act.startEmergency()),
      this.#action("End call", where, (act) => act.end()),
    ];
  }
}
