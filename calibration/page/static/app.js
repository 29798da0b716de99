// The clinician's page.
import { keepAwake } from "./awake.js";
import { $, button, connect, get, post, reveal } from "./board.js";
import { bars, element, hand, modeInWords, rebuild, text } from "./draw.js";
import { showElectrodes } from "./electrodes.js";
import { showSetup } from "./fitting.js";
import { showHistory } from "./history.js";
import { showWearer } from "./people.js";
import { showRoutine } from "./routine.js";
import { showSettings } from "./settings.js";

function showAlignment(alignment) {
  $("alignment").hidden = !alignment;
  if (!alignment) return;
  text($("aligned"), alignment.words);
  rebuild($("align-actions"), alignment.is_on, () => alignment.is_on
    ? [button("Reset alignment", "align", { on: true }, "guarded"), button("Turn following off", "align", { on: false })]
    : [button("Follow the socket", "align", { on: true })]);
}

function show(view) {
  const { routine, wearer, signal, fingers, output } = view;
  keepAwake(!!routine);
  reveal($("setup"), !routine && !!wearer, $("title"));
  reveal($("routine"), !!routine, $("start"));
  $("person").hidden = $("moving").hidden = $("screens").hidden = !!routine;
  $("profiles").hidden = !!routine || !wearer;
  $("kept").hidden = !!routine || !view.unfinished.length;
  $("tuning").hidden = !!routine || !view.model;
  showWearer(view);
  showRoutine(routine);
  if (wearer && !routine) [showSetup, showHistory].forEach((part) => part(view));
  if (view.model && !routine) showSettings(view);
  hand($("hand"), view.pose, view.wrist);
  text($("mode"), modeInWords(view.mode));
  const label = view.gestures[output[0]] ?? "";
  const gesture = output[0] ? view.grips[output[0]] ?? label.replace(/^-?\d+$/, "grip $&") : "rest";
  if (view.model?.is_proportional) bars($("fingers"), [gesture, "effort"], [output[1], output[0] && view.levels[0]]);
  else if (view.model?.target === "gesture") bars($("fingers"), [gesture], [output[1]]);
  else bars($("fingers"), fingers.map((f) => f.name), fingers.map((f, n) => (output[n] - f.rest) / (view.model.target === "force" ? 1 : f.high - f.low)));
  text($("vitals"), view.power_and_heat);
  showElectrodes(signal);
  showAlignment(routine ? null : view.alignment);
  $("signal").textContent = [
    signal.words,
    routine?.noise_uv ? `Noise ${routine.noise_uv.toFixed(1)} µV, mains ${routine.mains_hz} Hz.` : "",
  ].join(" ");
  return true;
}

async function showScreens() {
  const { screens, wearer } = await (await get("screens")).json();
  if (!screens) return $("paired").replaceChildren(element("p", { className: "quiet" }, "This page is offered on the board alone, so it pairs no screens."));
  const line = ({ id, role, name, date, is_this: isThis }) =>
    element("li", {}, element("span", {}, element("strong", {}, role === "wearer" ? "Wearer" : "Clinician"), ` · ${name} · ${date}${isThis ? " · this one" : ""}`),
      element("button", { type: "button", className: "guarded", onclick: () => post("revoke", { id }).then(showScreens) }, "Revoke"));
  $("paired").replaceChildren(
    element("ul", {}, ...screens.map(line)),
    element("p", {}, `For the wearer's phone: scan this, or open ${wearer.address} and enter ${wearer.code}.`),
    element("img", { src: wearer.qr, alt: "QR code for the wearer's phone", className: "qr" }),
  );
}

$("screens").ontoggle = showScreens;
connect("state", "", show);
