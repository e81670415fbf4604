// The handset's way in: the invitation, the choice of a group, and the microphone. talk-call.js is the call itself.

import { enableCues } from "./cues.js";
import { button, el, fill } from "./dom.js";
import { openMicrophone } from "./microphone.js";
import { whyClosed } from "./reasons.js";
import { acceptInvitation, endSignIn, groupName, storedAccount, Unreachable } from "./talk-account.js";
import { beginCall, endCall } from "./talk-call.js";
import { part } from "./talk-parts.js";

/** @import {Account, OwnGroup} from "./talk-account.js" */
/** @import {Child} from "./dom.js" */

const lastGroupKey = "talkstick-group";
let retry = 0;

/**
 * @param {string} title
 * @param {Child[]} children
 */
function showDoor(title, ...children) {
  const heading = el("h1", { tabindex: "-1" }, title);
  fill(part("door"), el("img", { src: "../console/icon.svg", alt: "" }), heading, ...children);
  part("handset").hidden = true;
  part("door").hidden = false;
  document.title = "Talkstick";
  heading.focus();
}

/** @param {string} text */
function notice(text) {
  return text && el("p", { class: "notice", role: "alert" }, text);
}

/** @param {unknown} problem */
function sentence(problem) {
  return problem instanceof Error ? problem.message : String(problem);
}

/** Says why no call can be made here. It is asked before an invitation is used up. */
function obstacle() {
  if (!isSecureContext) {
    return (
      "Browsers allow the microphone only on a secure page, whose address begins with https://. " +
      "Ask whoever invited you for such a link. Your invitation has not been used."
    );
  }
  if (!window.RTCPeerConnection || !navigator.mediaDevices) {
    return "This browser cannot make calls. Open the link in Chrome, Firefox or Safari.";
  }
  try {
    localStorage.getItem(lastGroupKey);
    return "";
  } catch {
    return "This browser may not remember your sign-in. Allow cookies and site data for this page, and reload it.";
  }
}

/**
 * @param {string} [news] What has brought the user here.
 * @param {string} [ifSignedOut] What to say instead if the sign-in has ended.
 */
async function start(news = "", ifSignedOut = news) {
  clearTimeout(retry);
  endCall();
  if (obstacle()) return showDoor("You cannot talk from here", notice(obstacle()));
  try {
    const account = location.hash.length > 1 ? await useInvitation() : await storedAccount();
    if (account) welcome(account, news);
    else askForInvitation(ifSignedOut);
  } catch (problem) {
    if (problem instanceof Unreachable) {
      showDoor("No connection", notice(problem.message));
      retry = setTimeout(() => start(news, ifSignedOut), 2000);
    } else {
      start(sentence(problem));
    }
  }
}

async function useInvitation() {
  const forget = () => history.replaceState(null, "", location.pathname);
  try {
    const account = await acceptInvitation(location.hash.slice(1));
    forget();
    return account;
  } catch (problem) {
    if (!(problem instanceof Unreachable)) forget();
    throw problem;
  }
}

/**
 * An installed page may have no address bar, and on an iPhone does not share the browser's sign-in.
 * @param {string} news
 */
function askForInvitation(news) {
  const link = el("input", { "aria-label": "Invitation link", placeholder: "Or paste the link here", required: "" });
  const form = el("form", {}, link, el("button", {}, "Sign in"));
  form.addEventListener("submit", (event) => {
    event.preventDefault();
    location.hash = link.value.trim().replace(/^.*#/, "");
  });
  const how = el("p", {}, "Open the link that you were sent, or scan its QR code.");
  showDoor("You need an invitation", notice(news), how, form);
}

/**
 * @param {Account} account
 * @param {string} news
 */
function welcome(account, news) {
  const hello = `Hello, ${account.user?.nick || account.user?.id}`;
  const signOut = button({ class: "quiet" }, () => confirmSignOut(account), "Sign out");
  const { groups } = account;
  const usual = groups.find((group) => group.id === localStorage.getItem(lastGroupKey)) ?? groups[0];
  if (!usual) {
    const none = el("p", {}, "You are not in any group yet. Ask whoever invited you to add you to one.");
    const again = button({ class: "primary" }, () => start(), "Look again");
    return showDoor(hello, notice(news), none, again, signOut);
  }
  /** @param {OwnGroup} group */
  const choice = (group) => {
    /** @type {Record<string, string>} */
    const attributes = group === usual ? { id: "join", class: "primary" } : { class: "choice" };
    return button(attributes, () => join(account, group), `Join ${groupName(group)}`);
  };
  showDoor(
    hello,
    notice(news),
    el("p", {}, "Hold the big button to talk, and let go to listen. Nobody hears you unless you hold it."),
    el("div", { class: "choices" }, ...[usual, ...groups.filter((group) => group !== usual)].map(choice)),
    signOut,
  );
}

/** @param {Account} account */
function confirmSignOut(account) {
  const signOut = () =>
    endSignIn(account).then(
      () => start(),
      () => welcome(account, "You are still signed in, as there is no connection. Try again later."),
    );
  showDoor(
    "Sign out?",
    el("p", {}, "You will need a new invitation to get back in."),
    button({ class: "primary" }, () => start(), "Stay signed in"),
    button({ class: "choice" }, signOut, "Sign out"),
  );
}

/**
 * @param {Account} account
 * @param {OwnGroup} group
 */
async function join(account, group) {
  enableCues();
  localStorage.setItem(lastGroupKey, group.id);
  /** @param {MediaStreamTrack | null} microphone */
  const call = (microphone) => {
    part("door").hidden = true;
    beginCall(account, group, microphone, (problem) => start(problem && whyClosed(problem), whyClosed("signed_out")));
  };
  showDoor("Allow the microphone", el("p", {}, "If your browser asks, choose Allow."));
  try {
    call(await openMicrophone());
  } catch (problem) {
    showDoor(
      "Nobody can hear you yet",
      notice(sentence(problem)),
      button({ class: "primary" }, () => join(account, group), "Try again"),
      button({ id: "listen", class: "choice" }, () => call(null), "Just listen"),
    );
  }
}

addEventListener("hashchange", () => start());
start();
