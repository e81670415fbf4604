// The relay's causes, in words for someone who has had no training.

/** @type {Record<string, string>} */
const denialWords = {
  only_participant: "Nobody else is here to hear you.",
  listen_only: "You can only listen in this group.",
  penalty: "You talked for too long. Wait a few seconds, then try again.",
  no_resources: "The system is too busy. Try again in a moment.",
  floor_held: "Someone else is talking. Try again when they finish.",
  broadcast: "This is a broadcast. Only the person who began it can talk.",
  queue_full: "Too many people are waiting to talk. Try again in a moment.",
  cancelled: "A dispatcher took you out of the line. Press again if it cannot wait.",
  no_answer: "There was no answer. Try again.",
  cut_off: "You are not connected. Wait until this page has reconnected.",
  session_ended: "The call has ended.",
  no_messages: "This group takes no messages just now.",
  too_large: "That message is too long.",
  too_many_open: "Too many of your messages are waiting.",
  unconfirmed: "The connection was lost, so it may not have arrived.",
};

/** @type {Record<string, string>} */
const revocationWords = {
  preempted: "Someone with an emergency or a higher priority needs to talk.",
  cut_in: "Someone else cut in. In this group, whoever presses last talks.",
  revoked_by_client: "A dispatcher stopped you.",
  too_long: "Your time to talk ran out.",
  no_resources: "A dispatcher stopped you, or the system is too busy.",
  only_participant: "Everyone else has left.",
  nobody_joined: "Nobody answered.",
  listen_only: "You can only listen in this group now.",
  media_ended: "No sound came from your microphone. Check it, then try again.",
  cut_off: "The connection was lost. Press again once it is back.",
};

/** @type {Record<string, string>} */
const closingWords = {
  signed_out: "You have been signed out. Ask for a new invitation to get back in.",
  not_a_member: "You are not in this group any more. Ask whoever runs it to add you.",
  removed: "A dispatcher removed you from this call.",
  session_ended: "A dispatcher ended this call.",
  replaced: "This call has moved to another tab.",
  cannot_join: "You could not be added to this call. It may be full. Try again, or tell whoever runs it.",
  bad_command: "The connection was closed after too many presses or messages.",
  too_many_connections: "There are too many connections. Close Talkstick in your other tabs. This page keeps trying.",
  no_media_path: "This network seems to block calls. Try another, such as mobile data, or tell whoever runs it.",
};

/** @param {{revoked?: boolean, cause?: string, retry_after?: number}} refused */
export function whyRefused({ revoked, cause = "" }) {
  if (revoked) return revocationWords[cause] ?? "Your turn was ended.";
  return denialWords[cause] ?? "You cannot talk just now. Try again.";
}

/** @param {string} problem A link's. */
export function whyClosed(problem) {
  const isLocal = ["localhost", "127.0.0.1", "[::1]"].includes(location.hostname);
  if (problem === "no_media_path" && isLocal) {
    return "This browser does not call its own computer. Use Chrome, or start again with talkstick quickstart --lan.";
  }
  return closingWords[problem] ?? `You could not be connected: ${problem}.`;
}

/** @param {number} position From 1. */
export function placeInQueue(position) {
  return position === 1 ? "You are next" : `You are number ${position} in line`;
}
