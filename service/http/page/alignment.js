// Shows a text with its times: the words that were not spoken, the speech that it lacks, and phones.
import { clock, tagged, timedButton } from "./parts.js";

export function showAlignment(words, phones, reply, play) {
  const showPhones = (word) =>
    phones.replaceChildren(
      tagged("span", `${word.spoken}: `),
      ...word.phones.flatMap((phone) => [timedButton(phone.phone, phone, play), " "]),
    );
  const gapButton = (gap) => {
    const button = timedButton(gap.heard, gap, play);
    button.className = "gap";
    button.title = `${clock(gap.start)}, not in the text`;
    return button;
  };
  const nodes = document.createDocumentFragment();
  let next = 0;
  const addGapsBefore = (time) => {
    while (next < reply.gaps.length && reply.gaps[next].start < time) nodes.append(gapButton(reply.gaps[next++]), " ");
  };
  for (const word of reply.words) {
    if (word.start === null) {
      nodes.append(/[\p{L}\p{N}]/u.test(word.word) ? tagged("del", word.word) : word.word, " ");
      continue;
    }
    addGapsBefore(word.start);
    const button = timedButton(word.word, word, play);
    button.addEventListener("click", () => showPhones(word));
    nodes.append(button, " ");
  }
  addGapsBefore(Infinity);
  words.replaceChildren(nodes);
  phones.replaceChildren();
}
