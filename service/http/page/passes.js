// Shows each pass's text, marked against the pass before it.
import { spaceAfter, tagged } from "./parts.js";

const TITLES = {
  first: "First pass",
  language: "Language rescoring",
  acoustic: "Acoustic rescoring",
  repeats: "Repeated words",
  neural: "Neural language rescoring",
};

const split = (text) => text.split(" ").filter(Boolean);

// By the longest common subsequence: common[i][j] is its length for the words from i and j on.
function differences(before, after) {
  const common = Array.from({ length: before.length + 1 }, () => new Array(after.length + 1).fill(0));
  for (let i = before.length - 1; i >= 0; i--)
    for (let j = after.length - 1; j >= 0; j--)
      common[i][j] = before[i] === after[j] ? common[i + 1][j + 1] + 1 : Math.max(common[i + 1][j], common[i][j + 1]);
  const nodes = [];
  for (let i = 0, j = 0; i < before.length || j < after.length; nodes.push(spaceAfter(nodes.at(-1).textContent ?? nodes.at(-1)))) {
    if (before[i] === after[j]) nodes.push(after[j++]), i++;
    else if (j === after.length || (i < before.length && common[i + 1][j] >= common[i][j + 1]))
      nodes.push(tagged("del", before[i++]));
    else nodes.push(tagged("ins", after[j++]));
  }
  return nodes;
}

export function showPasses(list, passes) {
  let previous;
  list.replaceChildren();
  for (const [name, text] of Object.entries(passes)) {
    const row = document.createElement("dd");
    row.dir = "auto";
    if (text === previous) row.append(tagged("i", "no change"));
    else row.append(...differences(split(previous ?? text), split(text)));
    list.append(tagged("dt", TITLES[name] ?? name), row);
    previous = text;
  }
}
