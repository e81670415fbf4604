// The start of a report: a page that carries one session's timeline and sound, and makes no requests.

/** @import {Sound, Timeline} from "./types.js" */
import { parse } from "./model.js";
import { samplesPerMs } from "./player.js";
import { SessionView } from "./view.js";

/** @type {Timeline} */
const carried = parse(document.getElementById("timeline")?.textContent ?? "");

/** @type {Sound} */
async function carriedSound({ from, to }) {
  const samplesPerLetter = 3 / 8; // of base64
  return (carried.clips ?? [])
    .filter(({ at, pcm }) => at < to && at + (pcm.length * samplesPerLetter) / samplesPerMs > from)
    .map(({ at, pcm }) => ({ at, samples: new Int16Array(Uint8Array.from(atob(pcm), (c) => c.charCodeAt(0)).buffer) }));
}

document.title = `Session ${carried.session.id} · Talkstick`;
document.body.append(new SessionView(carried, carriedSound).node);
