// The drawing functions. Text always goes in as text, never as markup.
export function element(tag, properties = {}, ...children) {
  const made = Object.assign(document.createElement(tag), properties);
  made.append(...children);
  return made;
}

// Rebuilds an element only on a change, so that focus and half-made gestures survive the polling.
export function rebuild(parent, key, make) {
  const text = JSON.stringify(key);
  if (parent.dataset.key !== text) parent.replaceChildren(...make());
  parent.dataset.key = text;
}

// Text is set only when it changes, so that a screen reader announces it once.
export const text = (parent, words) => rebuild(parent, words, () => [words]);

export function shape(tag, attributes, ...children) {
  const made = document.createElementNS("http://www.w3.org/2000/svg", tag);
  for (const [name, value] of Object.entries(attributes)) made.setAttribute(name, value);
  made.append(...children);
  return made;
}

// Each bar runs from the middle to its value; with `band`, it lies that far on either side of the value.
export function bars(parent, names, values, { marks, band, full = 1 } = {}) {
  const track = () => element("div", { className: "track" }, element("div", { className: "fill" }), element("div", { className: "mark" }));
  rebuild(parent, names, () => names.flatMap((name) => [element("span", {}, name), track(), element("span")]));
  const place = (value) => 50 + 50 * Math.max(-1, Math.min(1, (value || 0) / full));
  names.forEach((_, n) => {
    const [fill, mark] = parent.children[3 * n + 1].children, value = values[n] || 0;
    const [from, to] = band ? [value - band, value + band] : [Math.min(0, value), Math.max(0, value)];
    Object.assign(fill.style, { left: `${place(from)}%`, width: `${place(to) - place(from)}%` });
    mark.hidden = !marks;
    mark.style.left = `${place(marks?.[n])}%`;
    parent.children[3 * n + 2].textContent = `${Math.round(100 * value)}%`;
  });
}

// The palm faces the viewer, so a finger that bends grows short and then folds over it.
const FINGERS = [[62, 100, -5, -74], [86, 96, 0, -82], [110, 100, 5, -74], [133, 108, 12, -56]];
const THUMB = { x: 56, y: 156, length: 62 };

function digitLines(pose) {
  const lines = FINGERS.map(([x, y, dx, dy], n) => [x, y, x + dx * (1 - 1.35 * pose[n]), y + dy * (1 - 1.35 * pose[n])]);
  const angle = -0.85 + 0.45 * pose[5] + 1.9 * Math.max(0, pose[4]) ** 1.6, length = THUMB.length * (1 - 0.15 * pose[4]);
  return [...lines, [THUMB.x, THUMB.y, THUMB.x + length * Math.sin(angle), THUMB.y - length * Math.cos(angle)]];
}

const WRISTS = { wrist: ["wrist's turn", "palm up", "palm down"], "wrist-flexion": ["wrist's bend", "back", "forward"] };
const HAND_HEIGHT = 190, DIAL_HEIGHT = 66, DIAL_RADIUS = 34;

export const jointInWords = (name) => WRISTS[name]?.[0] ?? name;
export const modeInWords = (mode) => (mode ? `Chosen: ${jointInWords(mode)}` : "");

// Draws a needle that stands upright while the wrist is straight.
function dial([name, value], n) {
  const [x, y, r] = [90, HAND_HEIGHT + DIAL_HEIGHT * n + DIAL_RADIUS + 8, DIAL_RADIUS], [, low, high] = WRISTS[name];
  return shape("g", { class: "dial", "data-joint": name },
    shape("path", { d: `M${x - r} ${y}A${r} ${r} 0 0 1 ${x + r} ${y}` }),
    shape("path", { class: "needle", d: `M${x} ${y}l${-r * Math.cos(Math.PI * value)} ${-r * Math.sin(Math.PI * value)}` }),
    shape("text", { x: x - 8, y: y + 18, "text-anchor": "end" }, low), shape("text", { x: x + 8, y: y + 18 }, high));
}

// Digits that are not `moving` are drawn paler. Each joint of the wrist tilts or narrows the hand, and has a dial under it.
export function hand(svg, pose, wrist = {}, moving = [0, 1, 2, 3, 4]) {
  const joints = Object.entries(wrist), [turn, bend] = [wrist.wrist ?? 0.5, wrist["wrist-flexion"] ?? 0.5];
  const transform = `translate(97 182) rotate(${24 * (turn - 0.5)}) scale(${1 - 0.6 * Math.abs(turn - 0.5)} ${1 - 0.5 * Math.abs(bend - 0.5)}) translate(-97 -182)`;
  svg.setAttribute("viewBox", `0 0 170 ${HAND_HEIGHT + DIAL_HEIGHT * joints.length}`);
  const line = ([x1, y1, x2, y2], kind) => shape("line", { x1, y1, x2, y2, class: kind });
  const isMoving = (n) => moving.includes(n) || (n === 4 && moving.includes(5));
  const digits = pose ? digitLines(pose) : [];
  svg.replaceChildren(shape("g", { transform },
    ...digitLines([0, 0, 0, 0, 0, 0]).map((one) => line(one, "ghost")),
    shape("rect", { x: 50, y: 94, width: 94, height: 88, rx: 26 }),
    ...digits.filter((_, n) => !isMoving(n)).map((one) => line(one, "idle")),
    ...digits.filter((_, n) => isMoving(n)).map((one) => line(one, "")),
  ), ...joints.map(dial));
  const wrists = joints.map(([name, value]) => `; ${jointInWords(name)}: ${Math.round(100 * value)}`).join("");
  svg.setAttribute("aria-label", pose ? `Percent closed: ${pose.map((p) => Math.round(100 * p)).join(", ")}${wrists}` : "No hand");
}
