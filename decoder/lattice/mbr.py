"""Confusion networks and minimum Bayes risk (MBR) decoding: the fewest expected word errors."""

from dataclasses import dataclass, replace

import numpy as np

from latticework import _native
from latticework._types import Floats, Ints
from latticework.decoder.lattice.lattice import Lattice
from latticework.errors import LimitError

_BEAMS = (9.0, 6.0, 3.0, 0.0)
_MAX_CELLS = 20_000_000  # arcs times slots
_MAX_ROUNDS = 20
_NEGLIGIBLE = 0.001


@dataclass(frozen=True)
class ConfusionNetwork:
    """A confusion network (sausage) as columns [entries], by slot and then falling probability.

    Odd slots hold the hypothesis's words, and even slots what might lie between them. The
    probability that a slot has no word is one minus the sum of its entries.
    """

    hypothesis: Ints
    slots: Ints
    words: Ints
    probabilities: Floats
    starts: Floats
    ends: Floats
    """`starts` and `ends` are in frames, averaged over paths."""
    risk: float
    """The expected number of word errors in the hypothesis."""

    @classmethod
    def around(cls, lattice: Lattice, hypothesis: Ints) -> "ConfusionNetwork":
        """Align every path with a hypothesis, given as indices into the lattice's words.

        Words that differ only in capitals and punctuation are one entry, written the likeliest way.
        """
        arcs, costs = lattice.arcs, lattice.costs / lattice.weights.lm_weight
        before = lattice.topology.forward(costs, True)
        shares = np.exp(before[arcs.target] - before[arcs.source] - costs)
        spaced = np.zeros(2 * len(hypothesis) + 1, np.int32)
        spaced[1::2], forms = lattice.forms[hypothesis], lattice.forms[arcs.word]
        bare = replace(lattice, arcs=replace(arcs, word=forms)) if lattice.written else lattice
        risk, slots, used, masses = _native.fill_slots(bare.topology, shares, spaced)
        pairs = slots.astype(np.int64) * len(lattice.words) + forms[used]
        keys, entries = np.unique(pairs, return_inverse=True)
        totals = np.bincount(entries, masses, len(keys))
        starts, ends = (
            np.bincount(entries, masses * lattice.frames[states[used]], len(keys)) / totals
            for states in (arcs.source, arcs.target)
        )
        slots, words = np.divmod(keys, len(lattice.words))
        if lattice.written:
            heaviest = np.lexsort((-masses, entries))
            words = arcs.word[used[heaviest[entries[heaviest].searchsorted(np.arange(len(keys)))]]]
        order = np.lexsort((-totals, slots))
        times = starts[order], ends[order]
        return cls(hypothesis, slots[order], words[order], totals[order].clip(0, 1), *times, risk)

    def winners(self) -> Ints:
        """Return the entries that are likelier than any other in their slot, and than no word."""
        firsts = np.flatnonzero(np.diff(self.slots, prepend=-1))
        empty = 1 - np.bincount(self.slots, self.probabilities)[self.slots[firsts]]
        return firsts[self.probabilities[firsts] > empty]

    def competitors(self, slots: Ints) -> list[list[tuple[int, float]]]:
        """Return the words of each of these slots, with their probabilities.

        The likeliest come first, and word 0 stands for no word.
        """
        words, probabilities, found = self.words.tolist(), self.probabilities.tolist(), []
        edges = (self.slots.searchsorted(slots + step).tolist() for step in (0, 1))
        for first, end in zip(*edges, strict=True):
            entries = list(zip(words[first:end], probabilities[first:end], strict=True))
            entries.append((0, 1 - sum(probabilities[first:end])))
            likely = (entry for entry in entries if entry[1] >= _NEGLIGIBLE)
            found.append(sorted(likely, key=lambda entry: -entry[1]))
        return found


def mbr_decode(lattice: Lattice) -> ConfusionNetwork | None:
    """Return the confusion network around the MBR hypothesis.

    From the best path, each slot takes its likeliest word until none changes. Return None if the
    lattice has so many words that this would be slow.
    """
    words = lattice.arcs.word[lattice.best_path().arcs]
    words = words[words > 0]
    if (pruned := _affordable(lattice, len(words))) is None:
        return None
    for _ in range(_MAX_ROUNDS):
        network = ConfusionNetwork.around(pruned, words)
        if np.array_equal(words := network.words[network.winners()], network.hypothesis):
            break
    return network


def network_around(lattice: Lattice, hypothesis: Ints) -> ConfusionNetwork | None:
    """Return the confusion network around a hypothesis, or None if that would be slow."""
    pruned = _affordable(lattice, len(hypothesis))
    return None if pruned is None else ConfusionNetwork.around(pruned, hypothesis)


def _affordable(lattice: Lattice, words: int) -> Lattice | None:
    """Prune a lattice until it is quick to align with so many words, if any beam does that."""
    for beam in _BEAMS:
        lattice = lattice.pruned(beam)
        if len(lattice.arcs.word) * 2 * words <= _MAX_CELLS:
            return lattice
    return None


def confusion_network(lattice: Lattice) -> list[dict[str, float]]:
    """Return the competing words of each slot with their probabilities, likeliest first.

    The empty word stands for no word. The first word of each slot gives the MBR hypothesis.
    """
    if (network := mbr_decode(lattice)) is None:
        raise LimitError("The lattice has too many words for a confusion network. Split it.")
    slots: dict[int, dict[str, float]] = {}
    columns = network.slots, network.words, network.probabilities
    for slot, word, probability in zip(*(column.tolist() for column in columns), strict=True):
        slots.setdefault(slot, {})[lattice.words[word]] = probability
    filled = ({"": max(0.0, 1 - sum(slot.values())), **slot} for slot in slots.values())
    ranked = (sorted(slot.items(), key=lambda entry: -entry[1]) for slot in filled)
    likely = ({word: p for word, p in slot if p >= _NEGLIGIBLE} for slot in ranked)
    return [slot for slot in likely if any(slot)]
