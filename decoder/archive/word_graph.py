"""The part of an archive's word graph that a query has read, and the matching of symbols in it."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from functools import cached_property

import numpy as np
from numpy.typing import NDArray

from latticework import _native
from latticework._ragged import offsets_of, ranges, row_of
from latticework._types import Floats, Ints
from latticework.decoder.archive.layout import probabilities
from latticework.decoder.archive.spans import Spans

_MAX_TERM = 1 << 25


@dataclass(frozen=True)
class EditWeights:
    """A query as a weighted edit transducer, whose state j has matched j of its symbols."""

    pairs: Floats
    """[symbols, length]: for taking a symbol as the query's next."""
    insertions: Floats
    """[symbols, length + 1]: for passing over a symbol in each state."""
    deletions: Floats
    """[length]: for leaving out each of the query's symbols."""


class WordGraph:
    """Stored arcs, sorted by the places where they start.

    `look_up` gives the symbols and the rarity of each of some sorted term numbers.
    """

    def __init__(
        self,
        starts: Ints,
        arcs: NDArray[np.void],
        look_up: Callable[[Ints], list[tuple[bytes, float]]],
    ) -> None:
        self.starts, self.ends, self._look_up = starts, starts + arcs["length"], look_up
        self.posteriors, self.confidences, self._transitions = (
            probabilities(arcs[name]) for name in ("posterior", "confidence", "transition")
        )
        if arcs["term"].max(initial=0) > _MAX_TERM:
            raise ValueError("a term is out of range")
        is_used = np.bincount(arcs["term"]) > 0
        self.terms = np.flatnonzero(is_used)
        self.words = (is_used.cumsum(dtype=np.int32) - 1)[arcs["term"]]
        """Each arc's term, as an index into `terms`."""
        is_new = np.diff(starts, prepend=-1) > 0
        nodes = np.append(starts[is_new], np.iinfo(np.int64).max)
        self._sources, targets = is_new.cumsum(dtype=np.int32) - 1, nodes.searchsorted(self.ends)
        self._targets = np.where(nodes[targets] == self.ends, targets, -1).astype(np.int32)

    @cached_property
    def sounds(self) -> list[tuple[bytes, float]]:
        """The symbols and the rarity of each of the `terms`."""
        return self._look_up(self.terms)

    def matches(
        self, query: EditWeights, spellings: Sequence[bytes], least: float, power: float = 1
    ) -> Spans:
        """Return a query's matches, where each of the `terms` has the symbols in `spellings`.

        A match's score is the sum over paths of their probability, raised to `power`, times the
        query's weight for them. Arcs that end matches of less than `least` add nothing.
        """
        offsets = offsets_of(np.fromiter(map(len, spellings), np.int64)).astype(np.int32)
        masses, firsts = _native.match_symbols(
            self._sources,
            self._targets,
            self.words,
            self.posteriors**power,
            self._transitions**power,
            offsets,
            np.frombuffer(b"".join(spellings), np.uint8),
            query.pairs,
            query.insertions,
            query.deletions,
        )
        return Spans(self.starts[firsts], self.ends, masses).take(masses >= least)

    def totals(self, values: Floats, spans: Spans) -> Floats:
        """Return the expected sums [spans, kinds] of the arcs' values [kinds, arcs] in each span.

        An arc that is partly inside counts in proportion.
        """
        reach = np.maximum.accumulate(self.ends)
        firsts = reach.searchsorted(spans.starts, "right")
        counts = self.starts.searchsorted(spans.ends) - firsts
        owners, arcs = row_of(counts), ranges(firsts, counts)
        starts, ends = self.starts[arcs], self.ends[arcs]
        inside = np.minimum(ends, spans.ends[owners]) - np.maximum(starts, spans.starts[owners])
        shares = self.posteriors[arcs] * np.maximum(inside, 0) / np.maximum(ends - starts, 1)
        return np.stack([np.bincount(owners, shares * v[arcs], len(spans)) for v in values], axis=1)
