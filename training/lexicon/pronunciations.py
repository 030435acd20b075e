"""Learns how words are pronounced, and where speakers pause (Chen and others 2015)."""

from dataclasses import replace

import numpy as np

from latticework._types import Floats, Ints
from latticework.models.hmm import POSITIONS, STATES, Position
from latticework.models.lexicon import Lexicon
from latticework.training.data.feature_corpus import FeatureCorpus
from latticework.training.gmm.alignment import Alignments, Stays
from latticework.training.plan import Recipe

_PRONUNCIATION_PRIOR = 1  # occurrences
_PAUSE_PRIOR = 2


def learned_lexicon(speech: FeatureCorpus, alignments: Alignments, recipe: Recipe) -> Lexicon:
    """The lexicon's own probabilities are the prior."""
    corpus, portions = speech.corpus, speech.originals().portions
    table, lexicon, size = corpus.pronunciations, corpus.lexicon, len(corpus.pronunciations.words)
    counts, paused = np.zeros((2, size))
    for batch in portions:
        rows, _, after = _spoken(alignments[batch])
        counts += np.bincount(rows, minlength=size)
        paused += np.bincount(rows, after, size)
    heard = np.flatnonzero(np.bincount(table.words, counts)[table.words])
    keys = {row: key for row in heard.tolist() if (key := corpus.entry(row))[0] in lexicon.entries}
    if recipe.pronunciations:
        costs = pronunciation_costs(table.words, counts, table.costs)
        learned = {**lexicon.costs, **{key: float(costs[row]) for row, key in keys.items()}}
        lexicon = replace(lexicon, costs={key: cost for key, cost in learned.items() if cost})
    if recipe.silences:
        usual = (paused.sum() + 1) / (counts.sum() + 2)
        chances = (paused + _PAUSE_PRIOR * usual) / (counts + _PAUSE_PRIOR)
        # Before a word: the pauses that were heard, over those that the earlier words explain.
        found, expected = np.zeros((2, size))
        for batch in portions:
            rows, before, _ = _spoken(alignments[batch])
            found += np.bincount(rows, before, size)
            expected += np.bincount(rows, np.append(usual, chances[rows[:-1]])[: len(rows)], size)
        factors = [
            (seen + _PAUSE_PRIOR) / (likely + _PAUSE_PRIOR)
            for seen, likely in ((found, expected), (counts - found, counts - expected))
        ]
        pauses = np.column_stack([chances, *factors]).tolist()
        lexicon = replace(lexicon, pauses={key: tuple(pauses[row]) for row, key in keys.items()})
    return lexicon


def pronunciation_costs(words: Ints, counts: Floats, prior: Floats) -> Floats:
    """Each word's likeliest costs nothing, so that having variants does not count against it."""
    smoothed, most = counts + _PRONUNCIATION_PRIOR * np.exp(-prior), np.zeros(words.max() + 1)
    np.maximum.at(most, words, smoothed)
    return np.asarray(np.log(most[words] / smoothed))


def _spoken(stays: Stays) -> tuple[Ints, Floats, Floats]:
    """Each word's row of the pronunciation table, and whether a pause is before it, and after."""
    rows, positions = stays.rows[::STATES], stays.tagged[::STATES] % POSITIONS
    begins, ends = (
        np.flatnonzero((rows >= 0) & np.isin(positions, [edge, Position.ALONE]))
        for edge in (Position.BEGIN, Position.END)
    )
    pauses = np.pad(rows < 0, 1).astype(np.float64)
    return rows[begins], pauses[begins], pauses[ends + 2]
