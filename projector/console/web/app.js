// The start of the console: signing in, and which page the address shows.

/** @import {Health} from "./types.js" */
import { getJSON, isSignedIn, poll, Refusal, signIn, signOut } from "./api.js";
import { button, el, fill, hint, warning } from "./dom.js";
import { sessionPage } from "./session.js";
import { livePage, searchPage } from "./sessions.js";
import { printable } from "./words.js";

let leaving = new AbortController();

function showPage() {
  leaving.abort();
  leaving = new AbortController();
  if (!isSignedIn()) {
    document.title = "Sign in · Talkstick";
    fill(document.body, signInPage());
    document.querySelector("input")?.focus();
    return;
  }
  const [route = "", query] = location.hash.split("?");
  const parameters = Object.fromEntries(new URLSearchParams(query));
  const page = { "#/search": searchPage, "#/session": sessionPage }[route] ?? livePage;
  document.title = parameters.id ? `Session ${parameters.id} · Talkstick` : "Talkstick";
  fill(document.body, banner(route || "#/", leaving.signal), page(parameters, leaving.signal));
}

function signInPage() {
  const token = el("input", { type: "password", id: "token", autocomplete: "current-password", required: "" });
  const outcome = el("div");
  const form = el(
    "form",
    { class: "card sign-in" },
    el("h1", {}, "Talkstick"),
    el("label", {}, "Operator's token", token),
    hint("It is TALKSTICK_TOKEN, or the file named token in the relay's data folder."),
    outcome,
    el("button", { class: "primary" }, "Sign in"),
  );
  form.addEventListener("submit", (event) => {
    event.preventDefault();
    signIn(token.value.trim()).catch((problem) => {
      const refused = problem instanceof Refusal && [401, 403].includes(problem.status);
      fill(outcome, warning(refused ? "That is not this relay's operator's token." : problem));
    });
  });
  return el("main", {}, form);
}

/**
 * @param {string} route
 * @param {AbortSignal} signal
 */
function banner(route, signal) {
  const links = Object.entries({ "#/": "Live", "#/search": "Search" }).map(([href, text]) =>
    el("a", { href, "data-key": href, "aria-current": href === route ? "page" : "false" }, text),
  );
  const node = el("span", { id: "node" });
  const refresh = async () => {
    node.textContent = describeNode(await getJSON("healthz", {}, signal));
    return true;
  };
  void poll(signal, refresh, () => fill(node, "This relay does not answer"));
  return el(
    "header",
    {},
    el("strong", {}, "Talkstick"),
    el("nav", {}, ...links),
    node,
    button({}, signOut, "Sign out"),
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

addEventListener("hashchange", showPage);
addEventListener("tokenchange", showPage);
showPage();
