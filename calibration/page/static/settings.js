// The clinician's settings for the fitting that is worn.
import { $ } from "./board.js";
import { element, rebuild } from "./draw.js";
import { showGrips } from "./grips.js";
import { shownWearer } from "./people.js";
import { showSites } from "./sites.js";
import { countView, follow, percent, send, showSlider, slider, times } from "./steady.js";

const LOCK_WORDS = new Map([["off", "The phone only"], ["co-contraction", "Tensing the whole forearm for 2 s"]]);

function showSliders({ fingers, model, ranges, fixed }) {
  const settings = [
    ...(model.has_fingers ? fingers : []).flatMap(({ name, gain, dead_band: band }) => [
      { name: `Gain, ${name}`, key: "gain", finger: name, value: gain }, { name: `Dead band, ${name}`, key: "dead_band", finger: name, value: band }]),
    { name: "Speed", key: "speed", value: model.speed },
  ];
  rebuild($("sliders"), [shownWearer(), settings.map(({ name }) => name)], () =>
    settings.map(({ key, finger }) => slider(ranges[key], key === "dead_band" ? 0.01 : 0.05, "tune", (value) => ({ key, finger, value }))));
  settings.forEach(({ name, key, value }, n) =>
    showSlider($("sliders").children[n], name, fixed[key] ?? value, key === "gain" ? times : percent, key in fixed));
}

function showLock({ signal, signals, is_fixed: isFixed }) {
  const select = $("lock-signal"), values = [...new Set(["off", ...signals, signal])];
  select.disabled = isFixed || !signals.length;
  rebuild(select, values, () => values.map((value) => element("option", { value }, LOCK_WORDS.get(value) ?? `Holding the gesture ${value} for 2 s`)));
  follow(select, signal);
}

export function showSettings(view) {
  countView();
  showSliders(view);
  showSites(view);
  showGrips(view);
  showLock(view.lock);
  $("thumb-choice").hidden = !view.model.has_fingers;
  $("thumb").disabled = view.thumb.is_fixed;
  follow($("thumb"), view.thumb.does);
}

$("thumb").onchange = ({ target }) => send(target, "thumb", { thumb: target.value });
$("lock-signal").onchange = ({ target }) => send(target, "lock-signal", { signal: target.value });
