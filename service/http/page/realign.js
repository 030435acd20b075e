// Aligns a corrected stretch again. Only its few seconds of audio go to the server.
import { post } from "./api.js";
import { fillTimes } from "./times.js";
import { bare, substitute, wordsOf } from "./transcript.js";
import { cutWav } from "./wav.js";

const CONTEXT_WORDS = 4;
const MAX_WORDS = 60;
const MARGIN_SECONDS = 0.3;

// Returns the first stale words with those around them, and the place at which they start.
export function staleStretch(paragraphs) {
  const words = wordsOf(paragraphs);
  const first = words.findIndex((word) => word.stale);
  if (first < 0) return null;
  let last = first;
  for (let n = first; n < words.length && n <= last + CONTEXT_WORDS && (n < first + MAX_WORDS || n === last + 1); n++)
    if (words[n].stale) last = n;
  const from = Math.max(0, first - CONTEXT_WORDS);
  const stretch = words.slice(from, last + CONTEXT_WORDS + 1);
  // The outermost words hold the stretch in place, except at the ends of the recording.
  return { words: stretch, opens: first === 0, closes: last === words.length - 1, firstMoved: Math.max(0, first - 1) - from, lastMoved: last + 1 - from };
}

// The server may split a word, as it does Chinese, or drop one that looks like a time stamp.
function matchTimes(words, aligned, origin) {
  let next = 0;
  const parts = aligned.filter((part) => bare(part.word));
  return words.map((word) => {
    const own = [];
    for (let rest = bare(word.word); next < parts.length && rest.startsWith(bare(parts[next].word)); next++) {
      rest = rest.slice(bare(parts[next].word).length);
      if (parts[next].start !== null) own.push(parts[next]);
    }
    return own.length ? { start: origin + own[0].start, end: origin + own.at(-1).end } : null;
  });
}

// Returns a span or null for each of the stretch's words. It throws if it is worth trying again later.
export async function alignStretch({ words, opens, closes }, wav, { model, language }) {
  const start = Math.max(0, words[0].start - (opens ? 1 : MARGIN_SECONDS));
  const file = await cutWav(wav, start, words.at(-1).end + (closes ? 1 : MARGIN_SECONDS));
  // Without these marks, the text cannot be taken for subtitles, JSON or a speaker's label.
  const text = words.map(({ word }) => word.replace(/[<>{}[\]"=]|:(?!\d)/g, "")).join(" ");
  const send = (more) => post("v1/audio/alignments", { file, text, model, ...more });
  try {
    // A model may refuse its own language, for want of number words in it.
    const response = await send({ language }).catch((error) => (language && error.code === "invalid_value" ? send() : Promise.reject(error)));
    return matchTimes(words, (await response.json()).words, start);
  } catch (error) {
    if ([400, 404, 413].includes(error.status)) return [];
    throw error;
  }
}

// Gives the stale words and their neighbours the spans that were found. If the stretch has been
// edited meanwhile, nothing changes, and it is still stale.
export function withSpans(paragraphs, { words, firstMoved, lastMoved }, spans) {
  const now = wordsOf(paragraphs);
  const from = now.findIndex((word) => word.id === words[0].id);
  if (!words.every((word, n) => now[from + n]?.id === word.id)) return paragraphs;
  const old = now.slice(from + firstMoved, from + lastMoved + 1);
  const earliest = now[from + firstMoved - 1]?.end ?? 0;
  const latest = now[from + lastMoved + 1]?.start ?? Infinity;
  const found = spans.slice(firstMoved, lastMoved + 1);
  let time = earliest;
  const moved = old.map(({ stale, estimated, ...word }, n) => {
    if (!found.some((span, k) => span && old[k].stale)) return { ...word, estimated };
    const span = found[n] ?? (estimated ? {} : word);
    const [start, end] = [Math.max(time, span.start), Math.min(latest, span.end)];
    if (!(start < end)) return { ...word, start: null, end: null };
    time = end;
    return { ...word, start, end };
  });
  const filled = fillTimes(moved, old[0].start, old.at(-1).end);
  return substitute(paragraphs, new Map(filled.map((word) => [word.id, [word]])));
}
