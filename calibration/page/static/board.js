// What every page shares: talking to the board, pairing, and the header with Stop.
import { element, text } from "./draw.js";

export const $ = (id) => document.getElementById(id);
const SIGNS = { active: "▶", waiting: "❚❚", stopped: "■", opening: "↔", offline: "!" };
const FAILURE_MS = 10000;
let failure = "", failedAt = 0;

export async function post(action, order = {}, body = JSON.stringify(order)) {
  try {
    const reply = await fetch(`api/${action}`, { method: "POST", body });
    failure = reply.ok ? "" : (await reply.json()).error;
  } catch {
    failure = "The board did not answer. If the hand moves, use its power switch.";
  }
  failedAt = Date.now();
  return !failure;
}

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

function showHeader(view, paired) {
  const sign = view.state === "active" && view.is_held ? "waiting" : view.state;
  text($("words"), paired ? view.words : "Not paired.");
  Object.assign($("sign"), { className: sign, textContent: SIGNS[sign] });
  if (view.state !== "stopped" && document.activeElement === $("resume")) $("stop").focus();
  $("resume").disabled = view.state !== "stopped"; // not hidden, or a second tap would land on Open
  const control = view.control === false ? "Another screen has control. You can still stop or open the hand." : "";
  banner($("warning"), view.warnings?.[0] ?? "");
  banner($("notice"), (Date.now() - failedAt < FAILURE_MS && failure) || view.problem || control);
  $("pairing").hidden = paired;
}

async function pairFromLink() {
  const code = new URLSearchParams(location.hash.slice(1)).get("code");
  if (!code) return;
  history.replaceState(null, "", location.pathname);
  await post("pair", { code });
}

// `show` draws the page's own part of each view, and returns whether that changes quickly.
export async function connect(route, orders, show) {
  for (const name of ["stop", "open", "resume"]) $(name).onclick = () => post(orders + name);
  document.addEventListener("keydown", (event) => event.key === "Escape" && post(`${orders}stop`));
  $("pairing").onsubmit = (event) => (event.preventDefault(), post("pair", { code: $("code").value }));
  addEventListener("hashchange", pairFromLink);
  await pairFromLink();
  for (;;) {
    let view = { state: "offline", words: "No connection to the board." }, paired = true, isQuick = false, reply;
    try {
      reply = await get(route);
      if (reply.ok) isQuick = show((view = await reply.json()));
      else if (reply.status === 401) paired = (await fetch("api/pair", { method: "POST" })).ok;
      else if ((await reply.json()).role === "wearer") location.replace("wearer");
    } catch (error) {
      console.warn(error);
    }
    showHeader(view, paired);
    document.querySelector("main").hidden = !reply?.ok;
    await new Promise((done) => setTimeout(done, isQuick ? 70 : 250));
  }
}
