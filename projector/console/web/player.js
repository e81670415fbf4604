/** @import {Clip, Sound} from "./types.js" */

export const samplesPerMs = 8;
/** Sound is fetched this much at a time, each stretch while the one before it plays. */
const stretch = 20_000;

/** Plays a session on true time, silence included. */
export class Player {
  /** @type {AudioContext | undefined} */
  #context;
  #sound;
  #listener;

  /**
   * @param {Sound} sound
   * @param {{moved: (at: number) => void, stopped: (problem?: unknown) => void}} listener
   */
  constructor(sound, listener) {
    this.#sound = sound;
    this.#listener = listener;
  }

  get playing() {
    return this.#context !== undefined;
  }

  /**
   * @param {number} from
   * @param {number} until
   */
  async play(from, until) {
    const context = new AudioContext();
    this.#context = context;
    try {
      let origin; // the session's time at which the context's clock stood at 0
      for (let next = from, at = from; at < until && this.#context === context; ) {
        if (next < until && next - at < stretch / 2) {
          const range = { from: next, to: next + stretch };
          const clips = await this.#sound(range);
          if (this.#context !== context) return;
          origin ??= from - context.currentTime * 1000;
          for (const clip of clips) schedule(context, clip, origin, range);
          next = range.to;
        }
        at = Math.min((origin ?? from) + context.currentTime * 1000, until);
        this.#listener.moved(at);
        await new Promise((resolve) => setTimeout(resolve, 50));
      }
      if (this.#context === context) this.stop();
    } catch (problem) {
      this.stop(problem);
    }
  }

  /** @param {unknown} [problem] */
  stop(problem) {
    if (!this.#context) return;
    void this.#context.close();
    this.#context = undefined;
    this.#listener.stopped(problem);
  }
}

/**
 * Has the part of a clip that lies within a range played at its time.
 * @param {AudioContext} context
 * @param {Clip} clip
 * @param {number} origin
 * @param {{from: number, to: number}} range
 */
function schedule(context, clip, origin, range) {
  const start = Math.max(clip.at, range.from);
  const index = (/** @type {number} */ at) => Math.max(0, Math.round((at - clip.at) * samplesPerMs));
  const samples = clip.samples.subarray(index(start), index(range.to));
  if (samples.length === 0) return;
  const buffer = new AudioBuffer({ length: samples.length, sampleRate: samplesPerMs * 1000 });
  buffer.getChannelData(0).set(Float32Array.from(samples, (sample) => sample / 32768));
  const source = new AudioBufferSourceNode(context, { buffer });
  source.connect(context.destination);
  source.start(Math.max(0, start - origin) / 1000);
}
