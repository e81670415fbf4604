/** @import {Group, Page, Screen, Summary} from "./types.js" */
import { getJSON, queryOf } from "./api.js";
import { tick } from "./dialog.js";
import { el, fill, hint, warning } from "./dom.js";
import { badge, entry } from "./entries.js";
import { holdsPart } from "./model.js";
import { count, dayAndClock, duration, ownZone, printable } from "./words.js";

/** @type {[name: string, label: string, attributes: Record<string, string>][]} */
const searchFields = [
  ["name", "Person", { type: "search", placeholder: "Part of a name" }],
  ["group", "Group", { list: "known-groups" }],
  ["like", "Session id", {}],
  ["from", "From", { placeholder: "yesterday 14:02" }],
  ["to", "To", { placeholder: "2026-12-19 15:00" }],
];

/**
 * The search is kept in the address, so that Back returns to its results.
 * @type {Screen}
 */
export function searchPage(parameters, signal) {
  const inputs = searchFields.map(([name, label, attributes]) =>
    el("label", {}, label, el("input", { name, value: parameters[name] ?? "", "data-key": name, ...attributes })),
  );
  const known = el("datalist", { id: "known-groups" });
  const form = el(
    "form",
    { class: "card fields" },
    ...inputs,
    known,
    tick("Only open ones", { name: "live", value: "true" }, parameters.live === "true"),
    el("button", { class: "primary" }, "Search"),
  );
  form.addEventListener("submit", (event) => {
    event.preventDefault();
    const fields = [...new FormData(form)].map(([name, value]) => [name, String(value).trim()]);
    location.hash = `#/search${queryOf(Object.fromEntries(fields))}`;
  });
  const results = el("section", { class: "card", id: "sessions", "aria-live": "polite" }, hint("Searching…"));
  const run = async () => {
    /** @type {{groups: Group[]}} */
    const { groups } = await getJSON("v1/groups", {}, signal);
    fill(known, ...groups.map(({ id, name }) => el("option", { value: name || id })));
    fill(results, ...(await search(parameters, groups, signal)));
  };
  run().catch((problem) => fill(results, warning(problem)));
  return el("main", {}, el("h1", {}, "Search sessions"), form, results);
}

/**
 * @param {Record<string, string>} parameters
 * @param {Group[]} groups
 * @param {AbortSignal} signal
 */
async function search(parameters, groups, signal) {
  const group = groupNamed(parameters.group ?? "", groups)?.uri ?? parameters.group;
  const wanted = { ...parameters, group, zone: (parameters.from || parameters.to) && ownZone };
  /** @type {Page} */
  const { sessions, near, next } = await getJSON("v1/sessions", wanted, signal);
  if (sessions.length === 0) {
    return [hint("No session matches.", near && ` Did you mean ${near.map(printable).join(" or ")}?`)];
  }
  const more = next && el("a", { href: `#/search${queryOf({ ...parameters, after: next })}` }, "More sessions ›");
  const latestFirst = sessions.toSorted((a, b) => (b.opened ?? 0) - (a.opened ?? 0));
  return [el("ul", { class: "entries" }, ...latestFirst.map((each) => sessionEntry(each, groups))), more && hint(more)];
}

/**
 * Finds a group by its name or id, or by a part that only one has.
 * @param {string} typed
 * @param {Group[]} groups
 */
function groupNamed(typed, groups) {
  const found = typed ? groups.filter(({ id, name }) => holdsPart(typed, id, name)) : [];
  return found.length === 1 ? found[0] : found.find(({ id, name }) => typed === id || typed === name);
}

/**
 * @param {Summary} session
 * @param {Group[]} groups
 */
function sessionEntry(
  { id, shard, group: uri, opened, updated, state, error, emergency, participant_count: people },
  groups,
) {
  const href = `#/session${queryOf({ id, shard })}`;
  const group = groups.find((each) => each.uri === uri);
  let length =
    state === "ended"
      ? el("span", {}, duration(updated - opened))
      : badge(`Open: ${count(people, "person", "people")}`);
  if (error) length = el("span", { class: "fault" }, printable(error));
  const alarm =
    emergency && el("strong", { class: "fault" }, state === "ended" ? "Ended with its alarm unanswered" : "Emergency");
  const link = el("a", { href, "data-key": href }, printable(id));
  return entry(
    link,
    printable(group?.name || uri || ""),
    [opened ? el("span", {}, dayAndClock(opened)) : null, length, alarm],
    [],
  );
}
