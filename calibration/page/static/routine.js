// The clinician's card while a routine is under way.
import { ask, dismiss } from "./asking.js";
import { $, post } from "./board.js";
import { showCue } from "./cue.js";
import { element, rebuild, text } from "./draw.js";

const TITLES = { paused: "Paused", review: "All steps are recorded", fitting: "Working…", fitted: "Ready for the check", checked: "Use this calibration?" };
const BUTTONS = { "go-on": "Continue", fit: "Fit", accept: "Accept", check: "Run the check" };

const row = (tag, cells) => element("tr", {}, ...cells.map((cell) => element(tag, {}, cell)));
const figure = (value, scale, digits, unit) => (value === null ? "–" : `${(scale * value).toFixed(digits)} ${unit}`);

let shown = null; // This routine is on the page.

// These buttons come and go, so a double tap could land on the next one. Only harmless buttons accept such a tap.
const HARMLESS = ["fit", "check", "go-on"];
function button(words, action, order = {}, kind = "") {
  const className = HARMLESS.includes(action) ? kind : `guarded ${kind}`;
  return element("button", { type: "button", className, onclick: () => post(action, { ...order, shown_routine: shown.id }) }, words);
}

function actions({ phase, actions: allowed, steps, at, columns, groups }) {
  const made = [], step = steps[at];
  if (phase === "paused" && allowed.includes("redo")) made.push(button("Redo this step", "redo", { number: at }, "primary"));
  if (phase === "paused" && allowed.includes("merge") && step.verdict && step.column !== null) {
    const other = step.verdict.alike;
    if (other !== null) made.push(button(`Merge with ${columns[other]}`, "merge", { number: step.column, other }));
    if (groups.flat().length > 1) made.push(button(`Leave out ${columns[step.column]}`, "leave-out", { number: step.column }));
  }
  for (const [action, text] of Object.entries(BUTTONS))
    if (allowed.includes(action)) made.push(button(text, action, {}, made.length ? "" : "primary"));
  return made;
}

// Draws a line for each finger or grip, with a button to undo any merge or omission.
function groupLines({ phase, columns, groups, steps }) {
  return columns.flatMap((name, number) => {
    const group = groups.find((one) => one.includes(number));
    const line = (words, ...buttons) => [element("li", {}, element("span", {}, words), ...buttons)];
    const leaveOut = phase !== "paused" && groups.flat().length > 1 ? [button(`Leave out ${name}`, "leave-out", { number })] : [];
    if (!group) return line(`${name} is left out`, button(`Include ${name} again`, "separate", { number }));
    if (group[0] !== number) return line(`${name} is merged with ${columns[group[0]]}`, button(`Separate ${name}`, "separate", { number }), ...leaveOut);
    const other = steps.find((step) => step.column === number && step.verdict && step.verdict.alike !== null)?.verdict.alike;
    const merge = other === undefined ? [] : [button(`Merge with ${columns[other]}`, "merge", { number, other })];
    return leaveOut.length ? line(name, ...merge, ...leaveOut) : [];
  });
}

async function cancel() {
  const { id, phase, steps } = shown, isChecked = phase === "checked";
  const explanation = "The fitting does not change. The recorded steps are kept under Unfinished routines.";
  const question = { question: isChecked ? "Discard this calibration?" : "Cancel this routine?", explanation, no: "Keep going", isGrave: true };
  // With nothing recorded there is nothing to lose.
  if (!steps.some((step) => step.verdict) || await ask({ ...question, yes: isChecked ? "Yes, discard it" : "Yes, cancel it" }))
    post("cancel", { shown_routine: id });
}

function stepLine({ title, verdict, left_out: isLeftOut }, number, mends) {
  if (isLeftOut) return element("li", { className: "quiet" }, element("span", {}, `– ${title}`), element("span", {}, "Left out"));
  return element("li", {}, element("span", {}, `${verdict ? (verdict.good ? "✓" : "⚠") : "○"} ${title}`),
    ...(verdict && !verdict.good ? [element("span", { className: "quiet" }, verdict.text)] : []),
    ...(verdict && mends ? [button("Redo", "redo", { number })] : []));
}

export function showRoutine(routine) {
  if (shown?.id !== routine?.id) dismiss();
  shown = routine;
  if (!routine) return;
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
  rebuild($("actions"), [routine.id, phase, running || at, routine.groups], () => actions(routine));
  text($("cancel"), phase === "checked" ? "Discard" : "Cancel");
  const regroups = routine.actions.includes("separate");
  rebuild($("groups"), regroups && [phase, routine.columns, routine.groups, steps], () => (regroups ? groupLines(routine) : []));
  rebuild($("steps"), [steps, mends], () => steps.map((step, number) => stepLine(step, number, mends)));
  if (hadFocus && !$("routine").contains(document.activeElement)) Object.assign($("title"), { tabIndex: -1 }).focus();
}

$("cancel").onclick = cancel;
