"""Estimates pronunciation and silence probabilities from alignments (Chen and others 2015)."""

from dataclasses import replace

import numpy as np

from latticework._types import Floats, Ints
from latticework.models.hmm import POSITIONS, STATES, Position
from latticework.models.lexicon import Lexicon
from latticework.training.data.feature_corpus import FeatureCorpus
from latticework.training.gmm.alignment import Alignments, BatchAlignment
from latticework.training.plan import Recipe

_PRONUNCIATION_PRIOR = 1  # occurrences
_PAUSE_PRIOR = 2


def learn_lexicon(speech: FeatureCorpus, alignments: Alignments, recipe: Recipe) -> Lexicon:
    """Return the lexicon with the pronunciation and silence probabilities that `recipe` asks for.

    The lexicon's existing pronunciation probabilities are the prior.
    """
    corpus, batches = speech.corpus, speech.originals().batches
    table, lexicon, size = corpus.pronunciations, corpus.lexicon, len(corpus.pronunciations.words)
    counts, paused = np.zeros((2, size))
    for batch in batches:
        rows, _, after = _aligned_words(alignments[batch])
        counts += np.bincount(rows, minlength=size)
        paused += np.bincount(rows, after, size)
    observed = np.flatnonzero(np.bincount(table.words, counts)[table.words])
    entries = {row: corpus.entry(row) for row in observed.tolist()}
    keys = {row: key for row, key in entries.items() if key[0] in lexicon.entries}
    if recipe.pronunciations:
        costs = pronunciation_costs(table.words, counts, table.costs)
        learned = {**lexicon.costs, **{key: float(costs[row]) for row, key in keys.items()}}
        lexicon = replace(lexicon, costs={key: cost for key, cost in learned.items() if cost})
    if recipe.silences:
        overall = (paused.sum() + 1) / (counts.sum() + 2)
        p_silence = (paused + _PAUSE_PRIOR * overall) / (counts + _PAUSE_PRIOR)
        # The correction before a word: the pauses observed, over those that previous words predict.
        preceded, expected = np.zeros((2, size))
        for batch in batches:
            rows, before, _ = _aligned_words(alignments[batch])
            preceded += np.bincount(rows, before, size)
            predicted = np.append(overall, p_silence[rows[:-1]])[: len(rows)]
            expected += np.bincount(rows, predicted, size)
        factors = [
            (seen + _PAUSE_PRIOR) / (likely + _PAUSE_PRIOR)
            for seen, likely in ((preceded, expected), (counts - preceded, counts - expected))
        ]
        pauses = np.column_stack([p_silence, *factors]).tolist()
        lexicon = replace(lexicon, pauses={key: tuple(pauses[row]) for row, key in keys.items()})
    return lexicon


def pronunciation_costs(words: Ints, counts: Floats, prior: Floats) -> Floats:
    """Return each pronunciation's cost, from its count and its prior cost.

    A word's likeliest costs nothing (max-normalisation), so that having variants does not count
    against it.
    """
    smoothed, most = counts + _PRONUNCIATION_PRIOR * np.exp(-prior), np.zeros(words.max() + 1)
    np.maximum.at(most, words, smoothed)
    return np.asarray(np.log(most[words] / smoothed))


def _aligned_words(alignment: BatchAlignment) -> tuple[Ints, Floats, Floats]:
    """Return each word's row of the pronunciation table, and whether pauses precede and follow."""
    rows, positions = alignment.rows[::STATES], alignment.tagged[::STATES] % POSITIONS
    begins, ends = (
        np.flatnonzero((rows >= 0) & np.isin(positions, [edge, Position.ALONE]))
        for edge in (Position.BEGIN, Position.END)
    )
    pauses = np.pad(rows < 0, 1).astype(np.float64)
    return rows[begins], pauses[begins], pauses[ends + 2]
