// Shows how a fresh transcript came about: its intent, and each segment's passes and lattice.
import { drawLattice } from "./lattice.js";
import { clock, element, tagged } from "./parts.js";
import { showPasses } from "./passes.js";
import { play } from "./player.js";

// Lattices of longer audio would make a reply of hundreds of megabytes.
export const MAX_LATTICE_SECONDS = 1200;

let reply;

const holds = ({ start, end }, word) => start <= word.start + 1e-3 && word.start + 1e-3 < end;

function showIntent({ intent, slots }) {
  element("command").hidden = intent === undefined;
  element("intent").textContent = intent ?? "None: this is not one of the model's commands.";
  element("slots").replaceChildren(
    ...Object.entries(slots ?? {}).flatMap(([name, value]) => [
      tagged("dt", name),
      tagged("dd", typeof value === "string" ? value : JSON.stringify(value)),
    ]),
  );
}

function showSegment(index) {
  const segment = reply.trace[index];
  const lattice = reply.lattice?.lattices[index];
  element("segment").selectedIndex = index;
  showPasses(element("passes"), segment.passes);
  element("lattice").replaceChildren(
    lattice
      ? drawLattice(lattice, reply.words.filter((word) => holds(segment, word)), play)
      : `Lattices are shown for audio of up to ${MAX_LATTICE_SECONDS / 60} minutes.`,
  );
}

// With null, hides them: they are not stored with a transcript.
export function showDetails(fresh) {
  reply = fresh;
  showIntent(reply ?? {});
  element("details").hidden = !reply;
  if (!reply) return;
  element("segment").replaceChildren(...reply.trace.map((s) => new Option(`${clock(s.start)} to ${clock(s.end)}`)));
  element("segment-label").hidden = reply.trace.length < 2;
  showSegment(0);
}

element("segment").onchange = ({ target }) => showSegment(target.selectedIndex);
element("words").addEventListener("moved", ({ detail: word }) => {
  const index = reply?.trace.findIndex((segment) => holds(segment, word)) ?? -1;
  if (index >= 0 && index !== element("segment").selectedIndex) showSegment(index);
});
