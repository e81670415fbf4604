/** @import {User} from "./types.js" */
import { call, userPath } from "./api.js";
import { ask } from "./dialog.js";
import { button, el, fill, hint, warning } from "./dom.js";
import { dayAndClock, nameOf } from "./words.js";

/** The light margin that a scanner needs, in modules. */
const quietZone = 4;

/**
 * Shows a new invitation. A user with a role is first asked which page it should open.
 * @param {User} user
 */
export function invite(user) {
  const shown = el("div", { class: "invitation", "aria-live": "polite" });
  const make = (/** @type {string} */ page) =>
    call("POST", `${userPath(user.id)}/invitations`, { page }).then(
      (made) => fill(shown, ...describeInvitation(made, page)),
      (problem) => fill(shown, warning(problem)),
    );
  const pages = el(
    "div",
    { class: "buttons either" },
    button({}, () => make("console"), "Link to the console"),
    button({}, () => make("handset"), "Link to the handset"),
  );
  ask({ title: `Invite ${nameOf(user.id, user.nick)}`, body: [user.roles.length > 0 && pages, shown] });
  if (user.roles.length === 0) void make("handset");
}

/**
 * @param {{url: string, expires: number, qr: string[] | null}} invitation
 * @param {string} page
 */
function describeInvitation({ url, expires, qr }, page) {
  const link = el("input", { readonly: "", value: url, id: "link", "aria-label": "Invitation link" });
  link.addEventListener("focus", () => link.select());
  const copy = button({ class: "primary" }, () => copyFrom(link, copy), "Copy");
  const onlyHere = /^(localhost|127\.|\[::1\])/.test(new URL(url).hostname);
  return [
    qr && drawCode(qr),
    el("div", { class: "line" }, link, copy),
    hint(`Scan the code, or send the link. It signs one browser in to the ${page}, until ${dayAndClock(expires)}.`),
    onlyHere &&
      warning("This link works only on this computer. For phones, run talkstick quickstart --lan, or set public_url."),
  ];
}

/**
 * @param {HTMLInputElement} link
 * @param {HTMLButtonElement} copy
 */
async function copyFrom(link, copy) {
  try {
    await navigator.clipboard.writeText(link.value);
    copy.textContent = "Copied";
  } catch {
    link.focus(); // without HTTPS there is no clipboard, so the link is left selected
  }
}

/**
 * It is dark on light in either theme, since not every scanner reads the reverse.
 * @param {string[]} rows
 */
function drawCode(rows) {
  const scale = 8;
  const side = String((rows.length + 2 * quietZone) * scale);
  const canvas = el("canvas", { width: side, height: side, role: "img", "aria-label": "The link as a QR code" });
  const pen = canvas.getContext("2d");
  if (!pen) return null;
  pen.fillStyle = "#fff";
  pen.fillRect(0, 0, canvas.width, canvas.height);
  pen.fillStyle = "#000";
  pen.scale(scale, scale);
  for (const [y, row] of rows.entries()) {
    for (const { index: x } of row.matchAll(/1/g)) pen.fillRect(x + quietZone, y + quietZone, 1, 1);
  }
  return canvas;
}
