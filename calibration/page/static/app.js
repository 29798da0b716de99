import { bars, element, hand, map, rebuild } from "./draw.js";

const $ = (id) => document.getElementById(id);
const SIGNS = { active: "▶", waiting: "❚❚", stopped: "■", opening: "↔", offline: "!" };
const TITLES = { paused: "Paused", review: "All steps are recorded", fitting: "Working…", fitted: "Ready for the check", checked: "Use this calibration?" };
const BUTTONS = { "go-on": "Continue", fit: "Fit", accept: "Accept", check: "Run the check" };
let failure = "";

async function post(action, order = {}, body = JSON.stringify(order)) {
  try {
    const reply = await fetch(`api/${action}`, { method: "POST", body });
    failure = reply.ok ? "" : (await reply.json()).error;
  } catch {
    failure = "The board did not answer. If the hand moves, use its power switch.";
  }
  return !failure;
}

const button = (text, action, order, className = "") =>
  element("button", { type: "button", className, onclick: () => post(action, order) }, text);
const row = (tag, cells) => element("tr", {}, ...cells.map((cell) => element(tag, {}, cell)));
const figure = (value, scale, digits, unit) => (value === null ? "–" : `${(scale * value).toFixed(digits)} ${unit}`);

function actions({ phase, actions: allowed, steps, at, columns }) {
  const made = [], step = steps[at];
  if (phase === "paused") made.push(button("Redo this step", "redo", { number: at }, "primary"));
  if (phase === "paused" && step.verdict && step.column !== null) {
    const other = step.verdict.alike;
    if (other !== null) made.push(button(`Merge with ${columns[other]}`, "merge", { number: step.column, other }));
    made.push(button(`Leave out ${columns[step.column]}`, "leave-out", { number: step.column }));
  }
  for (const [action, text] of Object.entries(BUTTONS))
    if (allowed.includes(action)) made.push(button(text, action, {}, made.length ? "" : "primary"));
  return [...made, button(phase === "checked" ? "Discard" : "Cancel", "cancel")];
}

function showRoutine(routine) {
  const { phase, steps, at, figures } = routine, running = routine.title !== null, mends = routine.actions.includes("redo");
  const where = phase === "recording" || phase === "paused" ? ` · step ${at + 1} of ${steps.length}` : "";
  $("progress").textContent = routine.wearer + where + (running ? ` · ${Math.ceil(routine.left_s)} s` : "");
  rebuild($("title"), routine.title ?? phase, () => [routine.title ?? TITLES[phase] ?? ""]);
  $("message").textContent = running ? (routine.decoded ? "Bring the white marker to the end of the bar." : "Follow the bar.") : routine.message;
  $("cue").hidden = !running;
  bars($("cue"), Object.keys(routine.cue), Object.values(routine.cue), routine.decoded);
  $("scores").hidden = phase !== "checked";
  rebuild($("scores"), figures.check ?? null, () => [
    row("th", ["Profile", "Success", "Time", "Path efficiency"]),
    ...Object.entries(figures.check ?? {}).map(([name, s]) =>
      row("td", [name, figure(s.success_rate, 100, 0, "%"), figure(s.time_s, 1, 2, "s"), figure(s.path_efficiency, 100, 0, "%")])),
  ]);
  rebuild($("actions"), [phase, at], () => actions(routine));
  rebuild($("steps"), [steps, mends], () => steps.map(({ title, verdict }, number) =>
    element("li", {}, element("span", {}, `${verdict ? (verdict.good ? "✓" : "⚠") : "○"} ${title}`),
      ...(verdict && !verdict.good ? [element("span", { className: "quiet" }, verdict.text)] : []),
      ...(verdict && mends ? [button("Redo", "redo", { number })] : []))));
}

function slider(view, text, key, value, finger) {
  const [min, max] = view.ranges[key], fixed = key in view.fixed;
  const label = (v) => `${text}: ${key === "gain" ? `${(+v).toFixed(2)}×` : `${Math.round(100 * v)} %`}${fixed ? " (set by the rig)" : ""}`;
  const caption = element("span", {}, label(view.fixed[key] ?? value));
  const input = element("input", { type: "range", min, max, step: key === "dead_band" ? 0.01 : 0.05, disabled: fixed });
  input.value = view.fixed[key] ?? value;
  input.oninput = () => (caption.textContent = label(input.value));
  input.onchange = () => post("tune", { key, finger, value: +input.value });
  return element("label", {}, caption, input);
}

function showProfiles(view) {
  rebuild($("sliders"), [view.active, view.fingers.map((f) => f.name)], () => !view.model ? [] : [
    ...view.fingers.flatMap((f) => [slider(view, `Gain, ${f.name}`, "gain", f.gain, f.name), slider(view, `Dead band, ${f.name}`, "dead_band", f.dead_band, f.name)]),
    slider(view, "Speed", "speed", view.model.speed),
  ]);
  rebuild($("wearers"), view.history.length, () => [...new Set(view.history.map((e) => e.wearer))].map((value) => element("option", { value })));
  rebuild($("history"), [view.history.length, view.active], () => {
    $("wearer").value ||= view.history.find((entry) => entry.id === view.active)?.wearer ?? "";
    if (!view.history.length) return [element("li", { className: "quiet" }, "No calibration yet.")];
    return [...view.history].reverse().map(({ id, wearer, date, kind }) =>
      element("li", {}, element("span", {}, element("strong", {}, wearer), ` · ${date} · ${kind}`),
        element("a", { href: `report/${id}`, target: "_blank" }, "Report"), element("a", { href: `download/${id}` }, "Copy"),
        id === view.active ? element("strong", {}, "✓ In use") : button("Use", "activate", { id })));
  });
  $("roll-back").disabled = !view.can_roll_back;
  $("touch-up").disabled = !view.model;
  $("replace").hidden = !["cnn", "motor-units", "parallel-cnn", "neural-drive"].includes(view.model?.decoder);
}

function showAlignment(alignment) {
  $("alignment").hidden = !alignment;
  if (!alignment) return;
  rebuild($("aligned"), alignment.words, () => [alignment.words]);
  rebuild($("align-actions"), alignment.is_on, () => alignment.is_on
    ? [button("Reset alignment", "align", { on: true }), button("Turn following off", "align", { on: false })]
    : [button("Follow the socket", "align", { on: true })]);
}

function show(view) {
  const { routine, signal, fingers, output } = view;
  $("setup").hidden = $("profiles").hidden = !!routine;
  $("routine").hidden = !routine;
  $("tuning").hidden = !!routine || !view.model;
  $("resume").hidden = view.state !== "stopped";
  routine ? showRoutine(routine) : showProfiles(view);
  hand($("hand"), view.pose);
  if (view.model?.target === "gesture") bars($("fingers"), [output[0] ? `grip ${output[0]}` : "rest"], [output[1]]);
  else bars($("fingers"), fingers.map((f) => f.name), fingers.map((f, n) => (output[n] - f.rest) / (view.model.target === "force" ? 1 : f.high - f.low)));
  map($("map"), signal);
  showAlignment(routine ? null : view.alignment);
  $("signal").textContent = [
    signal.bad.length ? `× marks ${signal.bad.length} with poor contact: clean the skin and press them down.` : "Darker is more active. No poor contact found.",
    routine?.noise_uv ? `Noise ${routine.noise_uv.toFixed(1)} µV, mains ${routine.mains_hz} Hz.` : "",
  ].join(" ");
}

async function poll() {
  let view = { state: "offline", words: "No connection to the board." }, paired = true;
  try {
    const reply = await fetch("api/state", { signal: AbortSignal.timeout(2000) });
    if (reply.ok) show((view = await reply.json()));
    else if (reply.status === 401) paired = (await fetch("api/pair", { method: "POST" })).ok;
  } catch (error) {
    console.warn(error);
  }
  const words = paired ? view.words : "Not paired.";
  rebuild($("words"), words, () => [words]);
  Object.assign($("sign"), { className: view.state, textContent: SIGNS[view.state] });
  const notice = failure || view.problem || (view.control === false ? "Another screen has control. You can still stop or open the hand." : "");
  rebuild($("notice"), notice, () => [notice]);
  $("notice").hidden = !notice;
  $("pairing").hidden = paired;
  document.querySelector("main").hidden = !view.signal;
  setTimeout(poll, view.signal ? 70 : 500);
}

$("stop").onclick = () => post("stop");
$("open").onclick = () => post("open");
$("resume").onclick = () => post("resume");
$("roll-back").onclick = () => post("roll-back");
$("add").onclick = () => $("wearer").reportValidity() && $("upload").click();
$("upload").onchange = ({ target }) => post(`upload?wearer=${encodeURIComponent($("wearer").value)}`, {}, target.files[0]).then(() => (target.value = ""));
$("target").onchange = () => ($("choice").hidden = $("target").value === "gesture");
document.addEventListener("keydown", (event) => event.key === "Escape" && post("stop"));
$("pairing").onsubmit = (event) => (event.preventDefault(), post("pair", { code: $("code").value }));
$("setup").onsubmit = (event) => {
  event.preventDefault();
  post("start", {
    wearer: $("wearer").value.trim(), target: $("target").value, positions: +$("positions").value, auto: $("auto").checked,
    fingers: [...$("choice").querySelectorAll(":checked")].map((box) => box.value),
    hand_cues: !!$("cues").value, touch_up: event.submitter === $("touch-up"),
  });
};
poll();
