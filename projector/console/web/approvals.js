/** @import {Approval, Screen} from "./types.js" */
import { call } from "./api.js";
import { ask } from "./dialog.js";
import { button, el, hint } from "./dom.js";
import { badge, Entries, entry } from "./entries.js";
import { dayAndClock, printable, zoneName } from "./words.js";

/** @type {Record<string, string>} */
const requestNames = { export: "An export", warrant: "A standing warrant", erasure: "An erasure" };

/**
 * Lists what waits for a second auditor.
 * @type {Screen}
 */
export function approvalsPage(_parameters, signal, { me }) {
  /**
   * @param {Approval} approval
   * @param {"Approve" | "Reject"} verdict
   */
  const decide = (approval, verdict) => {
    const method = verdict === "Approve" ? "POST" : "DELETE";
    const run = () => call(method, `v1/approvals/${encodeURIComponent(approval.id)}`).then(() => list.reload());
    const question = {
      title: `${verdict} request ${approval.id}?`,
      action: verdict,
      danger: verdict === "Reject",
      run,
    };
    const attributes = { "aria-label": `${verdict} request ${approval.id}`, "data-key": verdict + approval.id };
    return button(
      attributes,
      () => ask({ ...question, body: [el("p", {}, titleOf(approval)), termsOf(approval)] }),
      verdict,
    );
  };
  const draw = (/** @type {Approval} */ approval) => {
    const { id, approved_by: approver, asked_by: asker, expires } = approval;
    const state = badge(approver ? `Approved by ${printable(approver)}` : "Waiting");
    const buttons = [
      me.user && !approver && asker !== me.user.id && decide(approval, "Approve"),
      decide(approval, "Reject"),
    ];
    return entry(
      titleOf(approval),
      `Request ${id}, open until ${dayAndClock(expires)}`,
      [state, termsOf(approval)],
      buttons,
    );
  };
  /** @type {Entries<Approval>} */
  const list = new Entries({
    load: async () => (await call("GET", "v1/approvals")).approvals,
    draw,
    empty: "Nothing waits for a second auditor.",
  });
  addEventListener("focus", () => document.querySelector("dialog") ?? list.reload(), { signal });
  const note = me.user
    ? "Once you approve, the auditor who asked repeats the command. Nobody approves their own request."
    : "The shared token can reject a request. To approve one, sign in as a named auditor.";
  return el("main", {}, el("h1", {}, "Approvals"), hint(note), list.node);
}

/** @param {Approval} approval */
function titleOf({ action, asked_by: asker }) {
  return `${requestNames[action] ?? printable(action)}, asked for by ${printable(asker)}`;
}

/** @param {Approval} approval */
function termsOf({ warrant, detail }) {
  const moment = (/** @type {number} */ at) => (at ? `${dayAndClock(at)} ${zoneName(at)}` : "");
  const terms = {
    Target: warrant?.target,
    From: warrant && moment(warrant.from),
    To: warrant && moment(warrant.to),
    Covers: warrant && (warrant.content ? "Voice and texts too" : "No voice and no texts"),
    Reference: warrant?.reference,
    Authority: warrant?.authority,
    "Requested by": warrant?.requested_by,
    Details: detail,
  };
  const lines = Object.entries(terms).flatMap(([term, value]) =>
    value ? [el("dt", {}, term), el("dd", {}, printable(value))] : [],
  );
  return el("dl", {}, ...lines);
}
