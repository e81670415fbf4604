// One WebRTC connection to the relay. link.js replaces it whenever it fails.

/** How long ICE and DTLS may take, the fallback to TCP included. */
const openLimit = 8000;

/** @param {number} bytes */
export function randomText(bytes) {
  return Array.from(crypto.getRandomValues(new Uint8Array(bytes)), (b) => b.toString(16).padStart(2, "0")).join("");
}

/** It names this tab to the relay, also after a reload. */
function deviceName() {
  const key = "talkstick-device";
  const name = sessionStorage.getItem(key) ?? randomText(16);
  sessionStorage.setItem(key, name);
  return name;
}

/** @typedef {{group: string, token: string, dispatcher: boolean}} Destination */

export class Connection {
  heardAt = 0;
  /** @type {(message: Record<string, any>) => void} */
  onMessage = () => {};

  #peer = new RTCPeerConnection({ bundlePolicy: "max-bundle" });
  #voice = this.#peer.addTransceiver("audio", { direction: "sendrecv" });
  #messages = this.#peer.createDataChannel("messages", { negotiated: true, id: 0 });
  #heartbeats = this.#peer.createDataChannel("heartbeats", {
    negotiated: true,
    id: 1,
    ordered: false,
    maxRetransmits: 0,
  });
  sound = new MediaStream([this.#voice.receiver.track]);

  /**
   * Returns once messages can be sent. It waits for as long as no relay serves, and otherwise fails with a cause.
   * @param {Destination} to
   * @param {AbortSignal} signal
   */
  async open(to, signal) {
    this.#heartbeats.onmessage = () => {
      this.heardAt = performance.now();
    };
    this.#messages.onmessage = ({ data }) => {
      this.heardAt = performance.now();
      this.onMessage(JSON.parse(data));
    };
    // The relay learns the browser's addresses from its packets, so no candidates are waited for.
    const offer = await this.#peer.createOffer();
    await this.#peer.setLocalDescription(offer);
    const sdp = await exchange(to, offer.sdp ?? "", signal);
    await this.#peer.setRemoteDescription({ type: "answer", sdp });
    await new Promise((resolve, reject) => {
      const fail = () => reject(new Error("no_media_path"));
      this.#messages.onopen = resolve;
      this.#messages.onclose = fail;
      signal.addEventListener("abort", fail);
      setTimeout(fail, openLimit);
    });
    signal.throwIfAborted();
    this.heardAt = performance.now();
  }

  isOpen() {
    return this.#messages.readyState === "open";
  }

  /** @param {object} command */
  send(command) {
    if (this.isOpen()) this.#messages.send(JSON.stringify(command));
  }

  /**
   * Without a track no packet is sent at all, not even of silence.
   * @param {MediaStreamTrack | null} track
   */
  sendVoice(track) {
    this.#voice.sender.replaceTrack(track).catch(() => {}); // it fails only on a connection that has closed
  }

  close() {
    this.#peer.close();
  }
}

/** @type {Record<number, string>} */
const finalStatuses = { 401: "signed_out", 403: "not_a_member", 404: "not_a_member" };

/**
 * Trades the offer for an answer.
 * @param {Destination} to
 * @param {string} sdp
 * @param {AbortSignal} signal
 * @returns {Promise<string>}
 */
async function exchange({ group, token, dispatcher }, sdp, signal) {
  const url = new URL(`../v1/groups/${encodeURIComponent(group)}/webrtc`, import.meta.url);
  const body = JSON.stringify({ sdp, device: deviceName(), dispatcher });
  for (let tries = 0; ; tries++) {
    signal.throwIfAborted();
    // A request to a host that has just died must not hold up the next. Each third allows for a slow network.
    const timeout = AbortSignal.timeout(tries % 3 === 2 ? 6000 : 1500);
    const request = { method: "POST", headers: { Authorization: `Bearer ${token}` }, body, signal: timeout };
    const response = await fetch(url, request).catch(() => null);
    const answer = await response?.json().catch(() => null);
    if (response?.ok && answer) return answer.sdp;
    if (response && answer && response.status < 500 && response.status !== 429) {
      throw new Error(finalStatuses[response.status] ?? answer.error);
    }
    if (response?.status === 429 && tries > 10) throw new Error("too_many_connections");
    await new Promise((resolve) => setTimeout(resolve, Math.min(150 + 10 * tries, 1000)));
  }
}
