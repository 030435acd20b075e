// Estimates the times of words that have none, and finds the word at a time.
const LEAST_SECONDS = 0.08;

// Words whose start is null share the time between their neighbours, by their lengths. Where that
// is too short, neighbours share theirs too. All stay in order, between `earliest` and `latest`.
export function fillTimes(given, earliest, latest) {
  const words = [...given];
  for (let first = 0; first < words.length; first++) {
    if (words[first].start !== null) continue;
    let end = first;
    const from = () => words[first - 1]?.end ?? earliest;
    const to = () => Math.max(from(), words[end]?.start ?? latest);
    for (;;) {
      while (words[end]?.start === null) end++;
      if (to() - from() >= LEAST_SECONDS * (end - first) || end - first === words.length) break;
      if (first) first--;
      if (end < words.length) end++;
    }
    const letters = words.slice(first, end).reduce((sum, { word }) => sum + word.length + 1, 0);
    const pace = (to() - from()) / letters;
    for (let n = first, time = from(); n < end; n++)
      words[n] = { ...words[n], start: time, end: (time += pace * (words[n].word.length + 1)), estimated: true };
    first = end - 1;
  }
  return words;
}

// Returns the place of the last word that has started by a time, or 0.
export function placeAt(words, time) {
  let [low, high] = [0, words.length - 1];
  while (low < high) {
    const middle = (low + high + 1) >> 1;
    if (words[middle].start <= time + 1e-3) low = middle;
    else high = middle - 1;
  }
  return low;
}
