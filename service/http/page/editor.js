// The editor's commands, and the keys, clicks and buttons that give them.
import { extendTo, focusText, moveByKey, select, selectedWords, selection, setText } from "./cursor.js";
import { commandOf } from "./keys.js";
import { closeMenu, menu, openMenu } from "./menu.js";
import { counted, element, spaceAfter } from "./parts.js";
import { isPlayingOn, play, player, setSpeed } from "./player.js";
import { drawSpeakers, focusName } from "./speakers.js";
import * as text from "./transcript.js";
import { isTyping, keepTyping, startTyping, stopTyping } from "./typing.js";
import { buttonOf, draw, view } from "./words.js";

const BACK_SECONDS = 3;
const CONTEXT_SECONDS = 0.8;
const MAX_TYPED_WORDS = 300;
// These work while a field has the focus, and do not stop the audio.
const LISTENING = ["play", "back", "slower", "faster", "help"];

let draft, pressed;

const words = () => text.wordsOf(draft.paragraphs);
const written = (some) => some.map(({ word }) => word + spaceAfter(word)).join("").trim();
const announce = (message) => (element("notice").textContent = message);

function apply(paragraphs, message) {
  if (!paragraphs.length) announce("A transcript needs at least one word. Type over it, or discard the transcript.");
  else if (draft.edit(paragraphs, selection())) announce(message);
}

function replace(first, last, typed, focus = true) {
  const [before, old] = [words().length, written(words().slice(first, last + 1))];
  const brief = (quote) => `“${quote.length > 40 ? `${quote.slice(0, 40)}…` : quote}”`;
  apply(text.replaceWords(draft.paragraphs, [[first, last, typed]]), typed.trim() ? `Corrected to ${brief(typed.trim())}.` : `Deleted ${brief(old)}.`);
  const place = Math.max(first, last + words().length - before);
  if (focus) select(place);
}

// Audio that was playing goes on once the correction is made.
function type(initial, selectAll, resume) {
  const covered = selectedWords();
  if (covered.length > MAX_TYPED_WORDS) return announce(`Select at most ${MAX_TYPED_WORDS} words to type over.`);
  startTyping(covered, initial, selectAll, (typed, byKey) => {
    const places = covered.map(({ id }) => words().findIndex((word) => word.id === id)).filter((place) => place >= 0);
    const [first, last] = places.length ? [places[0], places.at(-1)] : selection();
    // A word that is simply typed over keeps the punctuation around it.
    const final = typed !== null && !initial ? text.dressed(typed, words(), first, last) : typed;
    if (final !== null && final.trim() !== written(covered)) replace(first, last, final, byKey);
    else if (byKey) focusText();
    if (byKey && resume) play(words()[selection()[0]].start);
  });
}

function showAlternatives() {
  const [first, last] = selection();
  const word = words()[first];
  const percent = (probability) => (probability < 0.01 ? "<1%" : `${Math.round(100 * probability)}%`);
  const others = (first === last ? (word.alternatives ?? []) : []).map((other) => {
    const typed = text.dressed(other.word, words(), first, last);
    return { text: typed || "(no word)", note: percent(other.confidence), action: () => replace(...selection(), typed) };
  });
  const keep = { text: first === last ? word.word : counted(last - first + 1, "word"), note: "keep", action: commands.keep };
  const own = [{ text: "Type another…", action: commands.edit }, { text: "Delete", action: commands.remove }];
  openMenu(buttonOf(word), "Alternatives", [keep, ...others, ...own], focusText);
}

function showSpeakers(anchor = buttonOf(selectedWords()[0])) {
  const isRange = selection()[0] < selection()[1];
  const turn = text.locate(draft.paragraphs, selection()[0]);
  const own = draft.paragraphs[turn.index].speaker;
  const names = text.speakersOf(draft.paragraphs);
  const give = (name) => {
    const { first, last } = text.locate(draft.paragraphs, selection()[0]);
    apply(text.giveTo(draft.paragraphs, ...(isRange ? selection() : [first, last]), name), `Given to ${name}.`);
    focusText();
  };
  const addSpeaker = () => {
    let number = names.length + 1;
    while (names.includes(`Speaker ${number}`)) number++;
    give(`Speaker ${number}`);
    focusName(`Speaker ${number}`);
  };
  const items = [
    ...names.filter((name) => isRange || name !== own).map((name) => ({ text: `Give to ${name}`, action: () => give(name) })),
    { text: "Give to a new speaker…", action: addSpeaker },
    ...(own ? [{ text: `Rename ${own}…`, action: () => focusName(own) }] : []),
  ];
  openMenu(anchor, isRange ? "Speaker of the selection" : "Speaker of the turn", items, focusText);
}

function goToDoubt(step) {
  const all = words();
  const [from] = selection();
  for (let n = 1; n <= all.length; n++) {
    const place = (from + step * n + all.length) % all.length;
    if (!text.isDoubtful(all[place])) continue;
    select(place);
    if (draft.audio) play(all[place].start - CONTEXT_SECONDS, all[place].end + CONTEXT_SECONDS);
    return showAlternatives();
  }
  announce("No doubtful words are left.");
}

function changeSpeed(step) {
  const speeds = element("speed");
  speeds.selectedIndex = Math.max(0, Math.min(speeds.selectedIndex + step, speeds.length - 1));
  setSpeed(Number(speeds.value));
  announce(`Speed ${speeds.value}×.`);
}

function travel(range, message) {
  if (range) select(...range);
  announce(range ? `${message}.` : `Nothing can be ${message.toLowerCase()}.`);
}

function findNext(step) {
  const found = text.findWords(draft.paragraphs, element("sought").value);
  if (!found.length) return announce("Not found. Whole words are matched.");
  const [from, to] = selection();
  const index = step > 0 ? Math.max(0, found.findIndex(([first, last]) => first > from || last > to)) : found.findLastIndex(([first]) => first < from);
  player.pause();
  select(...found.at(index), { focus: false });
  announce(`Match ${(index < 0 ? found.length - 1 : index) + 1} of ${found.length}.`);
}

function replaceFound(all) {
  const found = text.findWords(draft.paragraphs, element("sought").value).filter((range) => all || `${range}` === `${selection()}`);
  const edits = found.map(([first, last]) => [first, last, text.dressed(element("replacement").value.trim(), words(), first, last)]);
  if (edits.length) apply(text.replaceWords(draft.paragraphs, edits), `Replaced ${counted(edits.length, "time")}.`);
  if (!all || !edits.length) findNext(1);
}

const commands = {
  play() {
    if (isPlayingOn()) return player.pause();
    const [word] = selectedWords();
    // After a pause within a word, or just after it, the audio goes on where it stopped.
    play(player.paused && player.currentTime > word.end && words()[selection()[0] + 1]?.start > player.currentTime ? undefined : word.start);
  },
  back: () => play(player.currentTime - BACK_SECONDS),
  slower: () => changeSpeed(-1),
  faster: () => changeSpeed(1),
  nextDoubt: () => goToDoubt(1),
  previousDoubt: () => goToDoubt(-1),
  alternatives: showAlternatives,
  keep: () => apply(text.markChecked(draft.paragraphs, ...selection()), "Kept."),
  edit: (resume) => type(written(selectedWords()), true, resume),
  insert: (resume) => type(`${written(selectedWords())} `, false, resume),
  remove: () => replace(...selection(), ""),
  copy: () => document.execCommand("copy"),
  speaker: () => showSpeakers(),
  split() {
    apply(text.splitBefore(draft.paragraphs, selection()[0]), "A new turn starts here.");
    select(selection()[0]);
  },
  join() {
    apply(text.joinToPrevious(draft.paragraphs, selection()[0]), "Joined to the turn before.");
    select(selection()[0]);
  },
  find() {
    element("find").hidden = false;
    element("sought").focus();
    element("sought").select();
  },
  undo: () => travel(draft.undo(), "Undone"),
  redo: () => travel(draft.redo(), "Redone"),
  help() {
    element("help").open = !element("help").open;
    element("help").scrollIntoView({ block: "nearest" });
  },
};

function run(command) {
  const resume = isPlayingOn();
  if (!LISTENING.includes(command)) {
    stopTyping();
    if (resume) player.pause();
  }
  commands[command](resume);
}

// The key itself then lands in the field, as do the keys of an input method.
function typeOver(event) {
  const { key, ctrlKey, metaKey, altKey } = event;
  if (metaKey || (ctrlKey && !altKey) || !([...key].length === 1 || ["Dead", "Process"].includes(key))) return;
  const resume = isPlayingOn();
  const [first, last] = selection();
  if (first === last && ".,?!;:".includes(key)) {
    event.preventDefault();
    apply(text.punctuate(draft.paragraphs, first, key), "Punctuation changed.");
    return focusText();
  }
  player.pause();
  type("", false, resume);
}

function redraw() {
  const hadFocus = view.contains(document.activeElement);
  draw(draft.paragraphs);
  setText(draft.paragraphs);
  keepTyping(selectedWords()[0]);
  if (hadFocus && !view.contains(document.activeElement)) focusText();
  const rename = (old, name) => apply(text.renameSpeaker(draft.paragraphs, old, name), `${old} is now ${name}.`);
  drawSpeakers(draft.paragraphs, rename, focusText);
  element("doubts").textContent = words().filter(text.isDoubtful).length;
  element("undo").ariaDisabled = !draft.canUndo;
  element("redo").ariaDisabled = !draft.canRedo;
}

// Shows a draft, or with null nothing.
export function edit(opened) {
  stopTyping();
  closeMenu();
  draw([]);
  setText([]);
  announce("");
  if (!(draft = opened)) return;
  draft.addEventListener("text", redraw);
  redraw();
}

const placeOf = (button) => words().findIndex((word) => word.id === button.word.id);

view.addEventListener("click", ({ target, shiftKey }) => {
  if (target.matches(".speaker")) {
    player.pause();
    select(words().indexOf(target.closest(".turn").paragraph.words[0]));
    showSpeakers(target);
  }
  if (!target.word) return;
  stopTyping();
  if (shiftKey) {
    player.pause();
    return extendTo(placeOf(target));
  }
  const playsOn = isPlayingOn();
  select(placeOf(target));
  if (draft.audio) play(target.word.start, playsOn ? Infinity : target.word.end);
  if (text.isDoubtful(target.word) && !playsOn) showAlternatives();
});
// While a word is being typed, a press on another must not reflow the text before it is a click.
view.addEventListener("mousedown", (event) => isTyping() && event.target.word && event.preventDefault());
view.addEventListener("pointerdown", ({ target }) => (pressed = target.word ? target : null));
view.addEventListener("pointerover", ({ target, buttons, pointerType }) => {
  if (buttons !== 1) pressed = null;
  if (!pressed || !target.word || pointerType !== "mouse" || isTyping()) return;
  player.pause();
  select(placeOf(pressed), placeOf(target));
});
view.addEventListener("dblclick", ({ target }) => target.word && (closeMenu(), run("edit")));
view.addEventListener("contextmenu", (event) => {
  if (!event.target.word) return;
  event.preventDefault();
  stopTyping();
  if (!event.target.matches(".selected")) select(placeOf(event.target));
  run("alternatives");
});
// A button acts when Space is let go, and that would play its word alone.
view.addEventListener("keyup", (event) => event.key === " " && event.target.word && event.preventDefault());

document.addEventListener("keydown", (event) => {
  if (!draft || element("result").hidden || event.defaultPrevented || event.isComposing) return;
  const { target } = event;
  const command = commandOf(event);
  const inText = target.word || menu.contains(target) || target === view;
  const isChord = event.ctrlKey || event.metaKey || event.key === "F1";
  const inField = target.matches("input, textarea, select");
  const applies = inText || (isChord && (inField ? LISTENING.includes(command) : command !== "copy"));
  if (command && applies) {
    event.preventDefault();
    run(command);
  } else if (inText && moveByKey(event)) event.preventDefault();
  else if (inText) typeOver(event);
});
document.addEventListener("copy", (event) => {
  if (!document.activeElement.word) return;
  event.preventDefault();
  event.clipboardData.setData("text/plain", written(selectedWords()));
  announce(`Copied ${counted(selectedWords().length, "word")}.`);
});
document.addEventListener("paste", (event) => {
  const pasted = event.clipboardData.getData("text/plain");
  if (document.activeElement.word && pasted.trim()) replace(...selection(), pasted);
});

for (const button of document.querySelectorAll("[data-command]"))
  button.onclick = ({ detail }) => {
    // After a click, as opposed to a key, the keyboard goes on in the text.
    if (detail && !isTyping()) focusText();
    run(button.dataset.command);
  };
for (const kind of ["play", "pause", "emptied", "timeupdate"])
  player.addEventListener(kind, () => {
    const label = isPlayingOn() ? "Pause" : "Play";
    if (element("play").textContent !== label) element("play").textContent = label;
  });
element("speed").onchange = () => changeSpeed(0);
element("find").onsubmit = (event) => {
  event.preventDefault();
  findNext(1);
};
element("find").onkeydown = (event) => {
  if (event.key === "Escape") element("close-find").click();
  if (event.key !== "Enter" || event.isComposing || !(event.shiftKey || event.target.id === "replacement")) return;
  event.preventDefault();
  if (event.shiftKey) findNext(-1);
  else replaceFound(false);
};
element("replace").onclick = () => replaceFound(false);
element("replace-all").onclick = () => replaceFound(true);
element("close-find").onclick = () => {
  element("find").hidden = true;
  focusText();
};
