"""A cache language model: a speaker's other segments make their words likelier."""

from collections.abc import Sequence
from dataclasses import replace
from typing import cast

import numpy as np

from latticework.decoder.lattice.lattice import Lattice, bare_form
from latticework.decoder.passes.interface import Pass, PassContext
from latticework.models.lm.combination import as_ngrams
from latticework.models.lm.interface import SENTENCE_END
from latticework.models.lm.ngram.model import Ngrams

_RAREST = 18.0  # the cost of a word that the model lacks
_MIN_WORDS = 100  # fewer words than this get a smaller share


class CacheLmPass(Pass):
    """Interpolates the n-gram model with the words of the speaker's other segments."""

    name = "repeats"

    def applies(self, context: PassContext) -> bool:
        """Run with all passes, on a speaker with audio of several segments."""
        several = context.features is not None and len(context.features.adapted) > 1
        share = context.model.decision.cache_share if context.model else 0
        ngrams = as_ngrams(context.language)
        return bool(several and share and ngrams and context.options.passes == "all")

    def __call__(self, lattices: Sequence[Lattice], context: PassContext) -> Sequence[Lattice]:
        """Rescore one speaker's lattices, each by the others."""
        assert context.model is not None
        ngrams = cast(Ngrams, context.language)
        return rescore_with_cache(lattices, ngrams, context.model.decision.cache_share)


def rescore_with_cache(lattices: Sequence[Lattice], model: Ngrams, share: float) -> list[Lattice]:
    """Scale each word's probability as `share` of the others' counts would scale its unigram's.

    The counts are expected ones, so a doubtful word helps only a little.
    """
    numbers = {"": 0}
    spellings = (map(bare_form if x.written else str, x.words) for x in lattices)
    words = [np.array([numbers.setdefault(w, len(numbers)) for w in x]) for x in spellings]
    arc_words = [table[x.arcs.word] for table, x in zip(words, lattices, strict=True)]
    pairs = zip(arc_words, lattices, strict=True)
    counts = [np.bincount(labels, x.posteriors(), len(numbers)) for labels, x in pairs]
    ids = model.word_ids([SENTENCE_END, *list(numbers)[1:]])
    rarity = np.exp(np.minimum(-model.score(np.zeros_like(ids), ids)[0], _RAREST))
    rescored, total = [], np.sum(counts, axis=0)
    for lattice, labels, count in zip(lattices, arc_words, counts, strict=True):
        others = np.maximum(total - count, 0)
        cached_words = others[1:].sum()
        weight = share / max(cached_words, _MIN_WORDS)
        gains = np.log(1 + weight * (others * rarity - cached_words), dtype=np.float32)
        gains[0] = 0
        language = lattice.arcs.language - gains[labels]
        rescored.append(replace(lattice, arcs=replace(lattice.arcs, language=language)))
    return rescored
