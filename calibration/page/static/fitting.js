// The form for a new calibration: one of the usual fittings by name, with every other choice a tap away.
import { $, post } from "./board.js";
import { element, jointInWords, rebuild, text } from "./draw.js";
import { say, shownWearer } from "./people.js";

export const ACTION_WORDS = { close: "close the chosen grip", pronate: "turn the palm down", supinate: "turn the palm up", flex: "bend the wrist", extend: "bend the wrist back" };
const WRISTS = ["wrist", "wrist-flexion"];
let offered = { named: [], rigs_grips: [], wrists: [] };

const boxes = () => [...$("choice").querySelectorAll("input")];
const picks = () => [...$("picked").children].map((row) => [...row.querySelectorAll("input")]);

function read() {
  const isTwoSite = $("target").value === "two-site", isGesture = $("target").value === "gesture";
  return {
    target: isTwoSite ? "force" : $("target").value,
    decoder: isTwoSite ? "two-site" : "auto",
    fingers: isTwoSite ? ["hand"] : boxes().filter((box) => box.checked).map((box) => box.value),
    grips: Object.fromEntries(picks().filter(([box]) => isGesture && box.checked).map(([box, name]) => [box.value, name.value])),
  };
}

function write({ target, decoder, fingers, grips }) {
  $("target").value = decoder === "two-site" ? decoder : target;
  for (const box of boxes()) box.checked = fingers.includes(box.value);
  for (const [box, name] of picks()) [box.checked, name.value] = [box.value in grips, grips[box.value] ?? ""];
}

const movements = ({ target, fingers, grips }) => (target === "gesture" ? Object.keys(grips) : fingers);
const essence = (choices) => JSON.stringify([choices.target, choices.decoder, [...movements(choices)].sort()]);

// The fitting's name follows the choices, so that it never names a fitting that they no longer match.
function describe() {
  const choices = read(), isGesture = choices.target === "gesture";
  $("fitting").value = offered.named.find((one) => essence(one) === essence(choices))?.name ?? "";
  $("choice").hidden = isGesture || choices.decoder === "two-site";
  $("picks").hidden = !isGesture;
  for (const [box, name] of picks()) name.hidden = !box.checked;
  const names = movements(choices).map((key) => choices.grips[key] || ACTION_WORDS[key] || jointInWords(key));
  const rigs = isGesture && offered.rigs_grips.length ? `The rig's grips: ${offered.rigs_grips.join(", ")}.` : "Pick some under More choices.";
  text($("fitted"), choices.decoder === "two-site" ? "One electrode closes, and another opens. It takes 15 s." : names.length ? `Moves: ${names.join(", ")}.` : rigs);
}

const pick = (value) => element("div", {},
  element("label", {}, element("input", { type: "checkbox", value }), ACTION_WORDS[value] ?? value),
  Object.assign(element("input", { maxLength: 40, placeholder: "Name, if you like" }), { title: `Name for ${value}` }));

// The form starts from the wearer's own kind of control, and is then left to the clinician.
export function showSetup({ wearer, form, model, state, fittings, actions }) {
  offered = fittings;
  rebuild($("fitting"), fittings.named.map(({ name }) => name), () =>
    [...fittings.named, { name: "", title: "Your own choices" }].map(({ name, title }) => element("option", { value: name }, title)));
  rebuild($("picked"), actions, () => actions.filter((name) => name !== "relax").map(pick));
  for (const box of boxes()) box.parentElement.hidden = WRISTS.includes(box.value) && !fittings.wrists.includes(box.value);
  const key = JSON.stringify([wearer.code, form]);
  if ($("setup").dataset.key !== key) {
    write(form);
    [$("positions").value, $("cues").value, $("auto").checked] = [form.positions, form.hand_cues ? "hand" : "", false];
    describe();
  }
  $("setup").dataset.key = key;
  $("start").disabled = state === "offline";
  $("touch-up").disabled = state === "offline" || !model;
  $("replace").hidden = !model?.is_refitted;
}

function start(isTouchUp) {
  say("");
  post("start", { ...shownWearer(), ...read(), positions: +$("positions").value, auto: $("auto").checked, hand_cues: !!$("cues").value, touch_up: isTouchUp });
}

$("fitting").onchange = () => {
  const chosen = offered.named.find(({ name }) => name === $("fitting").value);
  if (!chosen) return void ($("more").open = true);
  write(chosen);
  describe();
};
$("more").oninput = describe;
$("setup").onsubmit = (event) => (event.preventDefault(), start(false));
$("touch-up").onclick = () => start(true);
