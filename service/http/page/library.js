// Opens, lists and discards the transcripts that this browser keeps, and says whether they are saved.
import { Draft, tabs } from "./draft.js";
import { edit } from "./editor.js";
import { exportDraft } from "./exports.js";
import { counted, element, reveal, say, stamp, tagged } from "./parts.js";
import { load, swap } from "./player.js";
import { discardTranscript, listHeads } from "./store.js";
import { isTyping, stopTyping } from "./typing.js";

const MISSING = "The audio is not stored here. Choose its file again to hear it; the corrections stay.";

export let draft = null;

let opening = 0;

const titleOf = (head) => head.name + (head.copy ? " (copy)" : "");
const wouldLose = () => draft?.head.edited && !draft.isSaved;

function setText(id, text) {
  if (element(id).textContent !== text) element(id).textContent = text;
}

function showState() {
  const { text, audio, copy, times } = draft.problems;
  const aligning = !times && draft.paragraphs.some(({ words }) => words.some((word) => word.stale));
  setText("title", titleOf(draft.head));
  setText("saved", text ? "Not saved" : !draft.isSaved || draft.isStoringAudio ? "Saving…" : aligning ? "Saved. Aligning…" : "Saved in this browser");
  setText("problems", [text ?? audio, copy, draft.audio ? times : MISSING].filter(Boolean).join(" "));
}

function rowOf(head) {
  const open = Object.assign(tagged("button", titleOf(head)), { type: "button", dir: "auto", className: "open" });
  open.ariaCurrent = head.id === draft?.head.id;
  open.onclick = async () => (await mayLeave()) && openStored(head.id);
  const remove = Object.assign(tagged("button", "Discard"), { type: "button", ariaLabel: `Discard ${titleOf(head)}` });
  remove.onclick = () => discard(head);
  const when = new Date(head.changed).toLocaleString([], { dateStyle: "medium", timeStyle: "short" });
  const row = document.createElement("li");
  row.append(open, tagged("small", `${stamp(head.duration)}, ${head.edited ? "corrected" : "transcribed"} ${when}`), remove);
  return row;
}

async function list() {
  const heads = await listHeads().catch(() => []);
  element("library").hidden = !heads.length;
  element("stored-count").textContent = heads.length;
  element("stored").replaceChildren(...heads.map(rowOf));
  return heads;
}

// The address names the transcript, so that each tab comes back to its own after a reload.
function showAddress() {
  history.replaceState(null, "", draft?.head.revision ? `#${draft.head.id}` : location.pathname + location.search);
}

// Shows a draft, or with null closes the open one.
export function open(opened) {
  opening++;
  edit(null);
  draft?.close();
  draft = opened;
  showAddress();
  reveal(draft && "result");
  list();
  if (!draft) return;
  edit(draft);
  for (const kind of ["text", "state", "audio"]) draft.addEventListener(kind, showState);
  draft.addEventListener("audio", () => swap(draft.audio.blob));
  draft.addEventListener("saved", () => {
    if (element("library").open || location.hash !== `#${draft.head.id}`) list();
    if (location.hash !== `#${draft.head.id}`) showAddress();
  });
  showState();
  draft.start();
}

async function openStored(id) {
  const turn = ++opening;
  const stored = await Draft.load(id).catch(() => null);
  if (turn !== opening) return;
  if (!stored) return say("That transcript is no longer in this browser.", true);
  say("");
  load(stored.audio?.blob);
  open(stored);
  document.dispatchEvent(new Event("restored"));
}

// Opens the transcript that the address names, or else the latest.
export async function restore() {
  const heads = await list();
  const head = heads.find(({ id }) => `#${id}` === location.hash) ?? heads[0];
  if (head && !opening) await openStored(head.id);
}

// Asks, if corrections would be lost by closing the open transcript.
export async function mayLeave() {
  stopTyping();
  await draft?.save();
  return !wouldLose() || confirm("Your corrections could not be saved in this browser, and will be lost. Go on?");
}

// Discards an earlier run once the open one is stored, unless a tab has corrected it meanwhile.
export async function supersede(earlier) {
  await draft?.save();
  const stored = (await list()).find(({ id }) => id === earlier.id);
  if (draft?.isSaved && stored && !stored.edited) await forget(stored);
}

async function forget(head) {
  await discardTranscript(head);
  tabs.postMessage(head.id);
  await list();
}

async function discard(head) {
  if (!confirm(`Discard “${titleOf(head)}”, with its corrections and audio? This cannot be undone.`)) return;
  const closed = head.id === draft?.head.id ? draft : null;
  if (closed) {
    open(null);
    load(null);
    await closed.save();
  }
  try {
    await forget(closed?.head ?? head);
    say(`Discarded ${titleOf(head)}.`);
  } catch {
    if (head.revision) say("This browser's storage cannot be used, so the transcript may still be in it.", true);
  }
  element("choose").focus();
}

tabs.onmessage = async ({ data: id }) => {
  list();
  const own = draft;
  if (id !== own?.head.id || (await own.refresh().catch(() => true)) || own !== draft) return;
  open(null);
  load(null);
  say("The transcript was discarded in another tab.");
};
element("library").ontoggle = list;
element("discard").onclick = () => discard(draft.head);
for (const button of element("exports").querySelectorAll("button"))
  button.onclick = async () => {
    stopTyping();
    setText("notice", "Preparing the file…");
    try {
      const estimated = await exportDraft(draft, button.value);
      setText("notice", `Exported.${estimated ? ` The times of ${counted(estimated, "word")} are estimated.` : ""}`);
    } catch (error) {
      setText("notice", "");
      setText("problems", `Not exported. ${error.message}`);
    }
  };
addEventListener("beforeunload", (event) => {
  if (isTyping() || wouldLose() || draft?.isStoringAudio) event.preventDefault();
});
