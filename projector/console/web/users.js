/** @import {Group, Me, Screen, User} from "./types.js" */
import { has } from "./account.js";
import { call, groupPath, userPath } from "./api.js";
import { ask, field, tick, typed } from "./dialog.js";
import { button, el, hint } from "./dom.js";
import { badge, Entries, entry, idFrom, uriFrom } from "./entries.js";
import { invite } from "./invite.js";
import { holdsPart } from "./model.js";
import { importRoster } from "./roster.js";
import { nameOf, printable } from "./words.js";

const roles = {
  supervisor: "Watches the board, and reads timelines and recordings",
  dispatcher: "Also listens, talks, revokes, and handles emergencies",
  operator: "Also manages users, groups and the relay",
  auditor: "Handles warrants, exports and other auditors",
};

/** @type {Screen} */
export function usersPage(_parameters, _signal, { me }) {
  /** @type {Entries<User>} */
  const list = new Entries({
    load: async () => (await call("GET", "v1/users")).users,
    draw: (user) => userEntry(user, me, list),
    name: (user) => user.nick || user.id,
    matches: (user, wanted) => holdsPart(wanted, user.id, user.nick, user.uri, ...user.roles, ...user.groups),
    empty: "There is no user yet. Add one, or import a roster.",
  });
  const add = button({ class: "primary" }, () => editUser(undefined, me, list), "Add user");
  const roster = has(me, "operator") && button({}, () => importRoster(() => list.reload()), "Import roster");
  return el("main", {}, el("div", { class: "page-head" }, el("h1", {}, "Users"), add, roster, list.filter), list.node);
}

/**
 * Whoever can manage a user can act as that user, and so must have no less.
 * @param {Me} me
 * @param {User} user
 */
function mayManage(me, { roles: held }) {
  if (!held.includes("auditor")) return has(me, "operator");
  return has(me, "auditor") && (held.length === 1 || has(me, "operator"));
}

/**
 * @param {User} user
 * @param {Me} me
 * @param {Entries<User>} list
 */
function userEntry(user, me, list) {
  const name = nameOf(user.id, user.nick);
  const act = (/** @type {string} */ text, /** @type {() => void} */ onClick) =>
    button({ "aria-label": `${text} ${name}`, "data-key": `${text} ${user.id}` }, onClick, text);
  const groups = el("span", {}, user.groups.length ? `In ${printable(user.groups.join(", "))}` : "In no group");
  // The list may be hours old, and to save what it shows would undo a colleague's changes.
  const change = () =>
    call("GET", userPath(user.id)).then(
      (latest) => editUser(latest, me, list),
      () => list.reload(),
    );
  const buttons = [
    act("Invite", () => invite(user)),
    !user.read_only && act("Change", change),
    act("Sign out", () => signOutEverywhere(user)),
    !user.read_only && act("Remove", () => removeUser(user, list)),
  ];
  const facts = [...user.roles.map(badge), groups, user.read_only && badge("Read-only: in the settings file")];
  return entry(name, printable(user.uri), facts, mayManage(me, user) ? buttons : []);
}

/**
 * @param {User | undefined} user Without one, it adds a user.
 * @param {Me} me
 * @param {Entries<User>} list
 */
async function editUser(user, me, list) {
  /** @type {Group[]} */
  const groups = has(me, "operator") ? (await call("GET", "v1/groups").catch(() => ({ groups: [] }))).groups : [];
  const writable = groups.filter((group) => !group.read_only);
  const held = user?.roles ?? (has(me, "operator") ? [] : ["auditor"]);
  const roleBoxes = Object.entries(roles)
    .filter(([role]) => has(me, role === "auditor" ? "auditor" : "operator"))
    .map(([role, may]) => tick(role, { name: "roles", value: role }, held.includes(role), may));
  const groupBoxes = writable.map(({ id, name }) =>
    tick(printable(name || id), { name: "groups", value: id }, user?.groups.includes(id) ?? writable.length === 1),
  );
  const newPassword = "A new one ends their calls and sign-ins. Leave it empty to keep the present one.";
  let saved = user; // so that a second try, after a group has failed, does not add the user twice
  ask({
    title: user ? `Change ${nameOf(user.id, user.nick)}` : "Add a user",
    body: [
      field("Name", { name: "nick", value: user?.nick ?? "", autocapitalize: "words", ...(!user && { required: "" }) }),
      groupBoxes.length > 0 && el("fieldset", { class: "scrolls" }, el("legend", {}, "Groups"), ...groupBoxes),
      el("fieldset", { class: "roles" }, el("legend", {}, "Roles (none is needed to talk)"), ...roleBoxes),
      el(
        "details",
        {},
        el("summary", {}, user ? "Address and SIP password" : "Id, address and SIP password"),
        !user && field("Id", { name: "id" }, "Left empty, it is made from the name."),
        field("Address", { name: "uri", value: user?.uri ?? "", placeholder: "sip:vera@example.com" }),
        field(
          "SIP password",
          { name: "password", type: "password", autocomplete: "new-password" },
          user ? newPassword : "Only a SIP phone needs one.",
        ),
      ),
    ],
    action: user ? "Save" : "Add user",
    run: async (form) => {
      saved = await saveUser(saved, form, list.all);
      await saveMemberships(saved, writable, form.getAll("groups"));
      await list.reload();
      if (!user) invite(saved);
    },
  });
}

/**
 * @param {User | undefined} present
 * @param {FormData} form
 * @param {User[]} others
 * @returns {Promise<User>}
 */
function saveUser(present, form, others) {
  const nick = typed(form, "nick");
  const id = present?.id ?? (typed(form, "id") || idFrom(nick, others, "user"));
  const uri = typed(form, "uri") || uriFrom(id);
  const described = { id, nick, uri, roles: form.getAll("roles"), password: form.get("password") || undefined };
  return present ? call("PATCH", userPath(id), described) : call("POST", "v1/users", described);
}

/**
 * @param {User} user
 * @param {Group[]} offered
 * @param {FormDataEntryValue[]} ticked
 */
async function saveMemberships(user, offered, ticked) {
  for (const { id } of offered) {
    const wanted = ticked.includes(id);
    if (wanted !== user.groups.includes(id)) await call(wanted ? "PUT" : "DELETE", groupPath(id, user.id));
  }
}

/** @param {User} user */
function signOutEverywhere(user) {
  ask({
    title: `Sign ${nameOf(user.id, user.nick)} out everywhere?`,
    body: [
      el("p", {}, "This locks out a lost phone's browser: all their sign-ins, tokens and invitations end."),
      user.has_password && hint("A SIP phone keeps working until the password is changed."),
    ],
    action: "Sign out",
    danger: true,
    run: () => call("DELETE", `${userPath(user.id)}/tokens`),
  });
}

/**
 * @param {User} user
 * @param {Entries<User>} list
 */
function removeUser(user, list) {
  ask({
    title: `Remove ${nameOf(user.id, user.nick)}?`,
    body: [el("p", {}, "Their calls and sign-ins end at once, and they leave their groups. Past calls are kept.")],
    action: "Remove",
    danger: true,
    run: () => call("DELETE", userPath(user.id)).then(() => list.reload()),
  });
}
