// Controls that show what the board has, except while someone is changing them.
import { post } from "./board.js";
import { element, text } from "./draw.js";
import { shownWearer } from "./people.js";

const DRAG_MS = 5000; // A drag that ends where it began sends no change, so a drag also ends by itself.
const draggedAt = new WeakMap(), unanswered = new WeakMap(), answeredAt = new WeakMap();
let views = 0;

export const countView = () => (views += 1);
export const percent = (value) => `${Math.round(100 * value)} %`;
export const times = (value) => `${value.toFixed(2)}×`;

const isBusy = (control) => unanswered.get(control) > 0 || performance.now() - (draggedAt.get(control) ?? -Infinity) < DRAG_MS
  // A view that was already on its way when the answer came is out of date.
  || views <= (answeredAt.get(control) ?? -Infinity) + 1;

export function follow(control, value, property = "value") {
  if (!isBusy(control) && String(control[property]) !== String(value)) control[property] = value;
}

// Changes are sent one at a time, so that the last one made is the one that stands.
let turn = Promise.resolve();
export function send(control, action, order) {
  const shown = shownWearer();
  draggedAt.delete(control);
  unanswered.set(control, (unanswered.get(control) ?? 0) + 1);
  turn = turn.then(() => post(action, { ...shown, ...order })).then(() => {
    unanswered.set(control, unanswered.get(control) - 1);
    answeredAt.set(control, views);
  });
}

// `order` makes the change's order from the slider's value.
export function slider([min, max], step, action, order) {
  const input = element("input", { type: "range", min, max, step });
  input.oninput = () => draggedAt.set(input, performance.now());
  input.onchange = () => send(input, action, order(+input.value));
  return element("label", {}, element("span"), input);
}

// Returns the value that the slider shows.
export function showSlider(label, name, stored, words, isFixed = false) {
  const [caption, input] = label.children;
  input.disabled = isFixed;
  follow(input, stored);
  const now = isBusy(input) ? +input.value : stored;
  text(caption, `${name}: ${words(now)}${isFixed ? " (set by the rig)" : ""}`);
  return now;
}
