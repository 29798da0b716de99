// The wearer's view.
import { keepAwake } from "./awake.js";
import { $, connect, post, reveal } from "./board.js";
import { showCue } from "./cue.js";
import { hand, modeInWords, text } from "./draw.js";

function show({ routine, outcome, last_touch_up: last, can_touch_up: canTouchUp, is_locked: isLocked, state, pose, wrist, mode, control, power_and_heat: vitals }) {
  keepAwake(!!routine);
  text($("last"), last && last.words !== outcome ? `Your last touch-up, on ${last.date}: ${last.words}` : "");
  reveal($("idle"), !routine, $("title"));
  reveal($("routine"), !!routine, $("touch-up"));
  reveal($("locking"), !routine, $("title"));
  $("mirror").hidden = !!routine;
  hand($("hand"), pose, wrist);
  text($("mode"), modeInWords(mode));
  reveal($("control"), !routine && !!control, $("title"));
  text($("controlled"), control?.two_site ? "Two electrodes close and open the hand." : "The hand follows your muscles' patterns.");
  $("two-site").disabled = !control || control.two_site || isLocked;
  $("patterns").disabled = !control?.two_site || isLocked;
  // Two buttons stay in their places, so that a second tap cannot undo the first.
  $("lock").disabled = isLocked || state === "offline";
  $("unlock").disabled = !isLocked;
  document.body.classList.toggle("busy", !!routine);
  $("touch-up").disabled = !canTouchUp && !routine;
  $("outcome").hidden = !outcome;
  text($("outcome"), outcome);
  text($("vitals"), vitals);
  if (!routine) return false;
  text($("title"), routine.title ?? "Working. Stay relaxed…");
  // The check shows no marker: with one, the wearer would steer the new model and not the old.
  showCue($("cue"), { ...routine, decoded: null, step: routine.step && { ...routine.step, effort: routine.decoded ? null : routine.step.effort } });
  return true;
}

$("lock").onclick = () => post("wearer/lock");
$("unlock").onclick = () => post("wearer/unlock");
$("patterns").onclick = () => post("wearer/control", { two_site: false });
$("two-site").onclick = () => post("wearer/control", { two_site: true });
$("touch-up").onclick = () => post("wearer/touch-up");
$("cancel").onclick = () => post("wearer/cancel");
connect("wearer/state", "wearer/", show);
