// Two-site control: each site's level against its threshold, and what the wearer switches between.
import { $ } from "./board.js";
import { element, jointInWords, rebuild, text } from "./draw.js";
import { shownWearer } from "./people.js";
import { follow, percent, send, showSlider, slider, times } from "./steady.js";

const FULL = 1.5; // A full bar is this multiple of the calibration's contraction.
const SWITCH_WORDS = { off: "Nothing", "co-contraction": "Tensing both muscles", "double-pulse": "Two pulses of the opening muscle", "hold-open": "Holding open for 1 s" };

const card = (number, { ranges, active }) => element("fieldset", { className: "grip" }, element("legend"),
  element("div", { className: "track meter" }, element("div", { className: "fill" }), element("div", { className: "mark" })),
  slider(ranges.threshold, 0.01, "site", (threshold) => ({ shown_profile: active, number, threshold })),
  slider(ranges.site_gain, 0.05, "site", (gain) => ({ shown_profile: active, number, gain })));

function showSwitching({ switch: signal, switches, modes, offered_modes: offered, is_switch_fixed: isFixed, are_modes_fixed: areFixed }) {
  const boxes = () => [...$("modes").querySelectorAll("input")];
  const change = ({ target }) => send(target, "switching", { modes: boxes().filter((box) => box.checked).map((box) => box.value) });
  rebuild($("switch"), switches, () => switches.map((value) => element("option", { value }, SWITCH_WORDS[value])));
  rebuild($("modes"), offered, () => [element("legend", {}, "Between"),
    ...offered.map((value) => element("label", {}, element("input", { type: "checkbox", value, onchange: change }), jointInWords(value)))]);
  follow($("switch"), signal);
  for (const box of boxes()) follow(box, modes.includes(box.value), "checked");
  [$("switch").disabled, $("modes").disabled] = [isFixed, areFixed];
}

export function showSites(view) {
  const sites = view.two_site?.sites ?? [];
  $("switching").hidden = !view.two_site;
  rebuild($("sites"), [shownWearer(), view.active, sites.length], () => sites.map((_, n) => card(n, view)));
  sites.forEach((site, n) => {
    const [title, meter, threshold, gain] = $("sites").children[n].children, [fill, mark] = meter.children;
    text(title, `${site.name}, electrode ${site.electrode}`);
    fill.style.width = `${100 * Math.min(1, (view.levels[n] ?? 0) / FULL)}%`;
    mark.style.left = `${(100 * showSlider(threshold, "Threshold", site.threshold, percent)) / FULL}%`;
    showSlider(gain, "Gain", site.gain, times);
  });
  if (view.two_site) showSwitching(view.two_site);
}

$("switch").onchange = ({ target }) => send(target, "switching", { switch: target.value });
