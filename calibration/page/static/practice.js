// Practice: targets for several fingers at once, and the scores so far.
import { keepAwake } from "./awake.js";
import { $, connect, post, reveal } from "./board.js";
import { bars, element, rebuild, shape, text } from "./draw.js";

const FULL = { force: 0.6, angle: 1, gesture: 1.5 };
const SHOWN = 30, LEFT = 36;

function chart(scores, places) {
  const step = (360 - LEFT) / Math.max(places, scores.length), y = (score) => 104 - 0.96 * score;
  rebuild($("chart"), scores, () => [
    ...[0, 50, 100].flatMap((level) => [
      shape("line", { x1: LEFT, x2: 360, y1: y(level), y2: y(level) }),
      shape("text", { x: LEFT - 4, y: y(level) + 4, "text-anchor": "end" }, `${level}%`),
    ]),
    ...scores.map((score, n) => shape("rect", { x: LEFT + step * n, y: y(score) - 1, width: 0.8 * step, height: 0.96 * score + 1 })),
  ]);
  $("chart").setAttribute("aria-label", `Scores: ${scores.join(", ")}`);
}

function showRound(round, target) {
  const isWaiting = round.until_s > 0, mean = round.scores.reduce((a, b) => a + b, 0) / round.scores.length;
  text($("progress"), `Target ${round.number} of ${round.of}`);
  text($("title"), isWaiting ? `Relax ${Math.ceil(round.until_s)}` : round.is_on_target ? "✓ Hold it" : "Go");
  $("targets").classList.toggle("faint", isWaiting);
  bars($("targets"), round.columns, round.target, { marks: round.position, band: round.tolerance, full: FULL[target] });
  text($("summary"), round.scores.length ? `This round: ${Math.round(mean)} % of the time on target` : "This round");
  chart(round.scores, round.of);
}

function showHistory(history) {
  const scores = history.map((one) => one.score);
  text($("summary"), `Last round: ${scores[scores.length - 1]} % of the time on target. Best: ${Math.max(...scores)} %.`);
  chart(scores.slice(-SHOWN), 12);
}

function drawPattern(svg, { calibrated, live }) {
  const step = 160 / calibrated.length, y = (share) => 78 - 50 * Math.min(share, 1.5);
  svg.replaceChildren(
    ...calibrated.map((share, n) => shape("rect", { x: step * (n + 0.1), y: y(share), width: 0.8 * step, height: 79 - y(share) })),
    shape("polyline", { points: live.map((share, n) => `${step * (n + 0.5)},${y(share)}`).join(" ") }),
  );
}

function showPatterns({ movements, has_moved: hasMoved }) {
  $("moved").hidden = !hasMoved;
  rebuild($("patterns"), movements.map(({ name }) => name), () => movements.map(({ name }) =>
    element("figure", {}, shape("svg", { viewBox: "0 0 160 80", role: "img", "aria-label": name }), element("figcaption", {}, name), element("p", { className: "quiet" }))));
  const best = Math.max(...movements.map(({ match }) => match ?? -1));
  movements.forEach((movement, n) => {
    const figure = $("patterns").children[n];
    drawPattern(figure.firstChild, movement);
    figure.classList.toggle("best", movement.match === best);
    text(figure.lastChild, movement.match === null ? "Not at work" : `${movement.match} % alike`);
  });
}

function show({ round, history, target, state, outcome, patterns }) {
  $("learning").hidden = !patterns;
  if (patterns) showPatterns(patterns);
  keepAwake(!!round);
  $("outcome").hidden = !outcome;
  text($("outcome"), outcome);
  reveal($("idle"), !round, $("end"));
  reveal($("round"), !!round, $("start"));
  $("scores").hidden = !round && !history.length;
  $("start").disabled = !target || state === "offline";
  round ? showRound(round, target) : showHistory(history);
  return !!(round || patterns);
}

$("start").onclick = () => post("practice/start");
$("end").onclick = () => post("practice/end");
connect("practice/state", "wearer/", show);
