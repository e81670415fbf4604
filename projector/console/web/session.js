/** @import {Range, Sound, Timeline} from "./types.js" */
import { get, getJSON, poll, Refusal } from "./api.js";
import { betweenClicks, button, el, fill, hint, warning } from "./dom.js";
import { SessionView } from "./view.js";

/** @typedef {(route: string, parameters: Record<string, string>) => Promise<Response>} Ask */

/**
 * Shows a session's timeline, and follows it until the session ends.
 * @param {Record<string, string>} parameters
 * @param {AbortSignal} signal
 */
export function sessionPage({ id = "", shard }, signal) {
  const path = `v1/sessions/${encodeURIComponent(id)}`;
  const page = el("div", {}, el("main", {}, hint("Reading the journal…")));
  /** @type {Ask} */
  const ask = (route, parameters) => get(`${path}/${route}`, { ...parameters, shard }, signal);
  /** @type {SessionView | undefined} */
  let view;
  let updated = 0;
  const inView = el("input", { type: "checkbox", "data-key": "in view" });
  const refresh = async () => {
    const latest = view && (await getJSON(path, { shard }, signal)).updated;
    view?.report();
    if (latest === updated) return true;
    /** @type {Timeline} */
    const timeline = await getJSON(`${path}/timeline`, { shard }, signal);
    updated = timeline.until;
    await betweenClicks();
    if (view) {
      view.update(timeline);
    } else {
      view = new SessionView(timeline, soundFrom(ask));
      fill(page, view.node);
    }
    fill(view.actions, ...downloads(timeline, ask, view, inView));
    return !timeline.ended && !timeline.error;
  };
  void poll(signal, refresh, (problem) => (view ? view.report(problem) : fill(page, el("main", {}, warning(problem)))));
  signal.addEventListener("abort", () => view?.close());
  return page;
}

/**
 * @param {Ask} ask
 * @returns {Sound}
 */
function soundFrom(ask) {
  const wavHeader = 44;
  const latePackets = 1000; // they arrive after the range, and belong within it
  return async ({ from, to }) => {
    const range = bounds({ from, to: to + latePackets });
    try {
      const wav = await (await ask("replay", { format: "wav", ...range })).arrayBuffer();
      return [{ at: from, samples: new Int16Array(wav, wavHeader) }];
    } catch (problem) {
      if (problem instanceof Refusal && problem.status === 409) return []; // nobody spoke
      throw problem;
    }
  };
}

/**
 * A link could not carry the token, so each file is fetched and then handed to the browser.
 * @param {Timeline} timeline
 * @param {Ask} ask
 * @param {SessionView} view
 * @param {HTMLInputElement} inView
 */
function downloads(timeline, ask, view, inView) {
  const sounds = { wav: "Sound", amr: "Sound (AMR)", ogg: "Sound (Opus)" };
  const formats = { html: "Report", ...sounds, pcap: "Packets", journal: "Whole journal" };
  /** @param {string} format */
  const save = async (format) => {
    const range = inView.checked && format !== "journal" && view.zoomed;
    const href = URL.createObjectURL(await (await ask("replay", { format, ...(range && bounds(range)) })).blob());
    el("a", { href, download: `${timeline.session.id}.${format}` }).click();
    setTimeout(() => URL.revokeObjectURL(href), 60_000);
  };
  const buttons = Object.entries(formats)
    .filter(([format]) => !(format in sounds) || timeline.sounds?.includes(format))
    .map(([format, name]) =>
      button({ "data-key": format, title: `A .${format} file` }, () => save(format).catch((e) => view.report(e)), name),
    );
  return ["Save", ...buttons, el("label", {}, inView, " only the time in view")];
}

/** @param {Range} range */
function bounds({ from, to }) {
  return { from: new Date(from).toISOString(), at: new Date(Math.ceil(to)).toISOString() };
}
