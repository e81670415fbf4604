/** @import {Page, Summary} from "./types.js" */
import { getJSON, poll, queryOf } from "./api.js";
import { betweenClicks, el, fill, hint, table, warning } from "./dom.js";
import { dayAndClock, duration, nameOf, printable } from "./words.js";

/**
 * Lists the sessions that have not ended, and keeps the list up to date.
 * @param {Record<string, string>} parameters
 * @param {AbortSignal} signal
 */
export function livePage(parameters, signal) {
  const list = el("section", { class: "card", id: "sessions" }, hint("Loading…"));
  let shown = "";
  const refresh = async () => {
    /** @type {Page} */
    const page = await getJSON("v1/sessions", { live: "true", after: parameters.after }, signal);
    const rows = page.sessions.map((s) => [...identify(s), ...floorOf(s), String(s.participant_count), opening(s)]);
    const next = el(
      "div",
      {},
      rows.length ? table(["Session", "Group", "Talking", "Queue", "Participants", "Opened"], rows) : null,
      rows.length
        ? null
        : hint("No session is open. Past ones are under ", el("a", { href: "#/search" }, "Search"), "."),
      nextPage("#/", parameters, page),
    );
    await betweenClicks();
    if (next.textContent !== shown) fill(list, next);
    shown = next.textContent;
    return true;
  };
  void poll(signal, refresh, (problem) => {
    shown = "";
    fill(list, warning(problem));
  });
  return el("main", {}, el("h1", {}, "Live sessions"), list);
}

/** @type {[name: string, label: string, type: string][]} */
const searchFields = [
  ["participant", "Participant (name, id or URI)", "text"],
  ["group", "Group URI", "text"],
  ["like", "Session id", "text"],
  ["from", "From", "datetime-local"],
  ["to", "To", "datetime-local"],
];

/**
 * The search is kept in the address, so that Back returns to its results.
 * @param {Record<string, string>} parameters
 * @param {AbortSignal} signal
 */
export function searchPage(parameters, signal) {
  const inputs = searchFields.map(([name, label, type]) =>
    el("label", {}, label, el("input", { name, type, value: parameters[name] ?? "", "data-key": name })),
  );
  const form = el("form", { class: "card fields" }, ...inputs, el("button", { class: "primary" }, "Search"));
  form.addEventListener("submit", (event) => {
    event.preventDefault();
    const fields = [...new FormData(form)].map(([name, value]) => [name, String(value).trim()]);
    location.hash = `#/search${queryOf(Object.fromEntries(fields))}`;
  });
  const results = el("section", { class: "card", id: "sessions", "aria-live": "polite" }, hint("Searching…"));
  search(parameters, signal).then(
    (found) => fill(results, ...found),
    (problem) => fill(results, warning(problem)),
  );
  return el("main", {}, el("h1", {}, "Search sessions"), form, results);
}

/**
 * @param {Record<string, string>} parameters
 * @param {AbortSignal} signal
 */
async function search(parameters, signal) {
  const instant = (/** @type {string | undefined} */ local) => local && new Date(local).toISOString();
  const wanted = { ...parameters, from: instant(parameters.from), to: instant(parameters.to) };
  /** @type {Page} */
  const page = await getJSON("v1/sessions", wanted, signal);
  if (page.sessions.length === 0) {
    return [hint("No session matches.", page.near && ` Did you mean ${page.near.map(printable).join(" or ")}?`)];
  }
  const length = (/** @type {Summary} */ s) => (s.state === "ended" ? duration(s.updated - s.opened) : "still open");
  const rows = page.sessions.map((s) => [...identify(s), opening(s), s.error ? printable(s.error) : length(s)]);
  return [table(["Session", "Group", "Opened", "Length"], rows), nextPage("#/search", parameters, page)];
}

/** @param {Summary} session */
function identify({ id, shard, group }) {
  const href = `#/session${queryOf({ id, shard })}`;
  return [el("a", { href, "data-key": href }, printable(id)), printable(group ?? "–")];
}

/** @param {Summary} session */
function opening({ opened }) {
  return opened ? dayAndClock(opened) : "–";
}

/** @param {Summary} session */
function floorOf({ holder, queue, nicks, state, error }) {
  if (error) return [printable(error), "–"];
  const name = (/** @type {string} */ id) => nameOf(id, nicks && Object.hasOwn(nicks, id) ? nicks[id] : undefined);
  const [kind, note] = state === "pending_revoke" ? ["revoked", ", told to stop"] : ["talking", ""];
  const talker = holder && el("span", { class: "key" }, el("span", { class: `bar ${kind}` }), name(holder), note);
  return [talker || "nobody", queue?.map(name).join(", then ") || "–"];
}

/**
 * @param {string} route
 * @param {Record<string, string>} parameters
 * @param {Page} page
 */
function nextPage(route, parameters, { next }) {
  return next && hint(el("a", { href: route + queryOf({ ...parameters, after: next }) }, "More sessions ›"));
}
