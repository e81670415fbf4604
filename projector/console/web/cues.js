// The sounds and vibrations by which a user follows the floor without looking.

/** Each is a list of notes, as a pitch in Hz and a length in ms. The device vibrates for as long as a note sounds. */
const cues = {
  granted: [
    [660, 45],
    [1050, 65],
  ],
  queued: [[600, 70]],
  denied: [
    [330, 130],
    [0, 70],
    [330, 130],
  ],
  revoked: [
    [1050, 110],
    [0, 30],
    [660, 110],
    [0, 30],
    [400, 220],
  ],
  hurry: [
    [880, 40],
    [0, 60],
    [880, 40],
  ],
  alarm: [
    [1400, 170],
    [950, 170],
    [1400, 170],
    [950, 170],
    [1400, 170],
  ],
  text: [[1320, 60]],
  cutOff: [
    [440, 160],
    [294, 280],
  ],
};

/** @type {AudioContext | undefined} */
let cueContext;

/** Call it in answer to a tap: a browser plays nothing before one. */
export function enableCues() {
  cueContext ??= new AudioContext({ latencyHint: "interactive" });
  cueContext.resume().catch(() => {}); // the next tap tries again
}

/** @param {keyof typeof cues} name */
export function playCue(name) {
  if (!cueContext) return;
  const buzzes = [0];
  let at = cueContext.currentTime;
  for (const [pitch = 0, ms = 0] of cues[name]) {
    if (pitch) playNote(cueContext, pitch, at, ms / 1000);
    at += ms / 1000;
    if (pitch) buzzes.push((buzzes.pop() ?? 0) + ms);
    else buzzes.push(ms, 0);
  }
  if (navigator.userActivation?.hasBeenActive) navigator.vibrate?.(buzzes);
}

/**
 * @param {AudioContext} context
 * @param {number} frequency
 * @param {number} at
 * @param {number} seconds
 */
function playNote(context, frequency, at, seconds) {
  const loudness = 0.2;
  const fade = 0.006; // against a click
  const oscillator = new OscillatorNode(context, { frequency });
  const volume = new GainNode(context, { gain: 0 });
  volume.gain
    .setValueAtTime(0, at)
    .linearRampToValueAtTime(loudness, at + fade)
    .setValueAtTime(loudness, at + seconds - fade)
    .linearRampToValueAtTime(0, at + seconds);
  oscillator.connect(volume).connect(context.destination);
  oscillator.start(at);
  oscillator.stop(at + seconds);
}
