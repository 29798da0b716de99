// Keeps the screen on during the cues, since a screen that locks ends the routine. Browsers allow that only over https.
const ADVICE = "This browser cannot keep the screen on, and a screen that locks stops the cues. "
  + "Set Auto-Lock or Screen timeout to 3 minutes or more in the device's settings, or tap an empty part of the page now and then.";
let lock = null, isAsking = false, isRefused = false;

async function request() {
  isAsking = true;
  try {
    lock = await navigator.wakeLock.request("screen");
  } catch {
    isRefused = true; // A browser refuses the lock on a low battery, for example.
  }
  isAsking = false;
}

// Call this with every view. The browser drops the lock whenever the page is hidden, so it is requested again.
export function keepAwake(isWanted) {
  if (lock?.released) lock = null;
  if (isWanted && !lock && !isAsking && !isRefused && navigator.wakeLock && !document.hidden) request();
  if (!isWanted && lock) lock.release();
  for (const hint of document.querySelectorAll(".awake")) {
    hint.hidden = !!navigator.wakeLock && !isRefused;
    hint.textContent ||= ADVICE;
  }
}

// Safari grants the lock only just after a tap.
addEventListener("click", () => (isRefused = false));
