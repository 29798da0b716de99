// The clinician's card while a routine is under way.
import { $, button } from "./board.js";
import { showCue } from "./cue.js";
import { element, rebuild, text } from "./draw.js";

const TITLES = { paused: "Paused", review: "All steps are recorded", fitting: "Working…", fitted: "Ready for the check", checked: "Use this calibration?" };
const BUTTONS = { "go-on": "Continue", fit: "Fit", accept: "Accept", check: "Run the check" };

const row = (tag, cells) => element("tr", {}, ...cells.map((cell) => element(tag, {}, cell)));
const figure = (value, scale, digits, unit) => (value === null ? "–" : `${(scale * value).toFixed(digits)} ${unit}`);

function actions({ phase, actions: allowed, steps, at, columns }) {
  const made = [], step = steps[at];
  const mends = phase === "paused" && allowed.includes("redo");
  if (mends) made.push(button("Redo this step", "redo", { number: at }, "primary"));
  if (mends && step.verdict && step.column !== null) {
    const other = step.verdict.alike;
    if (other !== null) made.push(button(`Merge with ${columns[other]}`, "merge", { number: step.column, other }));
    made.push(button(`Leave out ${columns[step.column]}`, "leave-out", { number: step.column }));
  }
  for (const [action, text] of Object.entries(BUTTONS))
    if (allowed.includes(action)) made.push(button(text, action, {}, made.length ? "" : "primary"));
  return [...made, button(phase === "checked" ? "Discard" : "Cancel", "cancel")];
}

function stepLine({ title, verdict, left_out: isLeftOut }, number, mends) {
  if (isLeftOut) return element("li", { className: "quiet" }, element("span", {}, `– ${title}`), element("span", {}, "Left out"));
  return element("li", {}, element("span", {}, `${verdict ? (verdict.good ? "✓" : "⚠") : "○"} ${title}`),
    ...(verdict && !verdict.good ? [element("span", { className: "quiet" }, verdict.text)] : []),
    ...(verdict && mends ? [button("Redo", "redo", { number })] : []));
}

export function showRoutine(routine) {
  const { phase, steps, at, figures } = routine, running = routine.title !== null, mends = routine.actions.includes("redo");
  const where = phase === "recording" || phase === "paused" ? ` · step ${at + 1} of ${steps.length}` : "";
  $("progress").textContent = routine.wearer + where + (running ? ` · ${Math.ceil(routine.left_s)} s` : "");
  text($("title"), routine.title ?? TITLES[phase] ?? "");
  text($("message"), routine.message);
  showCue($("cue"), routine);
  $("scores").hidden = phase !== "checked";
  rebuild($("scores"), figures.check ?? null, () => [
    row("th", ["Profile", "Success", "Time", "Path efficiency", "Unwanted movements"]),
    ...Object.entries(figures.check ?? {}).map(([name, s]) =>
      row("td", [name, figure(s.success_rate, 100, 0, "%"), figure(s.time_s, 1, 2, "s"), figure(s.path_efficiency, 100, 0, "%"), String(s.unwanted ?? "–")])),
  ]);
  const hadFocus = $("routine").contains(document.activeElement);
  rebuild($("actions"), [phase, running || at], () => actions(routine));
  rebuild($("steps"), [steps, mends], () => steps.map((step, number) => stepLine(step, number, mends)));
  if (hadFocus && !$("routine").contains(document.activeElement)) Object.assign($("title"), { tabIndex: -1 }).focus();
}
