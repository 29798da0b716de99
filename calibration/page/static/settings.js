// The clinician's settings. Each control shows what the board has, except while someone is changing it.
import { $, post } from "./board.js";
import { element, rebuild, text } from "./draw.js";
import { shownWearer } from "./people.js";

const LOCK_WORDS = new Map([["off", "The phone only"], ["co-contraction", "Tensing the whole forearm for 2 s"]]);
const DRAG_MS = 5000; // A drag that ends where it began sends no change, so a drag also ends by itself.
const draggedAt = new WeakMap(), unanswered = new WeakMap(), answeredAt = new WeakMap();
let views = 0;

const isBusy = (control) => unanswered.get(control) > 0 || performance.now() - (draggedAt.get(control) ?? -Infinity) < DRAG_MS
  || views <= (answeredAt.get(control) ?? -Infinity) + 1; // The view that was on its way with the answer is older than it.

function follow(control, value) {
  if (!isBusy(control) && control.value !== String(value)) control.value = value;
}

// Changes go in turn, so that the last one made is the one that stands.
let turn = Promise.resolve();
function send(control, action, order) {
  const shown = shownWearer();
  draggedAt.delete(control);
  unanswered.set(control, (unanswered.get(control) ?? 0) + 1);
  turn = turn.then(() => post(action, { ...shown, ...order })).then(() => {
    unanswered.set(control, unanswered.get(control) - 1);
    answeredAt.set(control, views);
  });
}

function slider({ key, finger }, [min, max]) {
  const input = element("input", { type: "range", min, max, step: key === "dead_band" ? 0.01 : 0.05 });
  input.oninput = () => draggedAt.set(input, performance.now());
  input.onchange = () => send(input, "tune", { key, finger, value: +input.value });
  return element("label", {}, element("span"), input);
}

function showSliders({ fingers, model, ranges, fixed }) {
  const settings = [
    ...fingers.flatMap(({ name, gain, dead_band: band }) => [
      { name: `Gain, ${name}`, key: "gain", finger: name, value: gain }, { name: `Dead band, ${name}`, key: "dead_band", finger: name, value: band }]),
    { name: "Speed", key: "speed", value: model.speed },
  ];
  rebuild($("sliders"), [shownWearer(), settings.map(({ name }) => name)], () => settings.map((one) => slider(one, ranges[one.key])));
  settings.forEach(({ name, key, value }, n) => {
    const [caption, input] = $("sliders").children[n].children, stored = fixed[key] ?? value;
    input.disabled = key in fixed;
    follow(input, stored);
    const now = isBusy(input) ? +input.value : stored;
    text(caption, `${name}: ${key === "gain" ? `${now.toFixed(2)}×` : `${Math.round(100 * now)} %`}${key in fixed ? " (set by the rig)" : ""}`);
  });
}

function showLock({ signal, signals, is_fixed: isFixed }) {
  const select = $("lock-signal"), values = [...new Set(["off", ...signals, signal])];
  select.disabled = isFixed || !signals.length;
  rebuild(select, values, () => values.map((value) => element("option", { value }, LOCK_WORDS.get(value) ?? `Holding the gesture ${value} for 2 s`)));
  follow(select, signal);
}

export function showSettings(view) {
  views += 1;
  showSliders(view);
  showLock(view.lock);
  $("thumb-choice").hidden = view.model.target === "gesture";
  $("thumb").disabled = view.thumb.is_fixed;
  follow($("thumb"), view.thumb.does);
}

$("thumb").onchange = ({ target }) => send(target, "thumb", { thumb: target.value });
$("lock-signal").onchange = ({ target }) => send(target, "lock-signal", { signal: target.value });
