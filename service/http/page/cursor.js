// The selection, which is also the playhead: moving it moves the audio, and playing moves it.
import { element } from "./parts.js";
import { isOwnSeek, isPlayingOn, player, seek } from "./player.js";
import { placeAt } from "./times.js";
import { locate, wordsOf } from "./transcript.js";
import { isTyping } from "./typing.js";
import { bringIntoView, buttonOf, mark, placeOnNextLine, view } from "./words.js";

// After the user scrolls, playing leaves the scrolling alone for so long.
const READING_MS = 4000;

let [paragraphs, words] = [[], []];
let [anchor, place] = [0, 0];
let tabStop, frame;
let scrolledAt = -Infinity;

export const selection = () => [Math.min(anchor, place), Math.max(anchor, place)];
export const selectedWords = () => words.slice(selection()[0], selection()[1] + 1);
export const focusText = () => tabStop?.focus({ preventScroll: true });

function show() {
  mark("selected", selectedWords());
  if (tabStop) tabStop.tabIndex = -1;
  tabStop = buttonOf(words[place]);
  tabStop.tabIndex = 0;
}

// Takes a new text. The selection stays on its words, if they are still there.
export function setText(text) {
  const before = words;
  [paragraphs, words] = [text, wordsOf(text)];
  const moved = (old) => {
    const found = words[old]?.id === before[old]?.id ? old : words.findIndex((word) => word.id === before[old]?.id);
    return Math.max(0, Math.min(found < 0 ? old : found, words.length - 1));
  };
  [anchor, place] = [moved(anchor), moved(place)];
  if (words.length) show();
}

export function select(from, to = from, { focus = true } = {}) {
  [anchor, place] = [from, to].map((n) => Math.max(0, Math.min(n, words.length - 1)));
  show();
  bringIntoView(words[place]);
  if (focus) focusText();
  seek(words[selection()[0]].start);
  view.dispatchEvent(new CustomEvent("moved", { detail: words[place] }));
}

export const extendTo = (to) => select(anchor, to);

// Returns whether the key is one that moves.
export function moveByKey({ key, shiftKey, ctrlKey, metaKey, altKey }) {
  const { first, last } = locate(paragraphs, place);
  const forward = () => (tabStop.matches(":dir(rtl)") ? -1 : 1);
  const move = {
    ArrowRight: () => place + forward(),
    ArrowLeft: () => place - forward(),
    ArrowDown: () => placeOnNextLine(words, place, 1),
    ArrowUp: () => placeOnNextLine(words, place, -1),
    Home: () => (ctrlKey || metaKey ? 0 : first),
    End: () => (ctrlKey || metaKey ? Infinity : last),
    PageDown: () => last + 1,
    PageUp: () => locate(paragraphs, Math.max(0, place - 1)).first,
  }[key];
  if (!move || altKey) return false;
  player.pause();
  if (shiftKey) extendTo(move());
  else select(move());
  return true;
}

function follow(takeSelection) {
  if (!words.length || element("result").hidden) return;
  const heard = placeAt(words, player.currentTime);
  mark("playing", player.paused ? [] : [words[heard]]);
  if (!takeSelection || isTyping() || (heard === place && heard === anchor)) return;
  anchor = place = heard;
  show();
  if (performance.now() - scrolledAt > READING_MS) bringIntoView(words[place]);
}

function followEachFrame() {
  cancelAnimationFrame(frame);
  follow(isPlayingOn());
  if (!player.paused) frame = requestAnimationFrame(followEachFrame);
}

player.addEventListener("play", followEachFrame);
// The focus waits for a pause, so that a screen reader does not talk over the audio.
player.addEventListener("pause", () => document.activeElement.word && focusText());
// A seek that the editor did not ask for comes from the player's own bar, or from a media key.
player.addEventListener("seeking", () => follow(!isOwnSeek()));
for (const kind of ["wheel", "touchmove"]) view.addEventListener(kind, () => (scrolledAt = performance.now()), { passive: true });
