// Each grip's own settings: its name, what it does, whether it is on, and how sure it must be.
import { $, post } from "./board.js";
import { element, rebuild, text } from "./draw.js";
import { ACTION_WORDS } from "./fitting.js";
import { shownWearer } from "./people.js";
import { follow, percent, send, showSlider, slider } from "./steady.js";

function card({ number, does }, { ranges, actions, active, model }) {
  const change = (control, key, property = "value") =>
    Object.assign(control, { onchange: () => send(control, "grip", { shown_profile: active, number, [key]: control[property] }) });
  const options = [...(does ? [] : [""]), ...actions].map((value) => element("option", { value }, ACTION_WORDS[value] ?? (value || "the rig's own pose")));
  const more = () => post("start", { ...shownWearer(), touch_up: true, more_of: number });
  return element("fieldset", { className: "grip" }, element("legend"),
    element("label", {}, "Name", change(element("input", { maxLength: 40 }), "name")),
    element("label", {}, "Does", change(element("select", {}, ...options), "does")),
    slider(ranges.confidence, 0.05, "grip", (confidence) => ({ shown_profile: active, number, confidence })),
    element("div", { className: "row apart" },
      element("label", { className: "inline" }, change(element("input", { type: "checkbox" }), "is_on", "checked"), "On"),
      element("button", { type: "button", hidden: !model.carries_examples, onclick: more }, "Add examples")));
}

export function showGrips(view) {
  const grips = view.grip_settings;
  $("grip-settings").hidden = !grips.length;
  rebuild($("grips"), [shownWearer(), view.active, grips.map(({ number }) => number)], () => grips.map((grip) => card(grip, view)));
  grips.forEach((grip, n) => {
    const [title, name, does, confidence, row] = $("grips").children[n].children;
    text(title, grip.title);
    if (document.activeElement !== name.lastChild) follow(name.lastChild, grip.name);
    follow(does.lastChild, grip.does);
    showSlider(confidence, "Must be this sure", grip.confidence, percent);
    follow(row.querySelector("input"), grip.is_on, "checked");
  });
}
