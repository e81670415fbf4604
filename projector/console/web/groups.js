/** @import {Group, Member, Screen, User} from "./types.js" */
import { has } from "./account.js";
import { call, groupPath, queryOf } from "./api.js";
import { ask, choice, field, tick, typed } from "./dialog.js";
import { button, el, fill, hint, warning } from "./dom.js";
import { badge, Entries, entry, idFrom, uriFrom } from "./entries.js";
import { holdsPart } from "./model.js";
import { count, nameOf, printable } from "./words.js";

const priorities = [
  "Listens only",
  "Normal priority",
  "High priority: goes ahead in the queue",
  "Pre-emptive: can cut in",
];

/** @type {Screen} */
export function groupsPage(_parameters, _signal, { me }) {
  /** @type {Entries<Group>} */
  const list = new Entries({
    load: async () => (await call("GET", "v1/groups")).groups,
    draw: (group) => {
      const link = el("a", { href: addressOf(group) }, printable(group.name || group.id));
      return entry(link, printable(group.uri), factsOf(group), []);
    },
    name: (group) => group.name || group.id,
    matches: (group, wanted) => holdsPart(wanted, group.id, group.name, group.uri),
    empty: "There is no group yet.",
  });
  const open = (/** @type {Group} */ group) => location.assign(addressOf(group));
  const add =
    has(me, "operator") && button({ class: "primary" }, () => editGroup(undefined, list.all, open), "Add group");
  return el("main", {}, el("div", { class: "page-head" }, el("h1", {}, "Groups"), add, list.filter), list.node);
}

/** @param {Group} group */
function addressOf({ id }) {
  return `#/group${queryOf({ id })}`;
}

/** @param {Group} group */
function factsOf({ members, record, type, read_only: readOnly }) {
  return [
    el("span", {}, count(members.length, "member")),
    record && badge("Recorded"),
    type === "prearranged" && badge("Rings its members"),
    readOnly && badge("Read-only: in the settings file"),
  ];
}

/**
 * @param {Group | undefined} group Without one, it adds a group.
 * @param {Group[]} others
 * @param {(saved: Group) => void} done
 */
function editGroup(group, others, done) {
  ask({
    title: group ? `Change ${printable(group.name || group.id)}` : "Add a group",
    body: [
      field("Name", {
        name: "name",
        value: group?.name ?? "",
        autocapitalize: "words",
        ...(!group && { required: "" }),
      }),
      tick(
        "Record voice and texts",
        { name: "record" },
        group?.record ?? false,
        "A change applies from the group's next call.",
      ),
      tick(
        "Ring its members",
        { name: "ring" },
        group?.type === "prearranged",
        "A SIP call to the group calls the others' phones.",
      ),
      el(
        "details",
        {},
        el("summary", {}, group ? "Address" : "Id and address"),
        !group && field("Id", { name: "id" }, "Left empty, it is made from the name."),
        field("Address", { name: "uri", value: group?.uri ?? "", placeholder: "sip:fire@example.com" }),
      ),
    ],
    action: group ? "Save" : "Add group",
    run: async (form) => {
      const name = typed(form, "name");
      const id = group?.id ?? (typed(form, "id") || idFrom(name, others, "group"));
      const type = form.has("ring") ? "prearranged" : "chat";
      const described = { id, name, type, uri: typed(form, "uri") || uriFrom(id), record: form.has("record") };
      done(await (group ? call("PATCH", groupPath(id), described) : call("POST", "v1/groups", described)));
    },
  });
}

/** @param {Group} group */
function removeGroup({ id, name }) {
  ask({
    title: `Remove ${printable(name || id)}?`,
    body: [el("p", {}, "Its members can no longer call it. They stay users, and past calls are kept.")],
    action: "Remove group",
    danger: true,
    run: () => call("DELETE", groupPath(id)).then(() => location.assign("#/groups")),
  });
}

/**
 * Shows one group with its members.
 * @type {Screen}
 */
export function groupPage({ id = "" }, _signal, { me }) {
  const head = el("div", { class: "page-head" });
  const facts = el("div", { class: "facts" });
  const warnings = el("div");
  /** @type {User[]} */
  let users = [];
  let writable = false;
  /** @type {Map<string, User>} */
  let byURI = new Map();
  const nameAt = (/** @type {Member} */ { uri, nick }) => {
    const user = byURI.get(uri);
    return user ? nameOf(user.id, nick || user.nick) : printable(nick || uri);
  };
  const changed = (/** @type {Group | undefined} */ group) => {
    fill(warnings, ...(group?.warnings ?? []).map((text) => warning(printable(text))));
    void list.reload();
  };
  // The page may be hours old, and to save what it shows would undo a colleague's changes.
  const withLatest = (/** @type {(group: Group) => void} */ edit) =>
    call("GET", groupPath(id)).then(edit, () => list.reload());
  const load = async () => {
    /** @type {Group} */
    const group = await call("GET", groupPath(id));
    if (has(me, "operator")) users = (await call("GET", "v1/users")).users;
    byURI = new Map(users.map((user) => [user.uri, user]));
    writable = has(me, "operator") && !group.read_only;
    const buttons = [
      button({ class: "primary", "data-key": "add" }, () => addMembers(group, users, changed), "Add members"),
      button({ "data-key": "change" }, () => withLatest((latest) => editGroup(latest, [], changed)), "Change"),
      button({}, () => removeGroup(group), "Remove group"),
    ];
    fill(head, el("h1", {}, printable(group.name || group.id)), ...(writable ? buttons : []), list.filter);
    fill(facts, el("span", { class: "hint" }, printable(group.uri)), ...factsOf(group));
    return group.members;
  };
  const draw = (/** @type {Member} */ member) => {
    const name = nameAt(member);
    const act = (/** @type {string} */ text, /** @type {() => void} */ onClick) =>
      writable && button({ "aria-label": `${text} ${name}`, "data-key": `${text} ${member.uri}` }, onClick, text);
    const change = (/** @type {Group} */ { members }) => {
      const latest = members.find(({ uri }) => uri === member.uri);
      if (latest) editMember(id, latest, name, changed);
      else void list.reload();
    };
    const buttons = [
      act("Change", () => withLatest(change)),
      act("Take out", () => takeOut(id, member, name, changed)),
    ];
    return entry(name, printable(member.uri), rightsOf(member), buttons);
  };
  /** @type {Entries<Member>} */
  const list = new Entries({
    load,
    draw,
    name: nameAt,
    matches: (member, wanted) => holdsPart(wanted, nameAt(member), member.uri),
    empty: "This group has no members yet.",
  });
  return el("main", {}, head, facts, warnings, list.node);
}

/** @param {Member} member */
function rightsOf(member) {
  return [
    el("span", {}, priorities[member.max_priority ?? 1]),
    member.may_start_emergency === false && badge("May not start an emergency"),
    member.may_end_emergency && badge("May end an emergency"),
  ];
}

/**
 * @param {Group} group
 * @param {User[]} users
 * @param {(group: Group | undefined) => void} done
 */
function addMembers(group, users, done) {
  const outside = users.filter((user) => !user.groups.includes(group.id));
  const boxes = outside.map(({ id, nick }) => tick(nameOf(id, nick), { name: "user", value: id }, false));
  const find = field("Find", { type: "search", placeholder: "Part of a name" });
  find.addEventListener("input", () => {
    for (const box of boxes) box.hidden = !holdsPart(find.querySelector("input")?.value ?? "", box.textContent);
  });
  ask({
    title: `Add members to ${printable(group.name || group.id)}`,
    body: [
      boxes.length > 0 ? find : hint("Every user is a member already. Add more people under Users."),
      boxes.length > 0 && el("fieldset", { class: "scrolls" }, el("legend", {}, "Users"), ...boxes),
      field("Or an address that is no user's", { name: "uri", placeholder: "tel:+15550100" }),
    ],
    action: "Add",
    run: async (form) => {
      let latest;
      try {
        for (const who of [...form.getAll("user"), typed(form, "uri")].filter(Boolean)) {
          latest = await call("PUT", groupPath(group.id, String(who)));
        }
      } finally {
        done(latest); // those before a failure are in
      }
    },
  });
}

/**
 * @param {string} group
 * @param {Member} member
 * @param {string} name
 * @param {(group: Group) => void} done
 */
function editMember(group, member, name, done) {
  /** @type {[string, string][]} */
  const levels = priorities.map((text, level) => [String(level), text]);
  ask({
    title: `Change ${name} in this group`,
    body: [
      choice("Talking", "priority", levels, String(member.max_priority ?? 1)),
      tick("May start an emergency", { name: "starts" }, member.may_start_emergency ?? true),
      tick("May end an emergency", { name: "ends" }, member.may_end_emergency ?? false),
    ],
    action: "Save",
    run: async (form) => {
      const rights = { may_start_emergency: form.has("starts"), may_end_emergency: form.has("ends") };
      done(await call("PUT", groupPath(group, member.uri), { max_priority: Number(form.get("priority")), ...rights }));
    },
  });
}

/**
 * @param {string} group
 * @param {Member} member
 * @param {string} name
 * @param {(group: undefined) => void} done
 */
function takeOut(group, member, name, done) {
  ask({
    title: `Take ${name} out of this group?`,
    body: [el("p", {}, "They can no longer talk or listen in it. Their other groups stay as they are.")],
    action: "Take out",
    danger: true,
    run: () => call("DELETE", groupPath(group, member.uri)).then(() => done(undefined)),
  });
}
