"""The word lattice that every pass takes and returns."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, field, replace
from functools import cached_property

import numpy as np

from latticework import _native
from latticework._ragged import offsets_of, ranges
from latticework._text import bare_word, fold
from latticework._types import Flags, Floats, Ints, Seconds
from latticework.models.settings import Weights


@dataclass(frozen=True)
class LatticeArcs:
    """A lattice's arcs as columns [arcs], sorted by source state.

    Costs are unscaled negative natural logarithms.
    """

    source: Ints
    target: Ints
    word: Ints
    """An index into the lattice's words; 0 for silence and for the end of the utterance."""
    acoustic: Floats
    language: Floats
    graph: Floats
    """The graph's other costs: transitions, pauses, pronunciations and hotwords' bonuses."""
    first_stay: Ints
    stays: Ints
    """The arc's HMM states are this many rows of the alignment, from `first_stay`."""
    note: Ints
    """An index into the lattice's notes."""

    def take(self, rows: Ints | Flags) -> "LatticeArcs":
        """Return the arcs that an index array or a mask selects."""
        return LatticeArcs(*[column[rows] for column in vars(self).values()])


@dataclass(frozen=True)
class Alignment:
    """A lattice's state-level alignment as columns [stays].

    A stay is a run of frames in one HMM state. Arcs may share stays. Another tool's lattice may
    have none, and one from Kaldi has transition ids in place of pdfs.
    """

    pdf: Ints
    frames: Ints
    phone: Ints
    """The phone that begins with this stay, or -1."""


@dataclass(frozen=True)
class Span:
    """Where a lattice's audio lies in its recording, in samples."""

    start: int = 0
    samples: int = 0
    rate: int = 16_000
    frame_shift: int = 160
    channel: int | None = None
    """Counted from 0, or None for the mix of all."""

    def seconds(self, frame: int) -> Seconds:
        """Return the time of a frame, from the start of the recording."""
        return (self.start + frame * self.frame_shift) / self.rate


@dataclass(frozen=True)
class Hypothesis:
    """One path through a lattice: its words, its cost and its arcs' indices."""

    words: tuple[str, ...]
    cost: float
    """The total under the lattice's weights."""
    arcs: Ints = field(repr=False, compare=False)


@dataclass(frozen=True, eq=False)
class Lattice:
    """An acyclic word graph.

    States are in topological order, and every path runs from the first to the last.
    """

    words: tuple[str, ...]
    frames: Ints
    """[states]: the frames that precede each state; all zero in a lattice without times."""
    arcs: LatticeArcs
    alignment: Alignment
    phones: tuple[str, ...] = ()
    weights: Weights = field(default_factory=Weights)
    span: Span = field(default_factory=Span)
    complete: bool = True
    """False if the search reached no final state, so that the paths stop short."""
    hmms: str = ""
    """The checksum of the HMMs whose pdfs the alignment names."""
    new_words: tuple[str, ...] = ()
    """Hotwords that a language model should treat as rare, not impossible, if it lacks them."""
    merged: bool = False
    """True if the language costs are inside `arcs.graph`, as Kaldi keeps them."""
    notes: tuple[str, ...] = ("",)
    """Fields of an SLF file that only pass through, such as ` W=<s> v=1`."""
    written: bool = False
    """Whether its words have capitals and punctuation, and come from an open vocabulary.

    They are then matched and looked up in an LM without those. As an attention decoder leaves it,
    with no alignment, an arc's acoustic cost is -log P of its letters.
    """
    language: str = ""
    """The ISO code of the speech's language, if the model detected it or was told."""
    probability: float = 1.0
    """That the speech is any of its paths, and not outside their grammar. It is not stored."""

    @cached_property
    def topology(self) -> _native.Topology:
        """The native graph, which runs forward-backward and path searches."""
        arcs = self.arcs
        return _native.Topology(len(self.frames), arcs.source, arcs.target, arcs.word)

    @cached_property
    def costs(self) -> Floats:
        """The total cost [arcs] of each arc under the lattice's weights."""
        graph = self.arcs.language.astype(np.float64) + self.arcs.graph
        graph += self.weights.word_penalty * (self.arcs.word > 0)
        return self.arcs.acoustic + self.weights.lm_weight * graph

    @cached_property
    def forms(self) -> Ints:
        """For each word, the first one that differs from it only in capitals and punctuation."""
        firsts: dict[str, int] = {}
        if not self.written:
            return np.arange(len(self.words), dtype=np.int32)
        forms = map(bare_form, self.words)
        return np.array([firsts.setdefault(form, n) for n, form in enumerate(forms)], np.int32)

    def with_weights(
        self, lm_weight: float | None = None, word_penalty: float | None = None
    ) -> "Lattice":
        """Return the lattice with another LM weight or word penalty. None keeps the old one."""
        weights = self.weights.updated(lm_weight, word_penalty)
        return self if weights == self.weights else replace(self, weights=weights)

    def best_path(self) -> Hypothesis:
        """Return the hypothesis of least cost."""
        return self.nbest(1)[0]

    def nbest(self, count: int) -> list[Hypothesis]:
        """Return the `count` best hypotheses with distinct words, best first."""
        hypotheses = []
        for path in self.topology.best_paths(self.costs, max(count, 0)):
            words = tuple(self.words[word] for word in self.arcs.word[path].tolist() if word)
            hypotheses.append(Hypothesis(words, float(self.costs[path].sum()), path))
        return hypotheses

    def posteriors(self) -> Floats:
        """Return each arc's posterior probability [arcs], with costs divided by the LM weight."""
        return np.exp(-self._excess(self.costs, sum_paths=True))

    def pruned(self, beam: float, costs: Floats | None = None) -> "Lattice":
        """Keep only the arcs on paths within `beam` of the best, in units of language cost.

        `costs` [arcs], if any, rank the paths in place of the lattice's costs.
        """
        excess = self._excess(self.costs if costs is None else costs, sum_paths=False)
        arcs = self.arcs.take(excess <= max(beam, 0) + 1e-6)
        used = np.zeros(len(self.frames), bool)
        used[arcs.source] = used[arcs.target] = True
        numbers = np.cumsum(used, dtype=np.int32) - 1
        arcs = replace(arcs, source=numbers[arcs.source], target=numbers[arcs.target])
        return replace(self, frames=self.frames[used], arcs=arcs)

    def pronunciation(self, arc: int) -> tuple[str, ...]:
        """Return the phones of an arc, from its alignment."""
        phones = self.alignment.phone[self.arcs.first_stay[arc] :][: self.arcs.stays[arc]]
        return tuple(self.phones[phone] for phone in phones.tolist() if phone >= 0)

    def stay_starts(self) -> tuple[Ints, Ints]:
        """Return the rows of the alignment that arcs use, and the first frame of each row."""
        arcs, elapsed = self.arcs, offsets_of(self.alignment.frames)
        aligned, owners = arcs.stays.nonzero()[0], np.full(len(elapsed), -1)
        owners[arcs.first_stay[aligned]] = aligned
        owners = owners[owners >= 0]
        firsts, stays = arcs.first_stay[owners], arcs.stays[owners]
        rows, origins = ranges(firsts, stays), self.frames[arcs.source[owners]] - elapsed[firsts]
        return rows, origins.repeat(stays) + elapsed[rows]

    def sum_stays(self, values: Floats) -> Floats:
        """Sum `values` [stays] along each arc, giving [arcs]."""
        totals = np.append(0, np.cumsum(values, dtype=np.float64))
        sums = totals[self.arcs.first_stay + self.arcs.stays] - totals[self.arcs.first_stay]
        return np.asarray(sums, np.float32)

    def _excess(self, costs: Floats, sum_paths: bool) -> Floats:
        """Return how much more [arcs] the paths through each arc cost than all paths do.

        With `sum_paths` that is the negative log posterior; without, best paths are compared.
        """
        costs = costs / self.weights.lm_weight
        before = self.topology.forward(costs, sum_paths)
        after = self.topology.backward(costs, sum_paths)
        through = before[self.arcs.source] + costs + after[self.arcs.target]
        return np.asarray(np.maximum(through - after[0], 0))


def bare_form(word: str) -> str:
    """Return a written word without its capitals and the punctuation around it."""
    return fold(bare_word(word) or word)


def fold_case(
    lattice: Lattice, bare: bool = False
) -> tuple[_native.Topology, Callable[[Sequence[str]], Ints]]:
    """Return a lattice's topology with letter case ignored, and a map from words to its labels.

    Written words lose their punctuation too, and with `bare` all words do. A word that the lattice
    lacks gets the label -1.
    """
    ids: dict[str, int] = {}
    form = bare_form if bare or lattice.written else fold
    labels = np.array([ids.setdefault(form(word), len(ids)) for word in lattice.words], np.int32)
    folded = replace(lattice, arcs=replace(lattice.arcs, word=labels[lattice.arcs.word]))
    return folded.topology, lambda words: np.array([ids.get(form(w), -1) for w in words], np.int32)


def oracle_errors(lattices: Sequence[Lattice], reference: Sequence[str]) -> int:
    """Return the fewest word errors of any path through a recording's lattices, ignoring case."""
    errors: Ints = np.arange(len(reference) + 1, dtype=np.int32)
    for lattice in lattices:
        topology, labels_of = fold_case(lattice, bare=True)
        errors = topology.oracle(labels_of(reference), errors)
    return int(errors[-1])
