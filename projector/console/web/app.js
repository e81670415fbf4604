// The start of the console: who is signed in, and which page the address shows.

/** @import {Desk, Health, Me, Screen} from "./types.js" */
import { accept, has, invitationIn, isSignedInBy, leave, signInPage } from "./account.js";
import { Alarm } from "./alarm.js";
import { getJSON, isSignedIn, poll } from "./api.js";
import { approvalsPage } from "./approvals.js";
import { boardPage } from "./board.js";
import { button, el, fill, hint, warning } from "./dom.js";
import { groupPage, groupsPage } from "./groups.js";
import { Live } from "./live.js";
import { Radio } from "./radio.js";
import { sessionPage } from "./session.js";
import { searchPage } from "./sessions.js";
import { usersPage } from "./users.js";
import { printable } from "./words.js";

/** @type {{route: string, title: string, roles: string[], show: Screen, under?: string}[]} */
const pages = [
  { route: "#/", title: "Board", roles: ["supervisor"], show: boardPage },
  { route: "#/search", title: "Search", roles: ["supervisor"], show: searchPage },
  { route: "#/session", title: "Session", roles: ["supervisor"], show: sessionPage, under: "#/search" },
  { route: "#/approvals", title: "Approvals", roles: ["auditor"], show: approvalsPage },
  { route: "#/users", title: "Users", roles: ["operator", "auditor"], show: usersPage },
  { route: "#/groups", title: "Groups", roles: ["supervisor"], show: groupsPage },
  { route: "#/group", title: "Group", roles: ["supervisor"], show: groupPage, under: "#/groups" },
];

let signedIn = new AbortController();

function restart() {
  signedIn.abort();
  signedIn = new AbortController();
  return signedIn.signal;
}

function start() {
  const signal = restart();
  const invitation = invitationIn(location.hash);
  if (invitation !== undefined) {
    if (isSignedInBy(invitation)) startWithoutInvitation();
    else accept(invitation).catch(askToSignIn); // the link stays in the address, so that a reload tries it again
  } else if (isSignedIn()) {
    const open = async () => {
      showDesk(await getJSON("v1/me", {}, signal), signal);
      return false;
    };
    void poll(signal, open, (problem) => fill(document.body, el("main", {}, warning(problem))));
  } else {
    askToSignIn();
  }
}

function startWithoutInvitation() {
  if (invitationIn(location.hash) !== undefined) history.replaceState(null, "", "#/");
  start();
}

/** @param {unknown} [problem] */
function askToSignIn(problem) {
  document.title = "Sign in · Talkstick";
  fill(document.body, signInPage(problem));
  document.querySelector("input")?.focus();
}

/**
 * The board is followed on every page, so that an alarm is never missed.
 * @param {Me} me
 * @param {AbortSignal} signal Ends with the sign-in.
 */
function showDesk(me, signal) {
  const live = new Live();
  if (has(me, "supervisor")) void live.follow(signal);
  live.addEventListener("change", () => live.status === "cut" && checkRoles(me, signal), { signal });
  /** @type {Desk} */
  const desk = { me, live, radio: new Radio(signal) };
  const alarm = new Alarm(desk, signal);
  const allowed = pages.filter(({ roles }) => roles.some((role) => has(me, role)));
  const nav = el("nav", { "aria-label": "Pages" });
  const content = el("div", { id: "content", tabindex: "-1" });
  fill(document.body, banner(me, nav, signal), alarm.node, content);

  let leaving = new AbortController();
  const showPage = () => {
    leaving.abort();
    leaving = new AbortController();
    const [route, query] = location.hash.split("?");
    const parameters = Object.fromEntries(new URLSearchParams(query));
    const page = allowed.find((each) => each.route === route) ?? allowed[0];
    const links = allowed.flatMap(({ route: href, title, under }) => {
      const current = href === (page?.under ?? page?.route) ? "page" : "false";
      return under ? [] : el("a", { href, "data-key": href, "aria-current": current }, title);
    });
    alarm.setTitle(printable([page?.title, parameters.id].filter(Boolean).join(" ")));
    fill(nav, ...links);
    fill(content, page?.show(parameters, AbortSignal.any([signal, leaving.signal]), desk) ?? noRolePage());
    if (document.activeElement === document.body) content.focus({ preventScroll: true });
  };
  addEventListener("hashchange", () => signal.aborted || showPage(), { signal });
  showPage();
}

/**
 * The relay ends the board's stream when its reader loses a role, which must not pass for an outage.
 * @param {Me} me
 * @param {AbortSignal} signal
 */
async function checkRoles(me, signal) {
  /** @type {Me} */
  const latest = await getJSON("v1/me", {}, AbortSignal.any([signal, AbortSignal.timeout(5000)])).catch(() => me);
  if (!signal.aborted && latest.roles.join() !== me.roles.join()) start();
}

function noRolePage() {
  const advice = hint("To watch or manage groups, ask an operator for a role. To talk, ask for a handset invitation.");
  return el("main", {}, el("h1", {}, "You have no role in the console"), advice);
}

/**
 * @param {Me} me
 * @param {HTMLElement} nav
 * @param {AbortSignal} signal
 */
function banner(me, nav, signal) {
  const node = el("span", { id: "node" });
  const refresh = async () => {
    /** @type {Health} */
    const health = await getJSON("healthz", {}, signal);
    node.textContent = describeNode(health);
    node.classList.toggle("usual", health.role === "active");
    return true;
  };
  void poll(signal, refresh, () => {
    fill(node, "This relay does not answer");
    node.classList.remove("usual");
  });
  const roles = me.roles.join(", ");
  const who = me.user ? `${printable(me.user.nick || me.user.id)}${roles && ` (${roles})`}` : `The ${roles}'s token`;
  return el(
    "header",
    {},
    el("strong", {}, "Talkstick"),
    nav,
    node,
    el("span", { id: "me", title: who }, who),
    button({}, leave, "Sign out"),
  );
}

/** @param {Health} health */
function describeNode({ role, node, shard, active, standbys }) {
  const facts = [`Relay ${node} is ${role}`];
  if (shard) {
    facts.push(`shard ${shard}`);
    if (role !== "active") facts.push(`active: ${active || "none"}`);
    else facts.push(`standby: ${standbys?.join(", ") || "none"}`);
  }
  return printable(facts.join(" · "));
}

addEventListener("hashchange", () => invitationIn(location.hash) === undefined || start());
addEventListener("tokenchange", startWithoutInvitation);
start();
