const clockFormat = new Intl.DateTimeFormat("en-GB", { hour: "2-digit", minute: "2-digit", second: "2-digit" });
const dayFormat = new Intl.DateTimeFormat("en-GB", { dateStyle: "medium" });
const zoneFormat = new Intl.DateTimeFormat("en-GB", { timeZoneName: "short" });

/**
 * @param {number} at
 * @param {number} decimals
 */
export function clock(at, decimals = 0) {
  const fraction = String(1000 + (Math.floor(at) % 1000)).slice(1, 1 + decimals);
  return clockFormat.format(at) + (fraction && `.${fraction}`);
}

/** @param {number} at */
export function dayAndClock(at) {
  return `${dayFormat.format(at)}, ${clock(at)}`;
}

/** The zone in which the relay should read a time that was typed. */
export const ownZone = zoneFormat.resolvedOptions().timeZone;

/** @param {number} at */
export function zoneName(at) {
  return zoneFormat.formatToParts(at).find((part) => part.type === "timeZoneName")?.value ?? "";
}

/** @param {number} ms */
export function duration(ms) {
  const seconds = Math.round(ms / 1000);
  if (ms < 999.5) return `${Math.round(ms)} ms`;
  if (ms < 59950) return `${(ms / 1000).toFixed(1)} s`;
  if (seconds < 3600) return `${Math.floor(seconds / 60)} min ${seconds % 60} s`;
  return `${Math.floor(seconds / 3600)} h ${Math.floor(seconds / 60) % 60} min`;
}

/** Compares names, with "Engine 9" before "Engine 10". */
export const alphabetically = new Intl.Collator(undefined, { numeric: true }).compare;

/** @param {number} ms */
export function stopwatch(ms) {
  const seconds = Math.max(0, Math.floor(ms / 1000));
  return `${Math.floor(seconds / 60)}:${String(seconds % 60).padStart(2, "0")}`;
}

/**
 * @param {number} n
 * @param {string} one
 */
export function count(n, one, several = `${one}s`) {
  return `${n} ${n === 1 ? one : several}`;
}

/**
 * Escapes what is invisible, or would reorder the text around it.
 * @param {string} text
 */
export function printable(text) {
  return text.replace(/[\p{C}\p{Zl}\p{Zp}]/gu, (c) => `\\u${c.codePointAt(0)?.toString(16).padStart(4, "0")}`);
}

/**
 * A name always holds the id, since anyone may choose any nickname.
 * @param {string} id
 * @param {string | undefined} nick
 */
export function nameOf(id, nick) {
  return printable(nick && nick !== id ? `${nick} (${id})` : id);
}

/** @param {string} state */
export function plain(state) {
  return printable(state.replaceAll("_", " "));
}

/** @param {[number, number][]} runs */
export function citation(runs) {
  const text = runs.map(([first, last]) => (first === last ? first : `${first}–${last}`)).join(", ");
  return /^\d+$/.test(text) ? `entry ${text}` : `entries ${text}`;
}

/**
 * What each kind of span is called, in the order of the legend.
 * @type {Record<string, string>}
 */
export const spanNames = {
  talking: "Talking",
  waiting: "Waiting",
  denied: "Denied",
  revoked: "Told to stop",
  penalised: "Penalised",
  unheard: "Not heard",
};
