"""A cache language model: a speaker's other segments make their words likelier."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from latticework.decoder.lattice.lattice import Lattice
from latticework.models.lm.interface import SENTENCE_END
from latticework.models.lm.ngram.model import Ngrams

_RAREST = 18.0  # the cost of a word that the model lacks
_MIN_WORDS = 100  # fewer words than this get a smaller share


def favor_repeats(lattices: Sequence[Lattice], model: Ngrams, share: float) -> list[Lattice]:
    """Scale each word's probability as `share` of the others' counts would scale its unigram's.

    The counts are expected ones, so a doubtful word helps only a little.
    """
    numbers = {"": 0}
    words = [np.array([numbers.setdefault(w, len(numbers)) for w in x.words]) for x in lattices]
    counts = [
        np.bincount(own[x.arcs.word], x.posteriors(), len(numbers))
        for own, x in zip(words, lattices, strict=True)
    ]
    ids = model.word_ids([SENTENCE_END, *list(numbers)[1:]])
    rarity = np.exp(np.minimum(-model.score(np.zeros_like(ids), ids)[0], _RAREST))
    found, total = [], np.sum(counts, axis=0)
    for lattice, own, count in zip(lattices, words, counts, strict=True):
        others = np.maximum(total - count, 0)
        heard = others[1:].sum()
        weight = share / max(heard, _MIN_WORDS)
        gains = np.log(1 + weight * (others * rarity - heard), dtype=np.float32)
        gains[0] = 0
        language = lattice.arcs.language - gains[own[lattice.arcs.word]]
        found.append(replace(lattice, arcs=replace(lattice.arcs, language=language)))
    return found
