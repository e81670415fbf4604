// The handset's sign-in. It is kept in this browser until its user signs out, or is signed out.
// A tab stays with the user that it has, though another's invitation is opened beside it. A new tab gets the latest.

import { randomText } from "./connection.js";

/**
 * @typedef {{id: string, name: string}} OwnGroup
 * @typedef {{token: string, user: {id: string, nick?: string} | null, groups: OwnGroup[]}} Account
 */

const signInKey = "talkstick-sign-in";
const nonceKey = "talkstick-nonce";

/** No relay takes the call just now, so it may work later. */
export class Unreachable extends Error {}

/**
 * @param {string} path
 * @param {RequestInit} request
 */
async function callRelay(path, request) {
  const response = await fetch(`../v1/${path}`, { ...request, signal: AbortSignal.timeout(15_000) }).catch(() => null);
  if (!response || response.status >= 500) {
    throw new Unreachable("Talkstick cannot be reached. Check your connection. This page keeps trying.");
  }
  return { status: response.status, answer: await response.json().catch(() => ({})) };
}

/**
 * Trades an invitation for a sign-in, or fails with the relay's sentence.
 * @param {string} invitation
 * @returns {Promise<Account>}
 */
export async function acceptInvitation(invitation) {
  // With the same nonce the call can be repeated, so this browser may open its link twice.
  const nonce = localStorage.getItem(nonceKey) ?? randomText(16);
  localStorage.setItem(nonceKey, nonce);
  const body = JSON.stringify({ invitation, nonce });
  const { status, answer } = await callRelay("sign-in", { method: "POST", body });
  if (status === 429) throw new Unreachable("Too many sign-ins have failed on this network. This page keeps trying.");
  if (status !== 200) throw new Error(answer.error ?? "This invitation was not accepted. Ask for a new one.");
  for (const storage of storages()) storage.setItem(signInKey, answer.token);
  return answer;
}

/** @returns {Promise<Account | null>} */
export async function storedAccount() {
  for (const storage of storages()) {
    const token = storage.getItem(signInKey);
    if (!token) continue;
    const { status, answer } = await callRelay("me", { headers: { Authorization: `Bearer ${token}` } });
    if (status === 200) {
      sessionStorage.setItem(signInKey, token);
      return { ...answer, token };
    }
    if (status !== 401) throw new Unreachable(answer.error ?? "Talkstick cannot be reached. This page keeps trying.");
    forget(token);
  }
  return null;
}

/** The tab's, and then the browser's. It is no constant, since to name them fails where site data is blocked. */
function storages() {
  return [sessionStorage, localStorage];
}

/** @param {string} token */
function forget(token) {
  for (const storage of storages()) {
    if (storage.getItem(signInKey) === token) storage.removeItem(signInKey);
  }
}

/** @param {Account} account */
export async function endSignIn({ token }) {
  await callRelay("sign-out", { method: "POST", headers: { Authorization: `Bearer ${token}` } });
  forget(token);
}

/** @param {OwnGroup} group */
export function groupName(group) {
  return group.name || group.id;
}
