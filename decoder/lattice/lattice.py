"""The word lattice that every pass takes and returns."""

from collections.abc import Sequence
from dataclasses import dataclass, field, replace
from functools import cached_property

import numpy as np

from latticework import _native
from latticework._ragged import offsets_of, ranges
from latticework._text import fold
from latticework._types import Flags, Floats, Ints, Seconds
from latticework.models.settings import Weights


@dataclass(frozen=True)
class LatticeArcs:
    """Columns [arcs], sorted by source. Costs are unscaled negative natural logarithms."""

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
        return LatticeArcs(*[column[rows] for column in vars(self).values()])


@dataclass(frozen=True)
class Alignment:
    """Columns [stays]: each row is a stay in one HMM state. Arcs may share rows.

    Another tool's lattice may have none. One from Kaldi has transition ids in place of pdfs.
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
        return (self.start + frame * self.frame_shift) / self.rate


@dataclass(frozen=True)
class Hypothesis:
    words: tuple[str, ...]
    cost: float
    """Under the lattice's weights."""
    arcs: Ints = field(repr=False, compare=False)


@dataclass(frozen=True, eq=False)
class Lattice:
    """An acyclic word graph. States are in topological order; paths join the first and last."""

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
    """Hotwords that a language model should take for rare, not impossible, if it lacks them."""
    merged: bool = False
    """True if the language costs are inside `arcs.graph`, as Kaldi keeps them."""
    notes: tuple[str, ...] = ("",)
    """Fields of an SLF file that only pass through, such as ` W=<s> v=1`."""

    @cached_property
    def topology(self) -> _native.Topology:
        return _native.Topology(
            len(self.frames), self.arcs.source, self.arcs.target, self.arcs.word
        )

    @cached_property
    def costs(self) -> Floats:
        """[arcs]: the total of each arc under the lattice's weights."""
        graph = self.arcs.language.astype(np.float64) + self.arcs.graph
        graph += self.weights.word_penalty * (self.arcs.word > 0)
        return self.arcs.acoustic + self.weights.lm_weight * graph

    def with_weights(
        self, lm_weight: float | None = None, word_penalty: float | None = None
    ) -> "Lattice":
        weights = self.weights.updated(lm_weight, word_penalty)
        return self if weights == self.weights else replace(self, weights=weights)

    def best_path(self) -> Hypothesis:
        return self.nbest(1)[0]

    def nbest(self, count: int) -> list[Hypothesis]:
        """The best paths with distinct words, best first."""
        return [
            Hypothesis(
                tuple(self.words[word] for word in self.arcs.word[path].tolist() if word),
                float(self.costs[path].sum()),
                path,
            )
            for path in self.topology.best_paths(self.costs, max(count, 0))
        ]

    def posteriors(self) -> Floats:
        """[arcs]: the probability of passing through each arc, with costs over the LM weight."""
        return np.exp(-self._excess(self.costs, sum_paths=True))

    def pruned(self, beam: float, costs: Floats | None = None) -> "Lattice":
        """Only the arcs on paths within `beam` of the best, in units of language cost.

        `costs` [arcs] judge the paths in place of the lattice's own.
        """
        excess = self._excess(self.costs if costs is None else costs, sum_paths=False)
        arcs = self.arcs.take(excess <= max(beam, 0) + 1e-6)
        used = np.zeros(len(self.frames), bool)
        used[arcs.source] = used[arcs.target] = True
        numbers = np.cumsum(used, dtype=np.int32) - 1
        arcs = replace(arcs, source=numbers[arcs.source], target=numbers[arcs.target])
        return replace(self, frames=self.frames[used], arcs=arcs)

    def pronunciation(self, arc: int) -> tuple[str, ...]:
        phones = self.alignment.phone[self.arcs.first_stay[arc] :][: self.arcs.stays[arc]]
        return tuple(self.phones[phone] for phone in phones.tolist() if phone >= 0)

    def stay_starts(self) -> tuple[Ints, Ints]:
        """The rows of the alignment that some arc uses, and the first frame of each."""
        arcs, elapsed = self.arcs, offsets_of(self.alignment.frames)
        aligned, owners = arcs.stays.nonzero()[0], np.full(len(elapsed), -1)
        owners[arcs.first_stay[aligned]] = aligned
        owners = owners[owners >= 0]
        firsts, stays = arcs.first_stay[owners], arcs.stays[owners]
        rows, origins = ranges(firsts, stays), self.frames[arcs.source[owners]] - elapsed[firsts]
        return rows, origins.repeat(stays) + elapsed[rows]

    def sum_stays(self, values: Floats) -> Floats:
        """Add values [stays] up along each arc."""
        totals = np.append(0, np.cumsum(values, dtype=np.float64))
        sums = totals[self.arcs.first_stay + self.arcs.stays] - totals[self.arcs.first_stay]
        return np.asarray(sums, np.float32)

    def _excess(self, costs: Floats, sum_paths: bool) -> Floats:
        costs = costs / self.weights.lm_weight
        before = self.topology.forward(costs, sum_paths)
        after = self.topology.backward(costs, sum_paths)
        through = before[self.arcs.source] + costs + after[self.arcs.target]
        return np.asarray(np.maximum(through - after[0], 0))


def oracle_errors(lattices: Sequence[Lattice], reference: Sequence[str]) -> int:
    """The fewest word errors of any path through one recording's lattices, ignoring letter case."""
    errors: Ints = np.arange(len(reference) + 1, dtype=np.int32)
    for lattice in lattices:
        ids: dict[str, int] = {}
        folded = np.array(
            [ids.setdefault(fold(word), len(ids)) for word in lattice.words], np.int32
        )
        same = replace(lattice, arcs=replace(lattice.arcs, word=folded[lattice.arcs.word]))
        wanted = np.array([ids.get(fold(word), -1) for word in reference], np.int32)
        errors = same.topology.oracle(wanted, errors)
    return int(errors[-1])
