// One step of a routine: the movement on a drawn hand, a countdown, and the wearer's effort against the target.
import { bars, element, hand, rebuild, shape, text } from "./draw.js";

const WIDTH = 360, HEIGHT = 130, HEADROOM = 1.6, TOLERANCE = 0.25;
const REACTION_S = 0.35; // An effort is drawn this much earlier, beside the cue that the wearer is answering.
let efforts = [];

// Returns what the wearer should do now, and for how long.
function call({ times_s: times, levels, time_s: now, aside }) {
  const at = Math.min(times.filter((time) => time <= now).length - 1, times.length - 2);
  const [from, to] = [Math.abs(levels[at]), Math.abs(levels[at + 1])];
  const left = Math.max(1, Math.ceil(times[at + 1] - now));
  if (to > from) return "Go";
  if (to < from) return aside ? "Relax" : "Let go";
  if (to) return `${aside && aside !== "tense" ? "Move" : "Hold"} ${left}`;
  return levels.slice(at).some(Boolean) ? `Ready ${left}` : `Relax ${left}`;
}

function course(svg, { times_s: times, levels, time_s: now, effort }) {
  const peak = levels.reduce((a, b) => (Math.abs(b) > Math.abs(a) ? b : a)) || 1, bothWays = levels.some((level) => level * peak < 0);
  const x = (time) => (WIDTH * time) / times[times.length - 1];
  const y = (level) => {
    const share = Math.max(bothWays ? -1 : -0.2, Math.min(1, level / peak / HEADROOM));
    return bothWays ? (HEIGHT / 2) * (1 - share) : (HEIGHT * (1.03 - share)) / 1.25;
  };
  const points = (pairs) => pairs.map(([time, level]) => `${x(time)},${y(level)}`).join(" ");
  const edge = (side) => times.map((time, n) => [time, levels[n] + side * TOLERANCE * peak]);
  const then = Math.max(0, now - REACTION_S);
  efforts = efforts.filter(([time]) => time < then);
  if (effort !== null) efforts.push([then, effort]);
  svg.replaceChildren(
    shape("polygon", { class: "band", points: points([...edge(1), ...edge(-1).reverse()]) }),
    shape("polyline", { class: "target", points: points(times.map((time, n) => [time, levels[n]])) }),
    shape("polyline", { class: "effort", points: points(efforts) }),
    shape("line", { class: "now", x1: x(now), x2: x(now), y1: 0, y2: HEIGHT }),
    ...(effort === null ? [] : [shape("circle", { cx: x(then), cy: y(effort), r: 6 })]),
  );
}

export function showCue(parent, { step, title, cue, decoded }) {
  parent.hidden = !step;
  if (!step) return;
  rebuild(parent, [title, !!decoded], () => {
    efforts = [];
    const picture = shape("svg", { class: "drawn", viewBox: "0 0 170 190", role: "img" });
    const aim = decoded
      ? element("div", { className: "bars large" })
      : shape("svg", { class: "course", viewBox: `0 0 ${WIDTH} ${HEIGHT}`, role: "img", "aria-label": "Your effort against the target" });
    return [element("div", { className: "cue" }, picture, element("p", { className: "call" }), aim), element("p"), element("p", { className: "next" })];
  });
  const [frame, hint, next] = parent.children, [picture, words, aim] = frame.children;
  hand(picture, step.pose, step.wrist, step.moving);
  text(words, call(step));
  if (decoded) bars(aim, Object.keys(cue), Object.values(cue), { marks: decoded });
  else course(aim, step);
  if (step.aside) text(hint, decoded ? "The white markers should stay at zero." : "The hand learns to ignore this.");
  else text(hint, decoded ? "Bring the white marker to the end of the bar." : step.effort === null ? "" : "The dot is your effort. Keep it in the band.");
  text(next, step.next ? `Next: ${step.next.replace("Check: ", "")}` : "This is the last step.");
}
