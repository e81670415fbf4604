/** @import {Range, Sound} from "./types.js" */
import { get, Refusal, sessionPath } from "./api.js";

/**
 * Fetches a session's recorded voice from the relay.
 * @param {string} session
 * @param {Record<string, string | undefined>} parameters Further ones of the route.
 * @returns {Sound}
 */
export function soundOf(session, parameters) {
  const wavHeader = 44;
  const latePackets = 1000; // they arrive after the range, and belong within it
  return async ({ from, to }) => {
    const wanted = { ...parameters, format: "wav", ...bounds({ from, to: to + latePackets }) };
    try {
      const wav = await (await get(`${sessionPath(session)}/replay`, wanted, null)).arrayBuffer();
      return [{ at: from, samples: new Int16Array(wav, wavHeader) }];
    } catch (problem) {
      if (problem instanceof Refusal && problem.status === 409) return []; // nobody spoke
      throw problem;
    }
  };
}

/**
 * Gives a range as the parameters of a replay.
 * @param {Range} range Its end may be Infinity.
 */
export function bounds({ from, to }) {
  return { from: new Date(from).toISOString(), at: to < Infinity ? new Date(Math.ceil(to)).toISOString() : undefined };
}
