// Draws a lattice along its time axis: a box for each word and stretch of time.
import { bare } from "./transcript.js";

const PIXELS_A_SECOND = 240;
const ROW = 26;
const MAX_ROWS = 9;
const MIN_POSTERIOR = 0.001;
const LETTER_PIXELS = 7;

// Chinese, Japanese and Korean characters are twice as wide as others.
const letters = (word) => word.length + (word.match(/[\u2e80-\ud7a3\uff01-\uff60]/g)?.length ?? 0);

function shape(tag, attributes, ...children) {
  const node = document.createElementNS("http://www.w3.org/2000/svg", tag);
  for (const [name, value] of Object.entries(attributes)) node.setAttribute(name, value);
  node.append(...children);
  return node;
}

// Forward and backward sums. Arcs are sorted by source, and lead to higher states.
function posteriors({ columns: c, weights }) {
  const add = (a, b) => Math.min(a, b) - Math.log1p(Math.exp(-Math.abs(a - b)));
  const costs = c.word.map(
    (word, a) => c.acoustic[a] / weights.lm_weight + c.language[a] + c.graph[a] + (word ? weights.word_penalty : 0),
  );
  const before = c.frames.map((_, state) => (state ? Infinity : 0));
  const after = [...before].reverse();
  for (let a = 0; a < costs.length; a++) before[c.target[a]] = add(before[c.target[a]], before[c.source[a]] + costs[a]);
  for (let a = costs.length - 1; a >= 0; a--) after[c.source[a]] = add(after[c.source[a]], after[c.target[a]] + costs[a]);
  return costs.map((cost, a) => Math.exp(after[0] - before[c.source[a]] - cost - after[c.target[a]]));
}

// Arcs of one word that overlap for most of their time share a box.
function boxes(lattice, bestWords) {
  const { columns: c, span } = lattice;
  const seconds = (state) => (span.start + c.frames[state] * span.frame_shift) / span.rate;
  const merged = bestWords.map(({ word, start, end }) => ({ word, start, end, posterior: 0, best: true }));
  const arcs = posteriors(lattice)
    .map((posterior, a) => ({ word: lattice.words[c.word[a]], start: seconds(c.source[a]), end: seconds(c.target[a]), posterior }))
    .filter((arc) => arc.word && arc.posterior > MIN_POSTERIOR / 100)
    .sort((a, b) => b.posterior - a.posterior);
  for (const arc of arcs) {
    const shared = (box) => Math.min(box.end, arc.end) - Math.max(box.start, arc.start);
    // The written style gives the chosen words capitals and marks that their arcs lack.
    const isSame = (box) => box.word === arc.word || (box.best && bare(box.word) === bare(arc.word));
    const twin = merged.find((box) => isSame(box) && shared(box) > (arc.end - arc.start) / 2);
    if (twin) twin.posterior += arc.posterior;
    else merged.push(arc);
  }
  return merged.filter((box) => box.best || box.posterior > MIN_POSTERIOR);
}

export function drawLattice(lattice, bestWords, play) {
  const origin = lattice.span.start / lattice.span.rate;
  const length = lattice.span.samples / lattice.span.rate;
  const x = (seconds) => (seconds - origin) * PIXELS_A_SECOND;
  const rows = [];
  const nodes = [];
  for (const box of boxes(lattice, bestWords)) {
    const free = (row, index) => (index > 0 || box.best) && row.every((o) => o.end < box.start + 1e-3 || box.end < o.start + 1e-3);
    let row = rows.findIndex(free);
    if (row < 0) row = rows.push([]) - 1;
    rows[row].push(box);
    if (row >= MAX_ROWS) continue;
    const width = x(box.end) - x(box.start);
    const top = ROW * (row + 1);
    const squeezed = letters(box.word) * LETTER_PIXELS > width ? { textLength: Math.max(width - 3, 1), lengthAdjust: "spacingAndGlyphs" } : {};
    const node = shape(
      "g",
      { class: box.best ? "best" : "" },
      shape("title", {}, `${box.word}: ${(100 * Math.min(box.posterior, 1)).toFixed(1)}%`),
      shape("rect", { x: x(box.start), y: top, width, height: ROW - 4, rx: 4, "fill-opacity": 0.04 + 0.4 * Math.sqrt(box.posterior) }),
      shape("text", { x: x(box.start) + width / 2, y: top + ROW / 2 - 2, ...squeezed }, box.word),
    );
    node.onclick = () => play(box.start, box.end);
    nodes.push(node);
  }
  const height = ROW * (Math.min(rows.length, MAX_ROWS) + 1);
  const axis = [];
  for (let second = Math.ceil(origin); second < origin + length; second++)
    axis.push(
      shape("line", { class: "axis", x1: x(second), x2: x(second), y1: 4, y2: height }),
      shape("text", { class: "tick", x: x(second) + 4, y: 11 }, `${second} s`),
    );
  return shape("svg", { width: length * PIXELS_A_SECOND, height, role: "img", "aria-label": "The lattice" }, ...axis, ...nodes);
}
