// Draws the transcript. Only paragraphs that changed are drawn again, and the browser lays out
// only those in view.
import { element, spaceAfter, stamp, tagged } from "./parts.js";
import { isDoubtful, speakersOf } from "./transcript.js";

export const COLOURS = 6;
const WORDS_A_LINE = 14;

export const view = element("words");

const rows = new Map();
const buttons = new Map();
const marked = { selected: [], playing: [] };

export const buttonOf = (word) => buttons.get(word.id);

function drawWord(word) {
  if (!buttons.has(word.id)) buttons.set(word.id, Object.assign(document.createElement("button"), { tabIndex: -1 }));
  const button = buttons.get(word.id);
  const old = button.word;
  button.word = word;
  if (old?.word !== word.word) button.textContent = word.word;
  if (isDoubtful(word) !== Boolean(old && isDoubtful(old))) {
    button.classList.toggle("doubtful", isDoubtful(word));
    button.ariaDescription = isDoubtful(word) ? "doubtful" : null;
  }
  if (word.checked || old?.checked) button.classList.toggle("checked", Boolean(word.checked));
  return button;
}

function newRow() {
  const node = Object.assign(document.createElement("div"), { className: "turn", role: "group" });
  const row = { node, label: document.createElement("div"), text: Object.assign(document.createElement("p"), { dir: "auto" }) };
  node.append(row.label, row.text);
  return row;
}

function drawRow(row, paragraph) {
  const { speaker, words } = paragraph;
  const before = row.paragraph?.words ?? [];
  row.node.paragraph = row.paragraph = paragraph;
  const time = stamp(words[0].start);
  const name = `${speaker ?? "Paragraph"}, ${time}`;
  if (row.node.ariaLabel !== name) {
    row.node.ariaLabel = name;
    const label = { className: "speaker", tabIndex: -1, dir: "auto", ariaHasPopup: "menu", title: "Change or rename the speaker" };
    row.label.replaceChildren(speaker ? Object.assign(tagged("button", speaker), label) : "", tagged("time", time));
  }
  const drawn = words.map(drawWord);
  // New times leave the nodes alone, and with them the focus and any typing.
  if (before.length === words.length && before.every((word, n) => word.id === words[n].id)) return;
  row.text.replaceChildren();
  for (const button of drawn) row.text.append(button, spaceAfter(button.word.word));
  row.node.style.setProperty("--lines", Math.ceil(words.length / WORDS_A_LINE));
}

export function draw(paragraphs) {
  const ids = new Set(paragraphs.map((paragraph) => paragraph.id));
  for (const [id, row] of rows) if (!ids.has(id) && rows.delete(id)) row.node.remove();
  if (!rows.size) buttons.clear();
  const speakers = speakersOf(paragraphs);
  let next = view.firstChild;
  for (const paragraph of paragraphs) {
    if (!rows.has(paragraph.id)) rows.set(paragraph.id, newRow());
    const row = rows.get(paragraph.id);
    if (row.paragraph !== paragraph) drawRow(row, paragraph);
    const colour = `${speakers.indexOf(paragraph.speaker) % COLOURS}`;
    if (row.label.dataset.colour !== colour) row.label.dataset.colour = colour;
    if (row.node === next) next = next.nextSibling;
    else view.insertBefore(row.node, next);
  }
}

// Gives the class `selected` or `playing` to these words alone.
export function mark(name, words) {
  for (const button of marked[name]) button.classList.remove(name);
  marked[name] = words.map(buttonOf);
  for (const button of marked[name]) button.classList.add(name);
}

// Scrolls the text, and not the page, if the word is not well inside it.
export function bringIntoView(word) {
  const offset = () => {
    const [box, frame] = [buttonOf(word).getBoundingClientRect(), view.getBoundingClientRect()];
    return box.top < frame.top || box.bottom > frame.bottom - box.height ? box.top - frame.top - frame.height / 3 : 0;
  };
  const distance = offset();
  if (!distance) return;
  view.scrollTop += distance;
  // Paragraphs have estimated heights until they come into view.
  requestAnimationFrame(() => requestAnimationFrame(() => marked.selected.includes(buttonOf(word)) && (view.scrollTop += offset())));
}

// Returns the place of the nearest word on the line below (step 1) or above (step -1).
export function placeOnNextLine(words, place, step) {
  const boxAt = (n) => buttonOf(words[n]).getBoundingClientRect();
  const centre = (box) => (box.left + box.right) / 2;
  const own = boxAt(place);
  let [best, least, top] = [place, Infinity, null];
  for (let n = place + step; words[n]; n += step) {
    const box = boxAt(n);
    if (Math.abs(box.top - own.top) < own.height / 2) continue;
    if (Math.abs(box.top - (top ??= box.top)) > own.height / 2) break;
    const distance = Math.abs(centre(box) - centre(own));
    if (distance < least) [best, least] = [n, distance];
  }
  return best;
}

view.addEventListener("pointerover", ({ target }) => {
  if (!target.word) return;
  const { start, checked, confidence, estimated } = target.word;
  target.title = `${stamp(start)}${estimated ? " (estimated)" : ""}, ${checked ? "checked" : `confidence ${Math.round(100 * confidence)}%`}`;
});
