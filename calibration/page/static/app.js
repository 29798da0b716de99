// The clinician's page.
import { $, button, connect, get, post, reveal } from "./board.js";
import { bars, element, hand, rebuild, text } from "./draw.js";
import { showElectrodes } from "./electrodes.js";
import { showRoutine } from "./routine.js";

function slider(view, name, key, value, finger) {
  const [min, max] = view.ranges[key], fixed = key in view.fixed;
  const label = (v) => `${name}: ${key === "gain" ? `${(+v).toFixed(2)}×` : `${Math.round(100 * v)} %`}${fixed ? " (set by the rig)" : ""}`;
  const caption = element("span", {}, label(view.fixed[key] ?? value));
  const input = element("input", { type: "range", min, max, step: key === "dead_band" ? 0.01 : 0.05, disabled: fixed });
  input.value = view.fixed[key] ?? value;
  input.oninput = () => (caption.textContent = label(input.value));
  input.onchange = () => post("tune", { key, finger, value: +input.value });
  return element("label", {}, caption, input);
}

const LOCK_WORDS = { off: "The phone only", "co-contraction": "Tensing the whole forearm for 2 s" };

function showLock(lock) {
  const select = $("lock-signal");
  if (!lock) return;
  select.disabled = lock.is_fixed || !lock.signals.length;
  select.dataset.signal = lock.signal;
  rebuild(select, lock, () => [...new Set(["off", ...lock.signals, lock.signal])].map((value) =>
    element("option", { value, selected: value === lock.signal }, Object.hasOwn(LOCK_WORDS, value) ? LOCK_WORDS[value] : `Holding the gesture ${value} for 2 s`)));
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
  $("thumb-choice").hidden = view.model?.target === "gesture";
  $("thumb").disabled = !!view.thumb?.is_fixed;
  if (view.thumb && $("thumb").dataset.does !== view.thumb.does) $("thumb").value = $("thumb").dataset.does = view.thumb.does;
  showLock(view.lock);
  $("roll-back").disabled = !view.can_roll_back;
  $("touch-up").disabled = !view.model;
  $("replace").hidden = !["cnn", "motor-units", "parallel-cnn", "neural-drive"].includes(view.model?.decoder);
}

function showAlignment(alignment) {
  $("alignment").hidden = !alignment;
  if (!alignment) return;
  text($("aligned"), alignment.words);
  rebuild($("align-actions"), alignment.is_on, () => alignment.is_on
    ? [button("Reset alignment", "align", { on: true }), button("Turn following off", "align", { on: false })]
    : [button("Follow the socket", "align", { on: true })]);
}

function show(view) {
  const { routine, signal, fingers, output } = view;
  reveal($("setup"), !routine, $("title"));
  reveal($("routine"), !!routine, $("start"));
  $("profiles").hidden = $("screens").hidden = !!routine;
  if (!$("choice").dataset.offered) for (const box of $("choice").querySelectorAll("input")) box.checked = view.offered_fingers.includes(box.value);
  $("choice").dataset.offered = "yes";
  $("tuning").hidden = !!routine || !view.model;
  routine ? showRoutine(routine) : showProfiles(view);
  hand($("hand"), view.pose);
  const label = view.gestures[output[0]] ?? "";
  if (view.model?.target === "gesture") bars($("fingers"), [output[0] ? label.replace(/^-?\d+$/, "grip $&") : "rest"], [output[1]]);
  else bars($("fingers"), fingers.map((f) => f.name), fingers.map((f, n) => (output[n] - f.rest) / (view.model.target === "force" ? 1 : f.high - f.low)));
  text($("vitals"), view.power_and_heat);
  showElectrodes(signal);
  showAlignment(routine ? null : view.alignment);
  $("signal").textContent = [
    signal.bad.length ? `× marks ${signal.bad.length} with poor contact: clean the skin and press them down.` : "Darker is more active. No poor contact found.",
    routine?.noise_uv ? `Noise ${routine.noise_uv.toFixed(1)} µV, mains ${routine.mains_hz} Hz.` : "",
  ].join(" ");
  return true;
}

async function showScreens() {
  const { screens, wearer } = await (await get("screens")).json();
  if (!screens) return $("paired").replaceChildren(element("p", { className: "quiet" }, "This page is offered on the board alone, so it pairs no screens."));
  const line = ({ id, role, name, date, is_this: isThis }) =>
    element("li", {}, element("span", {}, element("strong", {}, role === "wearer" ? "Wearer" : "Clinician"), ` · ${name} · ${date}${isThis ? " · this one" : ""}`),
      element("button", { type: "button", onclick: () => post("revoke", { id }).then(showScreens) }, "Revoke"));
  $("paired").replaceChildren(
    element("ul", {}, ...screens.map(line)),
    element("p", {}, `For the wearer's phone: scan this, or open ${wearer.address} and enter ${wearer.code}.`),
    element("img", { src: wearer.qr, alt: "QR code for the wearer's phone", className: "qr" }),
  );
}

$("roll-back").onclick = () => post("roll-back");
$("add").onclick = () => $("wearer").reportValidity() && $("upload").click();
$("upload").onchange = ({ target }) => post(`upload?wearer=${encodeURIComponent($("wearer").value)}`, {}, target.files[0]).then(() => (target.value = ""));
$("target").onchange = () => ($("choice").hidden = $("target").value === "gesture");
$("thumb").onchange = ({ target }) => post("thumb", { thumb: target.value }).then((done) => done || (target.value = target.dataset.does));
$("lock-signal").onchange = ({ target }) => post("lock-signal", { signal: target.value }).then((done) => done || (target.value = target.dataset.signal));
$("screens").ontoggle = showScreens;
$("setup").onsubmit = (event) => {
  event.preventDefault();
  post("start", {
    wearer: $("wearer").value.trim(), target: $("target").value, positions: +$("positions").value, auto: $("auto").checked,
    fingers: [...$("choice").querySelectorAll(":checked")].map((box) => box.value),
    hand_cues: !!$("cues").value, touch_up: event.submitter === $("touch-up"),
  });
};
connect("state", "", show);
