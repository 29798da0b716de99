// Guards against a slip of the finger. The browser's own confirm() is not used, since it would freeze the page and its
// Stop.
const $ = (id) => document.getElementById(id);
const DOUBLE_TAP_MS = 700, DOUBLE_TAP_PX = 40;
let lastTap = { timeStamp: -Infinity }, settle = null;

// Whatever has moved under the finger, the second tap of a double tap does nothing to a button that is `guarded`.
addEventListener("click", (event) => {
  if (!event.detail) return; // The keyboard's focus never moves to such a button by itself.
  const before = lastTap, isNear = Math.hypot(event.clientX - before.clientX, event.clientY - before.clientY) < DOUBLE_TAP_PX;
  lastTap = event;
  if (isNear && event.timeStamp - before.timeStamp < DOUBLE_TAP_MS && event.target.closest(".guarded")) {
    event.preventDefault();
    event.stopPropagation();
  }
}, true);

export const dismiss = () => settle?.(false);

const header = document.querySelector("header");
const place = () => ($("asking").style.top = `${Math.max(0, header.getBoundingClientRect().bottom)}px`);
new ResizeObserver(place).observe(header);
// The keyboard must not reach what the question covers.
document.querySelector("main").addEventListener("focusin", () => settle && $("no").focus());

// Resolves to whether the person said yes. The header stays above the question, so Stop is within reach.
export function ask({ question, explanation = "", yes, no = "Go back", fields = [], isGrave = false }) {
  dismiss();
  const opener = document.activeElement;
  $("asked").textContent = question;
  $("explained").textContent = explanation;
  $("answers").replaceChildren(...fields);
  $("no").textContent = no;
  Object.assign($("yes"), { textContent: yes, className: `guarded ${isGrave ? "grave" : "primary"}` });
  $("asking").hidden = false;
  place();
  ($("answers").querySelector("input, select") ?? $("no")).focus();
  return new Promise((resolve) => {
    settle = (answer) => {
      [settle, $("asking").hidden] = [null, true];
      opener.focus();
      resolve(answer);
    };
  });
}

$("no").onclick = dismiss;
$("question").onsubmit = (event) => (event.preventDefault(), settle?.(true));
