// The chosen wearer: who they are, changing to another, and taking their records away or bringing them back.
import { ask } from "./asking.js";
import { $, post } from "./board.js";
import { element, text } from "./draw.js";

let view = { wearer: null, wearers: [] }, viewsSinceSaid = 0;

// Every order names the wearer whom the page showed, and the board refuses it if that has changed.
export const shownWearer = () => ({ shown_wearer: view.wearer?.code ?? null });

// What the board said stays until something else is done, here or on another screen.
export function say(words, { scroll = false } = {}) {
  text($("said"), words);
  $("said").hidden = !words;
  viewsSinceSaid = 0;
  if (words && scroll) $("person").scrollIntoView();
}

async function order(action, keys) {
  say("");
  const done = await post(action, keys);
  if (done) say(done.news);
}

const nameField = (value = "") => element("input", { value, required: true, maxLength: 80, autocomplete: "off" });
const leaving = () => (view.model ? `The hand gives up the fitting of ${view.wearer.name}, which is kept. ` : "");

async function addWearer() {
  const name = nameField(), shown = shownWearer();
  const explanation = `${leaving()}The hand stays still until the new wearer is calibrated.`;
  if (await ask({ question: "New wearer", explanation, yes: "Add and choose", fields: [element("label", {}, "Name", name)] }))
    order("wearers/choose", { ...shown, name: name.value.trim() });
}

async function changeWearer() {
  const others = view.wearers.filter(({ code }) => code !== view.wearer?.code), shown = shownWearer();
  const options = [{ code: "", name: "Choose…" }, ...others].map(({ code, name }) => element("option", { value: code }, name));
  const choice = element("select", { required: true }, ...options);
  const explanation = `${leaving()}The hand stops and takes on the other wearer's fitting. Press Resume once they have the socket on.`;
  if (await ask({ question: "Change wearer", explanation, yes: "Change", fields: [element("label", {}, "Change to", choice)] }))
    order("wearers/choose", { ...shown, code: choice.value });
}

async function rename() {
  const { name: old, is_unnamed: isUnnamed } = view.wearer, name = nameField(isUnnamed ? "" : old), shown = shownWearer();
  const explanation = isUnnamed
    ? "If you give the name of a wearer who is on this board, this model and its totals join their history."
    : "Their history and totals stay theirs. For another person, use New wearer.";
  if (await ask({ question: `Rename ${old}`, explanation, yes: "Save the name", fields: [element("label", {}, "Name", name)] }))
    order("wearers/rename", { ...shown, name: name.value.trim() });
}

async function remove() {
  const { code, name } = view.wearer, shown = shownWearer();
  const explanation = "Their profiles, recordings, settings, totals and practice scores are erased from this board, and the hand stops following them. "
    + "Only a backup can bring them back.";
  if (await ask({ question: `Delete ${name}?`, explanation, yes: "Delete everything", no: "Keep", isGrave: true }))
    order("wearers/delete", { ...shown, code });
}

async function upload({ target }) {
  const [file] = target.files;
  if (!file) return;
  say("Sending the file. Keep this page open…", { scroll: true });
  const done = await post(`upload${view.wearer ? `?shown_wearer=${view.wearer.code}` : ""}`, {}, file);
  say(done ? done.news || "The model is in the history. Press Use to put it on the hand." : "");
  target.value = "";
}

function about({ wearer, wearers, model, history, is_model_unreadable: isUnreadable }) {
  if (!wearer) return wearers.length ? "Choose a wearer, or add one." : "Add a wearer, or restore a backup.";
  if (wearer.is_unnamed && model) return "This model was copied to the board by hand. Press Rename to say whose it is.";
  if (wearer.is_unnamed) return "These totals were counted on a model that was copied to the board by hand. Press Rename to say whose they are.";
  if (model) return "Their fitting is on the hand.";
  if (isUnreadable) return "The model on the hand cannot be read. Press Use in the history, or calibrate.";
  return history.some(({ id }) => id.startsWith(wearer.code)) ? "None of their profiles is on the hand. Press Use in the history, or calibrate." : "Not calibrated yet.";
}

export function showWearer(newest) {
  const hasChanged = newest.active !== view.active || newest.wearer?.code !== view.wearer?.code;
  if (++viewsSinceSaid > 2 && hasChanged) say(""); // The first two views may show the change that the board spoke of.
  view = newest;
  const { wearer, wearers } = view, query = `?wearer=${wearer?.code ?? ""}`;
  text($("name"), wearer?.name ?? "No one is chosen");
  text($("about"), about(view));
  $("new-wearer").className = wearer ? "" : "primary";
  $("change").disabled = !wearers.some(({ code }) => code !== wearer?.code);
  $("rename").disabled = $("delete").disabled = $("back-up-one").hidden = !wearer;
  $("back-up").hidden = !wearer && !wearers.length;
  const links = { "follow-up": "follow-up", usage: "usage.csv", "scores-csv": "practice.csv", "back-up-one": "backup" };
  for (const [id, route] of Object.entries(links)) $(id).href = route + query;
}

$("new-wearer").onclick = addWearer;
$("change").onclick = changeWearer;
$("rename").onclick = rename;
$("delete").onclick = remove;
$("add").onclick = () => $("upload").click();
$("restore").onclick = () => $("backup-file").click();
$("upload").onchange = $("backup-file").onchange = upload;
