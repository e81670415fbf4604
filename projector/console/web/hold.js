/**
 * Makes a button one to hold: by finger or mouse, or by Enter or the space bar while it has the focus.
 * Whatever could hide the end of a press counts as that end, so that no microphone is left open.
 * @param {HTMLElement} target
 * @param {object} options
 * @param {() => void} options.press
 * @param {() => void} options.release
 * @param {boolean} [options.spaceAnywhere] The space bar works from anywhere but a field or a dialog.
 * @param {AbortSignal} [options.signal] It removes the listeners.
 */
export function makeHoldable(target, { press, release, spaceAnywhere = false, signal = new AbortController().signal }) {
  /** @type {string | number | null} The key's code, or the pointer's id. */
  let heldBy = null;
  /** @param {string | number} by */
  const down = (by) => {
    if (heldBy !== null) return;
    heldBy = by;
    press();
  };
  const letGo = () => {
    if (heldBy === null) return;
    heldBy = null;
    release();
  };
  const options = { signal };

  target.addEventListener(
    "pointerdown",
    (event) => {
      if (event.button !== 0) return;
      target.setPointerCapture(event.pointerId);
      target.focus({ preventScroll: true, focusVisible: false }); // as a mouse does, but not a finger
      down(event.pointerId);
    },
    options,
  );
  // A button that is moved in the page loses its pointer, and is not told so itself.
  for (const type of /** @type {const} */ (["pointerup", "pointercancel", "lostpointercapture"])) {
    addEventListener(type, (event) => event.pointerId === heldBy && letGo(), options);
  }
  target.addEventListener("contextmenu", (event) => event.preventDefault(), options); // a long touch opens it

  /** @param {KeyboardEvent} event */
  const isTalkKey = (event) => {
    const isSpace = event.key === " " || event.code === "Space";
    if (event.target === target) return isSpace || event.key === "Enter";
    const isTyping = event.target instanceof Element && event.target.closest("input, textarea, select, dialog");
    return isSpace && spaceAnywhere && !isTyping && target.offsetParent !== null;
  };
  addEventListener(
    "keydown",
    (event) => {
      if (event.key === "Meta") letGo(); // macOS reports no key's release while it is down
      if (!isTalkKey(event)) return;
      event.preventDefault();
      if (!event.repeat) down(event.code);
    },
    options,
  );
  addEventListener(
    "keyup",
    (event) => {
      if (isTalkKey(event)) event.preventDefault(); // or it would click whatever has the focus
      if (event.code === heldBy) letGo();
    },
    options,
  );

  addEventListener("blur", letGo, options);
  addEventListener("pagehide", letGo, options);
  document.addEventListener("visibilitychange", letGo, options);
  signal.addEventListener("abort", letGo);
}
