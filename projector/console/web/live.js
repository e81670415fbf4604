// The state of every group, kept up to date by one stream of events.

/** @import {BoardFloor, BoardGroup, BoardPerson, Channel} from "./types.js" */
import { get } from "./api.js";
import { parse } from "./model.js";
import { alphabetically, nameOf, printable } from "./words.js";

/** The relay says something every 2 s, so a stream that is silent for this long has been cut. */
const longestSilence = 7000;
const retryAfter = 500;

/** It sends "change" after each round of news, and when the stream is lost or found. */
export class Live extends EventTarget {
  /** @type {BoardGroup[]} */
  #groups = [];
  /** @type {Map<string, BoardFloor>} */
  floors = new Map();
  /** @type {Map<string, Map<string, BoardPerson>>} */
  #people = new Map();
  #clockAhead = 0;
  /** @type {"connecting" | "live" | "cut"} */
  status = "connecting";

  /** The relay's time, which this computer's clock need not agree with. */
  now() {
    return Date.now() + this.#clockAhead;
  }

  /** @param {AbortSignal} signal */
  async follow(signal) {
    while (!signal.aborted) {
      await this.#read(signal).catch(() => {}); // whatever has ended it, the page says that it is cut off
      this.status = "cut";
      this.dispatchEvent(new Event("change"));
      await new Promise((resolve) => setTimeout(resolve, retryAfter));
    }
  }

  /** @param {AbortSignal} signal */
  async #read(signal) {
    const silence = new AbortController();
    let watchdog = setTimeout(() => silence.abort(), longestSilence);
    const response = await get("v1/board", {}, AbortSignal.any([signal, silence.signal]));
    const reader = response.body?.pipeThrough(new TextDecoderStream()).getReader();
    const unconfirmed = new Set(this.floors.keys());
    let pending = "";
    for (let part = await reader?.read(); part && !part.done; part = await reader?.read()) {
      clearTimeout(watchdog);
      watchdog = setTimeout(() => silence.abort(), longestSilence);
      const events = (pending + part.value).split("\n\n");
      pending = events.pop() ?? "";
      for (const event of events) {
        const [, name = "", data = "{}"] = /^event: (\w+)\ndata: (.*)$/s.exec(event) ?? [];
        this.#take(name, parse(data), unconfirmed);
      }
    }
  }

  /**
   * @param {string} name
   * @param {BoardFloor & {groups: BoardGroup[], people: BoardPerson[], at: number}} data By its name, a part of this.
   * @param {Set<string>} unconfirmed The sessions of an earlier stream that this one has not named yet.
   */
  #take(name, data, unconfirmed) {
    if (name === "groups") this.#groups = data.groups;
    if (name === "people") this.#people.set(data.session, new Map(data.people.map((person) => [person.id, person])));
    if (name === "floor") {
      unconfirmed.delete(data.session);
      this.#keep(data);
    }
    if (name !== "now") return;
    for (const session of unconfirmed) this.#forget(session);
    unconfirmed.clear();
    this.#clockAhead = data.at - Date.now();
    this.status = "live";
    this.dispatchEvent(new Event("change"));
  }

  /**
   * A session that has ended is kept only for an alarm that nobody has taken up.
   * @param {BoardFloor} floor
   */
  #keep(floor) {
    if (floor.state === "ended" && floor.emergency?.acknowledged !== false) this.#forget(floor.session);
    else this.floors.set(floor.session, floor);
  }

  /** @param {string} session */
  #forget(session) {
    this.floors.delete(session);
    this.#people.delete(session);
  }

  /** @param {string} session */
  peopleIn(session) {
    return [...(this.#people.get(session)?.values() ?? [])];
  }

  /**
   * @param {string} session
   * @param {string} id
   */
  nameIn(session, id) {
    const person = this.#people.get(session)?.get(id);
    return nameOf(id, person?.nick);
  }

  /** @param {BoardFloor} floor */
  titleOf({ session, group: uri }) {
    const group = this.#groups.find((each) => each.uri === uri);
    return printable(group ? group.name || group.id : session);
  }

  /**
   * Gives each group with its session, and then the sessions that are no group's, or a group's second.
   * @returns {Channel[]}
   */
  channels() {
    /** @type {Map<string | undefined, Channel>} */
    const byURI = new Map(
      this.#groups.map((group) => [
        group.uri,
        { key: `group ${group.id}`, title: printable(group.name || group.id), group },
      ]),
    );
    const others = [];
    for (const floor of this.floors.values()) {
      if (floor.state === "ended") continue;
      const channel = byURI.get(floor.group);
      if (channel && !channel.floor) channel.floor = floor;
      else others.push({ key: `session ${floor.session}`, title: printable(floor.session), floor });
    }
    const byTitle = (/** @type {Channel} */ a, /** @type {Channel} */ b) => alphabetically(a.title, b.title);
    return [...[...byURI.values()].sort(byTitle), ...others.sort(byTitle)];
  }
}
