"""Word errors over a grid of language model (LM) weights and word insertion penalties."""

from collections.abc import Sequence
from functools import cache

import numpy as np

from latticework._types import Ints
from latticework.corpus.transcripts import bare_words
from latticework.decoder.lattice.lattice import Lattice
from latticework.decoder.scoring.word_errors import word_errors

WEIGHTS = (0.3, 0.5, 0.7, 1, 1.4, 2, 3, 4, 6, *range(7, 21), 22, 25, 30)
PENALTIES = (-1.0, -0.5, 0.0, 0.5, 1.0, 2.0)


def sweep_errors(
    lattices: Sequence[Lattice], reference: Sequence[str], weights: Sequence[float] = WEIGHTS
) -> Ints:
    """Return the best path's word errors at each point of the grid [weights, PENALTIES].

    `lattices` are the consecutive segments of the one recording that `reference` transcribes.
    Punctuation does not count on either side.
    """

    @cache
    def errors(words: tuple[str, ...]) -> int:
        return word_errors([(bare_words(reference), bare_words(words))]).errors

    def best_words(weight: float, penalty: float) -> tuple[str, ...]:
        hypothesis: list[str] = []
        for lattice, (graph, is_word) in zip(lattices, parts, strict=True):
            costs = lattice.arcs.acoustic + weight * (graph + penalty * is_word)
            [path] = lattice.topology.best_paths(costs, 1)
            hypothesis += (lattice.words[word] for word in lattice.arcs.word[path].tolist() if word)
        return tuple(hypothesis)

    parts = [(x.arcs.language.astype(np.float64) + x.arcs.graph, x.arcs.word > 0) for x in lattices]
    return np.array([[errors(best_words(w, p)) for p in PENALTIES] for w in weights])
