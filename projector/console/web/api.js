import { parse } from "./model.js";

const tokenKey = "talkstick-console-token";

/** An error that the relay answered with. */
export class Refusal extends Error {
  /**
   * @param {number} status
   * @param {string} message
   */
  constructor(status, message) {
    super(message);
    this.status = status;
  }
}

/** A token that was typed is kept until its tab is closed, and a sign-in by invitation until it is ended. */
export function currentToken() {
  return sessionStorage.getItem(tokenKey) ?? localStorage.getItem(tokenKey) ?? "";
}

/** @param {Storage} [storage] Without one, either. */
export function isSignedIn(storage) {
  return Boolean(storage ? storage.getItem(tokenKey) : currentToken());
}

/**
 * @param {string} token
 * @param {Storage} storage
 */
export function keepToken(token, storage) {
  sessionStorage.removeItem(tokenKey);
  storage.setItem(tokenKey, token);
  dispatchEvent(new Event("tokenchange"));
}

export function signOut() {
  (isSignedIn(sessionStorage) ? sessionStorage : localStorage).removeItem(tokenKey);
  dispatchEvent(new Event("tokenchange"));
}

// Otherwise a tab would show one user, and act as whoever has since signed in beside it.
addEventListener("storage", ({ key }) => {
  if ((key === tokenKey || key === null) && !isSignedIn(sessionStorage)) dispatchEvent(new Event("tokenchange"));
});

/**
 * @param {string} url
 * @param {string} token
 * @param {RequestInit} request
 */
export async function send(url, token, request) {
  if (/[^ -~]/.test(token)) throw new Refusal(401, "A token has only plain letters, digits and punctuation.");
  const response = await fetch(url, { ...request, headers: { Authorization: `Bearer ${token}` } }).catch(() => {
    throw new Error("The relay does not answer.");
  });
  if (response.ok) return response;
  const answer = await response.json().catch(() => ({})); // a proxy's error page is not JSON
  throw new Refusal(response.status, answer.error ?? `The relay answers ${response.status}.`);
}

/**
 * @param {string} url
 * @param {RequestInit} request
 */
async function sendSignedIn(url, request) {
  const token = currentToken();
  try {
    return await send(url, token, request);
  } catch (problem) {
    if (problem instanceof Refusal && problem.status === 401 && token === currentToken()) signOut();
    throw problem;
  }
}

/**
 * @param {string} path
 * @param {Record<string, string | undefined>} parameters The empty ones are left out.
 * @param {AbortSignal | null} signal
 */
export function get(path, parameters, signal) {
  return sendSignedIn(path + queryOf(parameters), { signal });
}

/**
 * Makes a call that is not given up when its page is left.
 * @param {string} method
 * @param {string} url
 * @param {ArrayBuffer | object} [body] Bytes go as they are, and all else as JSON.
 */
export async function call(method, url, body) {
  const response = await sendSignedIn(url, { method, body: body instanceof ArrayBuffer ? body : JSON.stringify(body) });
  return parse((await response.text()) || "{}");
}

/** @param {string} id */
export function sessionPath(id) {
  return `v1/sessions/${encodeURIComponent(id)}`;
}

/** @param {string} id */
export function userPath(id) {
  return `v1/users/${encodeURIComponent(id)}`;
}

/**
 * @param {string} id
 * @param {string} [member] A user's id, or any URI.
 */
export function groupPath(id, member) {
  return `v1/groups/${encodeURIComponent(id)}${member ? `/members/${encodeURIComponent(member)}` : ""}`;
}

/**
 * @param {string} path
 * @param {Record<string, string | undefined>} parameters
 * @param {AbortSignal} signal
 */
export async function getJSON(path, parameters, signal) {
  return parse(await (await get(path, parameters, signal)).text());
}

/** @param {Record<string, string | undefined>} parameters */
export function queryOf(parameters) {
  const query = new URLSearchParams(
    Object.entries(parameters).flatMap(([key, value]) => (value ? [[key, value]] : [])),
  );
  return query.size ? `?${query}` : "";
}

/**
 * Repeats work until it returns false or the signal aborts. Slow work is repeated less often,
 * since the relay has a floor to run.
 * @param {AbortSignal} signal
 * @param {() => Promise<boolean>} work
 * @param {(problem: unknown) => void} failed
 */
export async function poll(signal, work, failed) {
  while (!signal.aborted) {
    const began = performance.now();
    try {
      if (!(await work())) return;
    } catch (problem) {
      if (!signal.aborted) failed(problem);
    }
    await new Promise((resolve) => setTimeout(resolve, Math.min(1000 + 5 * (performance.now() - began), 20_000)));
  }
}
