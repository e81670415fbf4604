import { parse } from "./model.js";

const tokenKey = "talkstick-token";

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

export function isSignedIn() {
  return sessionStorage.getItem(tokenKey) !== null;
}

/**
 * Keeps the token, if the relay takes it, until the tab is closed.
 * @param {string} token
 */
export async function signIn(token) {
  await send("v1/sessions?limit=1", token, null);
  sessionStorage.setItem(tokenKey, token);
  dispatchEvent(new Event("tokenchange"));
}

export function signOut() {
  sessionStorage.removeItem(tokenKey);
  dispatchEvent(new Event("tokenchange"));
}

/**
 * @param {string} url
 * @param {string} token
 * @param {AbortSignal | null} signal
 */
async function send(url, token, signal) {
  if (/[^ -~]/.test(token)) throw new Refusal(401, "A token has only plain letters, digits and punctuation.");
  const response = await fetch(url, { headers: { Authorization: `Bearer ${token}` }, signal }).catch(() => {
    throw new Error("The relay does not answer.");
  });
  if (response.ok) return response;
  const answer = await response.json().catch(() => ({})); // a proxy's error page is not JSON
  throw new Refusal(response.status, answer.error ?? `The relay answers ${response.status}.`);
}

/**
 * @param {string} path
 * @param {Record<string, string | undefined>} parameters The empty ones are left out.
 * @param {AbortSignal} signal
 */
export async function get(path, parameters, signal) {
  try {
    return await send(path + queryOf(parameters), sessionStorage.getItem(tokenKey) ?? "", signal);
  } catch (problem) {
    if (problem instanceof Refusal && problem.status === 401) signOut();
    throw problem;
  }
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
