// Sends the page's orders. Each is dated by the board's clock, so that the board can discard one that comes late.
const ANSWER_MS = 1700; // The board discards an order after 1.5 s, so by now it has been carried out or never will be.
const RETRY_MS = 300;
const FAILURE_MS = 10000;
const KEPT_OFFSETS = 16;
const CLOCK_STEP_S = 3; // No reply takes this long, so a larger change of the offset means that a clock was reset.
const REMEDY = "If the hand moves, press its button or use its power switch.";
const NO_ANSWER = `No answer from the board. If nothing happens, check the Wi-Fi and try again. ${REMEDY}`;
const NO_STOP = `No answer from the board, so the hand may not have stopped. This page keeps trying. ${REMEDY}`;

let offsets = [], words = "", failedAt = 0, changed = () => {};
let stops = 0, isStopUnanswered = false; // Each tap on Stop takes over from the one before.
const overdue = new Set(), unanswered = new Set();

// Call this with the board's time from each reply. A reply is never early, so the largest recent offset is the truest.
export function keepTime(boardS) {
  const offset = boardS - performance.now() / 1000;
  offsets = [...offsets.filter((old) => old < offset + CLOCK_STEP_S), offset].slice(-KEPT_OFFSETS);
}

const boardTime = () => (offsets.length ? Math.max(...offsets) + performance.now() / 1000 : null);

export const failure = () => (isStopUnanswered ? NO_STOP : performance.now() - failedAt < FAILURE_MS ? words : "");
export const onFailure = (listener) => (changed = listener);

function tell(text) {
  [words, failedAt] = [text, performance.now()];
  changed();
}

async function answer(action, body, signal) {
  // A browser has only six connections to the board, and requests that hang must not use them up.
  for (const request of overdue) request.abort();
  const reply = await fetch(`api/${action}`, { method: "POST", body, signal });
  const said = await reply.json();
  return { trouble: said.error ?? said.refusal ?? "", news: said.said ?? "", id: said.id };
}

// Returns the board's answer, or false unless the board did as asked. An upload has no time limit.
export async function post(action, order = {}, body = JSON.stringify({ ...order, given_s: boardTime() })) {
  const request = new AbortController();
  const timer = body instanceof File ? null : setTimeout(() => (overdue.add(request), tell(NO_ANSWER)), ANSWER_MS);
  if (!(body instanceof File)) unanswered.add(request);
  let said = { trouble: NO_ANSWER };
  try {
    said = await answer(action, body, request.signal);
  } catch (error) {
    console.warn(error);
  }
  clearTimeout(timer);
  overdue.delete(request);
  unanswered.delete(request);
  if (!request.signal.aborted) tell(said.trouble);
  return !said.trouble && said;
}

// A Stop is worth obeying however late, so it is sent again until the board has answered.
export async function stop(action) {
  for (const request of unanswered) request.abort(); // No earlier order may keep a Stop waiting for a connection.
  for (const own = ++stops; own === stops; await new Promise((done) => setTimeout(done, RETRY_MS))) {
    const request = new AbortController();
    const warn = () => ((isStopUnanswered ||= own === stops), changed());
    const timer = setTimeout(warn, ANSWER_MS), limit = setTimeout(() => request.abort(), 3 * ANSWER_MS);
    try {
      const said = await answer(action, "{}", request.signal);
      if (own === stops) isStopUnanswered = false;
      return tell(said.trouble);
    } catch {
      warn();
    } finally {
      [timer, limit].forEach(clearTimeout);
    }
  }
}
