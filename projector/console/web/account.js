// Signing in to the console: by an invitation's link, or with a token.

/** @import {Me} from "./types.js" */
import { call, isSignedIn, keepToken, Refusal, send, signOut } from "./api.js";
import { el, fill, hint, warning } from "./dom.js";

const nonceKey = "talkstick-console-nonce";
const acceptedKey = "talkstick-console-invitation";

/** @type {Record<string, string[]>} */
const grantedBy = {
  supervisor: ["supervisor", "dispatcher", "operator"],
  dispatcher: ["dispatcher", "operator"],
  operator: ["operator"],
  auditor: ["auditor"],
};

/**
 * Tells whether someone has a role's rights. It only spares them buttons that the relay would refuse.
 * @param {Me} me
 * @param {string} role
 */
export function has(me, role) {
  return me.roles.some((held) => grantedBy[role]?.includes(held));
}

/**
 * Returns the secret in an invitation's link or fragment, be it for the console or for the handset.
 * @param {string} text
 */
export function invitationIn(text) {
  return /(?:#invitation=|\/talk\/#)(.*)$/.exec(text)?.[1];
}

/**
 * Trades an invitation for a sign-in that outlasts the tab, since the link works only once.
 * @param {string} invitation
 */
export async function accept(invitation) {
  // With the same nonce, a second try after a lost answer gets the same sign-in.
  const nonce = sessionStorage.getItem(nonceKey) ?? crypto.getRandomValues(new Uint32Array(6)).join("-");
  sessionStorage.setItem(nonceKey, nonce);
  const response = await send("v1/sign-in", "", { method: "POST", body: JSON.stringify({ invitation, nonce }) });
  const { token } = await response.json();
  sessionStorage.removeItem(nonceKey);
  localStorage.setItem(acceptedKey, invitation); // it is used up, and so no secret
  keepToken(token, localStorage);
}

/** @param {string} invitation */
export function isSignedInBy(invitation) {
  return isSignedIn(localStorage) && localStorage.getItem(acceptedKey) === invitation;
}

/** Ends a sign-in that was made by invitation. A token that was typed is only forgotten: a program may use it too. */
export async function leave() {
  if (isSignedIn(localStorage) && !isSignedIn(sessionStorage)) await call("POST", "v1/sign-out").catch(() => {});
  signOut();
}

/** @param {string} typed */
async function signInWith(typed) {
  const invitation = invitationIn(typed);
  if (invitation !== undefined) {
    await accept(invitation);
    return;
  }
  await send("v1/me", typed, {}).catch((problem) => {
    const wrong = problem instanceof Refusal && problem.status === 401;
    throw wrong ? new Error("This relay knows no such token. Check it, or ask for an invitation.") : problem;
  });
  keepToken(typed, sessionStorage);
}

/** @param {unknown} [problem] Why an invitation has not signed in. */
export function signInPage(problem) {
  const secret = el("input", { type: "password", id: "token", autocomplete: "current-password", required: "" });
  const outcome = el("div", {}, problem ? warning(problem) : null);
  const form = el(
    "form",
    { class: "card sign-in" },
    el("h1", {}, "Talkstick console"),
    outcome,
    el("label", {}, "Invitation link or token", secret),
    hint("An operator can invite you. The operator's own token is the file named token in the relay's data folder."),
    el("button", { class: "primary" }, "Sign in"),
    isSignedIn() && hint("This browser still has its earlier sign-in. ", el("a", { href: "./" }, "Go on with that")),
  );
  form.addEventListener("submit", (event) => {
    event.preventDefault();
    signInWith(secret.value.trim()).catch((failure) => fill(outcome, warning(failure)));
  });
  return el("main", {}, form);
}
