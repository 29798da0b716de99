// What every page shares: talking to the board, pairing, and the header with Stop.
import { element, text } from "./draw.js";
import { failure, keepTime, onFailure, post, stop } from "./orders.js";

export { post };
export const $ = (id) => document.getElementById(id);
const SIGNS = { active: "▶", waiting: "❚❚", stopped: "■", opening: "↔", offline: "!" };
let shown = {}; // the newest view

export const get = (route) => fetch(`api/${route}`, { signal: AbortSignal.timeout(2000) });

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
  $("resume").disabled = view.state !== "stopped"; // not hidden, or a second tap would land on Open
  banner($("warning"), view.warnings?.[0] ?? "");
  shown = view;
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
    let view = { state: "offline", words: "No connection to the board." }, paired = true, isQuick = false, reply;
    try {
      reply = await get(route);
      if (reply.ok) {
        view = await reply.json();
        keepTime(view.time_s);
        isQuick = show(view);
      } else if (reply.status === 401) paired = (await fetch("api/pair", { method: "POST" })).ok;
      else if ((await reply.json()).role === "wearer") location.replace("wearer");
    } catch (error) {
      console.warn(error);
    }
    showHeader(view, paired);
    document.querySelector("main").hidden = !reply?.ok;
    await new Promise((done) => setTimeout(done, isQuick ? 70 : 250));
  }
}
