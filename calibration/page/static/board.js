// What every page shares: talking to the board, pairing, and the header with Stop.
import { dismiss } from "./asking.js";
import { element, text } from "./draw.js";
import { failure, keepTime, onFailure, post, stop } from "./orders.js";

export { post };
export const $ = (id) => document.getElementById(id);
const SIGNS = { active: "▶", waiting: "❚❚", stopped: "■", opening: "↔", offline: "!" };
const REPLY_MS = 2000, DATE_MS = 30000;
const LOST = {
  state: "offline",
  words: "No connection to the board.",
  problem: "This page cannot tell what the hand is doing. To stop the hand, press its button or use its power switch. "
    + "Check that the board is on, and that this screen is on its Wi-Fi. The page keeps trying.",
};
let shown = {}; // This is the newest view from the board.
let datedAt = null;

// The time limit covers the reply's body too. Safari 15 lacks the browser's own function for such a limit.
export function get(route) {
  const request = new AbortController();
  setTimeout(() => request.abort(), REPLY_MS);
  return fetch(`api/${route}`, { signal: request.signal });
}

export const button = (words, action, order, className = "") =>
  element("button", { type: "button", className, onclick: () => post(action, order) }, words);

// Hides or shows a part. If it held the focus, `heir` gets that, so that the keyboard never starts from the top again.
export function reveal(part, isShown, heir) {
  const hadFocus = part.contains(document.activeElement);
  part.hidden = !isShown;
  if (hadFocus && !isShown && heir) requestAnimationFrame(() => ((heir.tabIndex = Math.min(heir.tabIndex, 0)), heir.focus()));
}

function banner(part, words) {
  text(part, words);
  part.hidden = !words;
}

function showNotice() {
  const control = shown.control === false ? "Another screen has control. You can still stop or open the hand." : "";
  banner($("notice"), failure() || shown.problem || control);
}

function showHeader(view, paired) {
  const sign = view.state === "active" && view.is_held ? "waiting" : view.state;
  text($("words"), paired ? view.words : "Not paired.");
  Object.assign($("sign"), { className: sign, textContent: SIGNS[sign] });
  if (view.state !== "stopped" && document.activeElement === $("resume")) $("stop").focus();
  // Resume is disabled and not hidden, or a second tap would land on Open.
  $("resume").disabled = view.state !== "stopped";
  $("open").disabled = view.state === "offline"; // Stop stays enabled, since it is sent again until it arrives.
  banner($("warning"), view.warnings?.[0] ?? "");
  shown = paired ? view : {};
  showNotice();
  $("pairing").hidden = paired;
}

// A screen that is not paired cannot know the board's time, so this order has no date.
const pair = (code) => post("pair", {}, JSON.stringify({ code }));

async function pairFromLink() {
  const code = new URLSearchParams(location.hash.slice(1)).get("code");
  if (!code) return;
  history.replaceState(null, "", location.pathname);
  await pair(code);
}

// A board with no network has no other source for the date. Each visit tells it, which also corrects an earlier screen.
function tellDate(isNeeded) {
  if (datedAt !== null && !(isNeeded && performance.now() - datedAt > DATE_MS)) return;
  datedAt = performance.now();
  const body = JSON.stringify({ epoch_s: Date.now() / 1000, zone_min: -new Date().getTimezoneOffset() });
  fetch("api/wearer/date", { method: "POST", body }).catch(console.warn);
}

// `show` draws the page's own part of each view, and returns whether that changes quickly.
export async function connect(route, orders, show) {
  onFailure(showNotice);
  $("stop").onclick = () => stop(`${orders}stop`);
  $("open").onclick = () => post(`${orders}open`);
  $("resume").onclick = () => post(`${orders}resume`, { stop: shown.stop });
  document.addEventListener("keydown", (event) => event.key === "Escape" && stop(`${orders}stop`));
  $("pairing").onsubmit = (event) => (event.preventDefault(), pair($("code").value));
  addEventListener("hashchange", pairFromLink);
  await pairFromLink();
  for (;;) {
    let view = LOST, paired = true, isQuick = false, reply;
    try {
      reply = await get(route);
      if (reply.ok) {
        view = await reply.json();
        keepTime(view.time_s);
        tellDate(view.needs_date);
        isQuick = show(view);
      } else if (reply.status === 401) paired = (await fetch("api/pair", { method: "POST" })).ok;
      else if ((await reply.json()).role === "wearer") location.replace("wearer");
    } catch (error) {
      console.warn(error);
    }
    showHeader(view, paired);
    document.querySelector("main").hidden = view === LOST;
    if (view === LOST) dismiss();
    await new Promise((done) => setTimeout(done, isQuick ? 70 : 250));
  }
}
