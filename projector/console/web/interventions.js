// What a dispatcher does to a session. Whatever cannot be taken back is asked about first.

/** @import {Live} from "./live.js" */
import { call, queryOf, sessionPath } from "./api.js";
import { ask, choice, typed } from "./dialog.js";
import { el } from "./dom.js";
import { alphabetically, nameOf } from "./words.js";

export class Interventions {
  #live;
  #session;
  #path;
  #title;
  #report;

  /**
   * @param {Live} live
   * @param {string} session
   * @param {string} title Its group's.
   * @param {(problem?: unknown) => void} report Is told how each act went that had no dialog.
   */
  constructor(live, session, title, report) {
    this.#live = live;
    this.#session = session;
    this.#path = sessionPath(session);
    this.#title = title;
    this.#report = report;
  }

  /**
   * @param {string} method
   * @param {string} route
   */
  #atOnce(method, route) {
    call(method, this.#path + route).then(() => this.#report(), this.#report);
  }

  revoke() {
    this.#atOnce("POST", "/revoke");
  }

  /** @param {string} [participant] Without one, everyone's. */
  cancelRequests(participant) {
    this.#atOnce("DELETE", `/queue${queryOf({ participant })}`);
  }

  acknowledge() {
    this.#atOnce("POST", "/emergency/acknowledge");
  }

  /** @param {string} id */
  remove(id) {
    ask({
      title: `Remove ${this.#live.nameIn(this.#session, id)} from ${this.#title}?`,
      body: [el("p", {}, "They leave this call at once. A member of the group can join it again.")],
      action: "Remove",
      danger: true,
      run: () => call("DELETE", `${this.#path}/participants/${encodeURIComponent(id)}`),
    });
  }

  end() {
    ask({
      title: `End the call in ${this.#title}?`,
      body: [el("p", {}, "Everyone in it is cut off. Members of the group can start another.")],
      action: "End call",
      danger: true,
      run: () => call("DELETE", this.#path),
    });
  }

  startEmergency() {
    const floor = this.#live.floors.get(this.#session);
    /** @type {[string, string][]} */
    const people = this.#live.peopleIn(this.#session).map(({ id, nick }) => [id, nameOf(id, nick)]);
    people.sort((a, b) => alphabetically(a[1], b[1]));
    ask({
      title: `Start an emergency in ${this.#title}`,
      body: [
        choice("Who needs help", "participant", people, floor?.holder ?? floor?.last_burst?.who),
        choice("Kind", "kind", [
          ["emergency", "Emergency"],
          ["imminent_peril", "Imminent peril (the lesser one)"],
        ]),
        el("p", {}, "When they press, they cut off any other talker. Every board sounds the alarm."),
      ],
      action: "Start emergency",
      danger: true,
      run: (form) =>
        call("POST", `${this.#path}/emergency`, { participant: typed(form, "participant"), kind: typed(form, "kind") }),
    });
  }

  endEmergency() {
    ask({
      title: `End the emergency in ${this.#title}?`,
      body: [el("p", {}, "The call goes on, with everyone at their usual priority.")],
      action: "End emergency",
      danger: true,
      run: () => call("DELETE", `${this.#path}/emergency`),
    });
  }
}
