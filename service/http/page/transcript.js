// A transcript's text, and the edits that can be made to it.
//
// The text is an array of paragraphs, each {id, speaker, words}. An edit changes none of them: it
// returns a new array that shares the paragraphs it left alone, so that undoing, drawing and saving
// need only compare identities. A word's place is its number in the whole text.
//
// A word is {id, word, start, end, confidence}, and may have `alternatives` and these flags:
// `checked` by the user, `stale` until it is aligned again, and with `estimated` times.
import { newId } from "./parts.js";
import { fillTimes } from "./times.js";

const DOUBTFUL = 0.7;
// A paragraph of so many words ends at a sentence's end, or at a pause of so many seconds.
const BREAKS = [[1, false, 4], [50, true, 0.6], [120, true, 0.3], [200, true, -Infinity]];

export const isDoubtful = (word) => !word.checked && word.confidence < DOUBTFUL;
export const endsSentence = (word) => /[.?!…。？！]["'”’»)]*$/.test(word.word);
export const bare = (text) => text.toLowerCase().replace(/[^\p{L}\p{N}\p{M}]/gu, "");
export const speakersOf = (paragraphs) => [...new Set(paragraphs.map((p) => p.speaker))].filter(Boolean);

// A word such as “iPhone” stays as it is.
const capitalised = (text) => text.replace(/^\p{Ll}(?=\p{Ll}*(?!\p{L}))/u, (letter) => letter.toUpperCase());

let flattened = { words: [] };

export function wordsOf(paragraphs) {
  if (flattened.paragraphs !== paragraphs) {
    flattened = { paragraphs, words: [] };
    for (const paragraph of paragraphs) for (const word of paragraph.words) flattened.words.push(word);
  }
  return flattened.words;
}

export function paragraphsOf(recognised) {
  const paragraphs = [];
  for (const [id, { speaker = null, ...word }] of recognised.entries()) {
    const open = paragraphs.at(-1);
    const last = open?.words.at(-1);
    const ends = ([length, atStop, pause]) =>
      open.words.length >= length && ((atStop && endsSentence(last)) || word.start - last.end > pause);
    if (!open || open.speaker !== speaker || BREAKS.some(ends)) paragraphs.push({ id: newId(), speaker, words: [] });
    paragraphs.at(-1).words.push({ id: `${id}`, ...word });
  }
  return paragraphs;
}

// Returns the number of the paragraph that holds a place, and the places of its first and last words.
export function locate(paragraphs, place) {
  for (let index = 0, first = 0; ; first += paragraphs[index++].words.length) {
    const last = first + paragraphs[index].words.length - 1;
    if (place <= last) return { index, first, last };
  }
}

// Puts an array of words, which may be empty, for each word whose id is in the map.
export function substitute(paragraphs, changes) {
  return paragraphs.flatMap((paragraph) => {
    if (!paragraph.words.some((word) => changes.has(word.id))) return [paragraph];
    const words = paragraph.words.flatMap((word) => changes.get(word.id) ?? [word]);
    return words.length ? [{ ...paragraph, words }] : [];
  });
}

// Returns the words of a text that is typed over `old`. Those at its ends that sound as before keep their times.
function retyped(old, text) {
  const typed = text.toWellFormed().replace(/\p{Cc}/gu, " ").split(/\s+/).filter(Boolean);
  const most = Math.min(old.length, typed.length);
  let head = 0;
  let tail = 0;
  while (head < most && bare(old[head].word) === bare(typed[head])) head++;
  while (head + tail < most && bare(old.at(-1 - tail).word) === bare(typed.at(-1 - tail))) tail++;
  return typed.map((word, n) => {
    const kept = n < head ? old[n] : n >= typed.length - tail ? old.at(n - typed.length) : null;
    if (kept) return word === kept.word ? kept : { ...kept, word, checked: true };
    const fresh = { id: newId(), word, start: null, end: null, confidence: 1, checked: true, stale: true };
    if (old.length > 1 || typed.length > 1) return fresh;
    // The menu still offers what was recognised.
    const [{ alternatives = [], confidence, checked }] = old;
    const heard = checked && confidence === 1 ? [] : [{ word: old[0].word, confidence }];
    return { ...fresh, alternatives: [...heard, ...alternatives].filter((other) => bare(other.word) !== bare(word)) };
  });
}

// Each edit is [first place, last place, text]. An empty text deletes the words.
export function replaceWords(paragraphs, edits) {
  const words = wordsOf(paragraphs);
  const changes = new Map();
  const neighbours = [];
  for (const [first, last, text] of edits) {
    const old = words.slice(first, last + 1);
    const typed = retyped(old, text);
    const timed = fillTimes(typed, old[0].start, old.at(-1).end);
    // With as many words as before, each stays in its paragraph.
    old.forEach((word, n) => changes.set(word.id, timed.length === old.length ? [timed[n]] : n ? [] : timed));
    if (typed.length < old.length && !typed.some((word) => word.stale)) neighbours.push(words[first - 1] ?? words[last + 1]);
  }
  for (const word of neighbours) if (word && !changes.has(word.id)) changes.set(word.id, [{ ...word, stale: true }]);
  return substitute(paragraphs, changes);
}

// Puts a mark after a word, in place of any that it has; the same mark again takes it away. A
// sentence's end gives the next word a capital. Neither word counts as checked for that.
export function punctuate(paragraphs, place, mark) {
  const [own, next] = wordsOf(paragraphs).slice(place, place + 2);
  const stem = own.word.replace(/(?<=.)[.,?!;:]$/, "");
  const marked = { ...own, word: own.word.endsWith(mark) ? stem : stem + mark };
  const changes = new Map([[own.id, [marked]]]);
  if (next && endsSentence(marked)) changes.set(next.id, [{ ...next, word: capitalised(next.word) }]);
  return substitute(paragraphs, changes);
}

export function markChecked(paragraphs, first, last) {
  const words = wordsOf(paragraphs).slice(first, last + 1).filter((word) => !word.checked);
  return substitute(paragraphs, new Map(words.map((word) => [word.id, [{ ...word, checked: true }]])));
}

export function splitBefore(paragraphs, place) {
  if (place >= wordsOf(paragraphs).length) return paragraphs;
  const { index, first } = locate(paragraphs, place);
  if (place === first) return paragraphs;
  const whole = paragraphs[index];
  const [before, after] = [whole.words.slice(0, place - first), whole.words.slice(place - first)];
  return paragraphs.toSpliced(index, 1, { ...whole, words: before }, { ...whole, id: newId(), words: after });
}

export function joinToPrevious(paragraphs, place) {
  const { index } = locate(paragraphs, place);
  if (!index) return paragraphs;
  const [before, own] = paragraphs.slice(index - 1, index + 1);
  return paragraphs.toSpliced(index - 1, 2, { ...before, words: [...before.words, ...own.words] });
}

// The words become paragraphs of their own, if they are not yet.
export function giveTo(paragraphs, first, last, speaker) {
  const split = splitBefore(splitBefore(paragraphs, first), last + 1);
  const [from, to] = [locate(split, first).index, locate(split, last).index];
  return split.map((paragraph, index) => (from <= index && index <= to ? { ...paragraph, speaker } : paragraph));
}

// Two speakers with one name are one speaker.
export const renameSpeaker = (paragraphs, old, speaker) => paragraphs.map((p) => (p.speaker === old ? { ...p, speaker } : p));

// Returns the first and last place of each match of whole words, ignoring capitals and punctuation.
export function findWords(paragraphs, query) {
  const wanted = query.split(/\s+/).map(bare).filter(Boolean);
  const words = wordsOf(paragraphs);
  const found = [];
  for (let place = 0; wanted.length && place + wanted.length <= words.length; place++)
    if (wanted.every((word, n) => bare(words[place + n].word) === word)) found.push([place, (place += wanted.length - 1)]);
  return found;
}

// Gives a text the punctuation around the words that it replaces, and the capital of a sentence's start.
export function dressed(text, words, first, last) {
  if (!text.trim()) return "";
  const opening = /^\p{P}/u.test(text) ? "" : words[first].word.match(/^["“‘«(¿¡]*/)[0];
  const closing = /[.,;:?!…。、，？！]$/.test(text) ? "" : words[last].word.match(/[.,;:?!…。、，？！"”»)]*$/)[0];
  const opens = /^\P{L}*\p{Lu}/u.test(words[first].word) && (!first || endsSentence(words[first - 1]));
  return opening + (opens ? capitalised(text) : text) + closing;
}
