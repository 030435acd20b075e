"""Interpolated modified Kneser-Ney estimation (Chen and Goodman 1998)."""

from dataclasses import dataclass
from itertools import pairwise

import numpy as np

from latticework._progress import progress
from latticework._types import Flags, Floats, Ints
from latticework.errors import InputError
from latticework.models.ngram.model import NEVER, NgramModel
from latticework.models.ngram.sentences import END, START, Sentences
from latticework.models.ngram.trie import Level, from_levels

_FALLBACK_DISCOUNTS = np.array([0, 0.5, 1, 1.5])


@dataclass
class _Counts:
    keys: Ints
    counts: Ints
    suffixes: Ints
    """The position, in the level before, of each n-gram without its first word."""
    initial: Flags
    """Whether it begins with `<s>`, so that nothing can precede it."""


def train_ngrams(sentences: Sentences, order: int = 3) -> NgramModel:
    if order < 1 or not len(sentences.tokens):
        raise InputError("A language model needs an order of 1 or more, and at least one sentence.")
    size = len(sentences.vocabulary)
    tables = _count(sentences, order)
    # Below the top order, an n-gram counts the distinct words that precede it.
    for table, longer in pairwise(tables):
        preceding = np.bincount(longer.suffixes, minlength=len(table.keys))
        table.counts = np.where(table.initial, table.counts, preceding)
    tables[0].counts[START] = 0

    lower: Floats = np.array([1 / (size - 1)])
    costs, backoffs = [], []
    for table in tables:
        parents = table.keys // size
        discounts = _discounts(table.counts)[np.minimum(table.counts, 3)]
        totals = np.bincount(parents, table.counts, len(lower))
        freed = np.bincount(parents, discounts, len(lower))
        weights = np.divide(freed, totals, out=np.ones(len(lower)), where=totals > 0)
        lower = weights[parents] * lower[table.suffixes]
        lower += (table.counts - discounts) / totals[parents]
        costs.append(-np.log(lower).astype(np.float32))
        backoffs.append(-np.log(weights).astype(np.float32))
    costs[0][START] = NEVER
    levels = map(Level, (table.keys for table in tables), costs, [*backoffs[1:], None])
    return from_levels(sentences.vocabulary, list(levels))


def _count(sentences: Sentences, order: int) -> list[_Counts]:
    tokens, size = sentences.tokens, len(sentences.vocabulary)
    words = np.arange(size)
    tables = [_Counts(words, np.bincount(tokens, minlength=size), words * 0, words == START)]
    ranks = tokens  # of the n-gram that starts at each position
    starts = np.arange(len(tokens), dtype=np.uint32)
    with progress("Counting n-grams", order - 1) as advance:
        for length in range(2, order + 1):
            starts = starts[tokens[starts + (length - 2)] != END]
            if not len(starts):
                break
            keys = ranks[starts].astype(np.int64) * size + tokens[starts + (length - 1)]
            by_key = np.argsort(keys)
            keys, ordered = keys[by_key], starts[by_key]
            del by_key
            new = np.concatenate([[True], keys[1:] != keys[:-1]])
            firsts = np.flatnonzero(new)
            keys, examples = keys[firsts], ordered[firsts]
            counts = np.diff(firsts, append=len(ordered))
            tables.append(_Counts(keys, counts, ranks[examples + 1], tokens[examples] == START))
            if length < order:
                ranks = np.zeros_like(tokens)
                ranks[ordered] = np.cumsum(new, dtype=np.int32) - 1
            advance()
    return tables


def _discounts(counts: Ints) -> Floats:
    """For counts 0, 1, 2 and more. A text too small to estimate them gets fixed ones."""
    frequencies = np.bincount(np.minimum(counts, 5), minlength=6)[1:5]
    if not frequencies[:3].all():
        return _FALLBACK_DISCOUNTS
    count = np.arange(1, 4)
    ratio = frequencies[0] / (frequencies[0] + 2 * frequencies[1])
    discounts = count - (count + 1) * ratio * frequencies[1:] / frequencies[:-1]
    return np.concatenate([[0], discounts]) if (discounts > 0).all() else _FALLBACK_DISCOUNTS
