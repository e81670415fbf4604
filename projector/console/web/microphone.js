/** @type {Record<string, string>} */
const microphoneProblems = {
  NotAllowedError:
    "The microphone is blocked for this page. Allow it in the browser's site settings, beside the address, and try again.",
  NotFoundError: "This device has no microphone. Connect one, and try again.",
  NotReadableError: "Another app is using the microphone. End that call or recording, and try again.",
};

/**
 * Returns the microphone, switched off, or fails with a sentence that says what to do. Keep it between presses:
 * to open it takes too long for each, and sends an iPhone's sound to the earpiece.
 * @param {{cancelEcho?: boolean}} options Only a page that plays other groups while its user talks needs that,
 *   and it can swallow the words that fall on the tone for a grant.
 */
export async function openMicrophone({ cancelEcho = false } = {}) {
  try {
    const audio = { echoCancellation: cancelEcho, channelCount: 1 };
    const [track] = (await navigator.mediaDevices.getUserMedia({ audio })).getAudioTracks();
    if (!track) throw new DOMException("", "NotFoundError");
    track.enabled = false;
    return track;
  } catch (problem) {
    const known = problem instanceof DOMException && microphoneProblems[problem.name];
    throw new Error(known || "The microphone could not be opened. Check that it is connected, and try again.");
  }
}
