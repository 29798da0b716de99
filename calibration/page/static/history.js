// The chosen wearer's profiles, and their routines that were not finished.
import { ask } from "./asking.js";
import { $, post } from "./board.js";
import { element, rebuild } from "./draw.js";
import { say, shownWearer } from "./people.js";

const guarded = (words, onclick) => element("button", { type: "button", className: "guarded", onclick }, words);
const link = (words, href) => element("a", { href, target: "_blank" }, words);

function profileLine({ id, when, kind }, active) {
  if (kind === "unreadable")
    return element("li", { className: "quiet" }, element("span", {}, "This profile cannot be read. Calibrate again, or restore a backup."));
  const use = () => (say(""), post("activate", { ...shownWearer(), id }));
  return element("li", {}, element("span", {}, `${when} · ${kind}`), link("Report", `report/${id}`), element("a", { href: `download/${id}` }, "Copy"),
    id === active ? element("strong", {}, "✓ In use") : guarded("Use", use));
}

async function goOn(id) {
  const shown = shownWearer();
  const explanation = "Go on only if the socket has stayed on since those steps. Otherwise start a new calibration.";
  if (await ask({ question: "Go on with this routine?", explanation, yes: "The socket has stayed on" })) post("start", { ...shown, unfinished: id });
}

async function discard(id) {
  if (await ask({ question: "Delete these recordings?", yes: "Delete the recordings", no: "Keep", isGrave: true })) post("unfinished/delete", { id });
}

function unfinishedLine({ id, when, kind, ending, recorded, steps, can_go_on: canGoOn }) {
  const words = element("span", {}, `${when} · ${kind} · ${recorded} of ${steps} steps`, element("br"), element("span", { className: "quiet" }, ending));
  return element("li", {}, words, ...(canGoOn ? [guarded("Go on", () => goOn(id))] : []),
    element("a", { href: `download/${id}` }, "Recordings"), guarded("Delete", () => discard(id)));
}

export function showHistory({ wearer, history, active, model, unfinished, can_roll_back: canRollBack }) {
  const own = history.filter(({ id }) => id.startsWith(wearer.code)).reverse();
  const isUnfiled = !!model && !active;
  rebuild($("history"), [own.map(({ id, when, kind }) => [id, when, kind]), active, isUnfiled], () => {
    const lines = own.map((profile) => profileLine(profile, active));
    if (isUnfiled) lines.unshift(element("li", {}, element("span", {}, "A model from the desktop"), element("strong", {}, "✓ In use")));
    return lines.length ? lines : [element("li", { className: "quiet" }, "No calibration yet.")];
  });
  rebuild($("unfinished"), unfinished, () => [...unfinished].reverse().map(unfinishedLine));
  $("roll-back").disabled = !canRollBack;
  $("roll-back").onclick = () => post("roll-back", { ...shownWearer(), shown_profile: active });
}
