// The outcome tests: two that run on the hand, and a timer for Box and Blocks.
import { keepAwake } from "./awake.js";
import { $, connect, post, reveal } from "./board.js";
import { bars, element, hand, jointInWords, modeInWords, rebuild, text } from "./draw.js";

let wearer = null, timing = null, timerEnds = null, sound = null;
const shown = () => ({ shown_wearer: wearer?.code ?? null });

function showRun({ test, number, of, is_resting: isResting, title, left_s: left, joints, pose, target, tolerance, done }) {
  text($("progress"), `Trial ${number} of ${of}${isResting ? "" : ` · ${Math.ceil(left)} s`}`);
  text($("title"), isResting ? "Relax" : test !== "tac" ? title : done ? "✓ Keep it there" : "Bring each marker into its band");
  $("done").value = isResting ? 0 : done;
  $("targets").hidden = test !== "tac";
  $("targets").classList.toggle("faint", isResting);
  const centred = (values) => values.map((value) => 2 * value - 1);
  if (test === "tac") bars($("targets"), joints.map(jointInWords), centred(target), { marks: centred(pose), band: 2 * tolerance });
}

function showResult({ title, figures, trials, ending, settings, problem }) {
  text($("test"), title);
  const kept = trials ? `Its ${trials} finished trial(s) are kept.` : "Nothing is kept.";
  text($("ending"), problem || (ending ? `The test ended because ${ending}. ${kept}` : `All ${trials} trials are kept.`));
  rebuild($("figures"), figures, () => figures.map(([name, value]) => element("tr", {}, element("th", {}, name), element("td", {}, value ?? "–"))));
  text($("settings"), `Settings: ${settings}.`);
}

function show(view) {
  const { run, result } = view, query = `?wearer=${view.wearer?.code ?? ""}`;
  if (wearer && wearer.code !== view.wearer?.code) [$("count").value, $("said").hidden, $("undo").hidden] = ["", true, true];
  [wearer, timing] = [view.wearer, view.blocks];
  keepAwake(!!run || timerEnds !== null);
  reveal($("idle"), !run, $("title"));
  reveal($("run"), !!run, $("tac"));
  [$("blocks").hidden, $("result").hidden] = [!!run || !wearer, !!run || !result];
  text($("name"), wearer ? `Outcome tests: ${wearer.name}` : "Choose a wearer first");
  $("tac").disabled = $("motion").disabled = !view.can_test;
  [$("follow-up").href, $("outcomes-csv").href, $("trajectories-csv").href] = ["follow-up", "outcomes.csv", "trajectories.csv"].map((path) => path + query);
  text($("practise"), `Time ${timing.practice_s} s of practice`);
  text($("time"), `Time the ${timing.test_s} s test`);
  $("count").max = timing.most;
  hand($("hand"), view.pose, view.wrist);
  text($("mode"), modeInWords(view.mode));
  if (run) showRun(run);
  if (result) showResult(result);
  return !!run;
}

// The clinician watches the blocks, not the screen, so the end is sounded too.
function beep() {
  const tone = sound.createOscillator();
  tone.connect(sound.destination);
  tone.start();
  tone.stop(sound.currentTime + 0.6);
}

function setTimer(seconds, words = "") {
  timerEnds = seconds ? performance.now() + 1000 * seconds : null;
  $("practise").disabled = $("time").disabled = !!seconds;
  if (seconds) sound ??= new AudioContext();
  text($("timer"), words);
}

setInterval(() => {
  if (timerEnds === null) return;
  const left = Math.ceil((timerEnds - performance.now()) / 1000);
  if (left > 0) return text($("timer"), `${left} s`);
  setTimer(0, "Time is up");
  beep();
}, 50);

$("practise").onclick = () => setTimer(timing.practice_s);
$("time").onclick = () => setTimer(timing.test_s);
$("reset").onclick = () => setTimer(0);
$("blocks").onsubmit = async (event) => {
  event.preventDefault();
  $("record").disabled = true;
  const said = await post("outcomes/blocks", { ...shown(), blocks: +$("count").value });
  [$("record").disabled, $("said").hidden] = [false, !said];
  if (!said) return;
  [$("count").value, $("said").textContent, $("undo").hidden] = ["", said.news, false];
  $("undo").onclick = async () => {
    if (await post("outcomes/remove", { ...shown(), id: said.id })) [$("said").textContent, $("undo").hidden] = ["That count is removed.", true];
  };
};
for (const test of ["tac", "motion"]) $(test).onclick = () => post("outcomes/start", { ...shown(), test });
$("end").onclick = () => post("outcomes/end");
connect("outcomes/state", "", show);
