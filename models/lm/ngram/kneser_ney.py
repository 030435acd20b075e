"""Interpolated modified Kneser-Ney estimation (Chen and Goodman 1998).

A model of bounded size is pruned while it is estimated (Siivola, Hirsimäki and Virpioja 2007). The
counts of a dropped n-gram then go to the shorter one that must stand in for it, which pruning a
finished model cannot do.
"""

from collections import deque
from collections.abc import Iterator
from dataclasses import dataclass
from itertools import pairwise

import numpy as np

from latticework._progress import progress
from latticework._types import Flags, Floats, Ints
from latticework.errors import InputError
from latticework.models.lm.ngram.model import NEVER, NgramModel
from latticework.models.lm.ngram.sentences import END, START, Sentences
from latticework.models.lm.ngram.trie import Level, from_levels

_FALLBACK_DISCOUNTS = np.array([0, 0.5, 1, 1.5])
_FIRST_SHARE = 0.7  # of the size sets the threshold; the rest is for what becomes useful or needed


@dataclass
class _Counts:
    """The n-grams of one order, with keys as in `Level`, and their counts."""

    keys: Ints
    counts: Ints
    suffixes: Ints
    """The position, in the level before, of each n-gram without its first word."""
    initial: Flags
    """Whether it begins with `<s>`, so that nothing can precede it."""
    keep: Flags | None = None
    """Which n-grams survive pruning, or None for all."""


def train_ngrams(sentences: Sentences, order: int = 3, size: int | None = None) -> NgramModel:
    """Estimate a Kneser-Ney model. With a `size`, keep about that many beyond the unigrams."""
    if order < 1 or not len(sentences.tokens):
        raise InputError("A language model needs an order of 1 or more, and at least one sentence.")
    words = len(sentences.vocabulary)
    tables = _count(sentences, order)
    prunes = size is not None and sum(len(table.keys) for table in tables[1:]) > size
    seen = [table.counts.astype(np.float32) for table in tables if prunes]
    # Below the top order, an n-gram counts the distinct words that precede it.
    for table, longer in pairwise(tables):
        preceding = np.bincount(longer.suffixes, minlength=len(table.keys))
        table.counts = np.where(table.initial, table.counts, preceding)
    tables[0].counts[START] = 0
    discounts = [_discounts(table.counts) for table in tables]
    if size is not None and prunes:
        _prune(tables, discounts, seen, size)

    costs, backoffs = [], []
    for probabilities, weights, _ in _estimates(tables, discounts):
        costs.append(-np.log(probabilities).astype(np.float32))
        backoffs.append(-np.log(weights).astype(np.float32))
    costs[0][START] = NEVER
    levels, places = [], np.zeros(1, np.int64)
    for table, cost, backoff in zip(tables, costs, [*backoffs[1:], None], strict=True):
        if table.keep is None:
            levels.append(Level(table.keys, cost, backoff))
            places = np.arange(len(table.keys) if prunes else 0)
            continue
        parents, last = np.divmod(table.keys[table.keep], words)
        backoff = None if backoff is None else backoff[table.keep]
        levels.append(Level(places[parents] * words + last, cost[table.keep], backoff))
        places = np.cumsum(table.keep) - 1
    return from_levels(sentences.vocabulary, levels)


def _estimates(
    tables: list[_Counts], discounts: list[Floats]
) -> Iterator[tuple[Floats, Floats, Floats]]:
    """Yield each order's probabilities, and its histories' back-off weights and total counts."""
    words = len(tables[0].keys)
    lower: Floats = np.array([1 / (words - 1)])
    for table, discount in zip(tables, discounts, strict=False):
        parents, removed = table.keys // words, discount[np.minimum(table.counts, 3)]
        if table.keep is not None:
            removed = np.where(table.keep, removed, table.counts)
        totals = np.bincount(parents, table.counts, len(lower)).astype(np.float64, copy=False)
        freed = np.bincount(parents, removed, len(lower))
        weights = np.divide(freed, totals, out=np.ones(len(lower)), where=totals > 0)
        lower = weights[parents] * lower[table.suffixes]
        lower += (table.counts - removed) / totals[parents]
        yield lower, weights, totals


def _prune(tables: list[_Counts], discounts: list[Floats], seen: list[Floats], size: int) -> None:
    """Mark the n-grams to keep, from the highest order down, with one threshold.

    An n-gram that is kept also keeps its prefix and its suffix.
    """
    words = len(tables[0].keys)

    def losses(order: int) -> Floats:
        """Return the log-likelihood that each n-gram adds, its count discounted as on new text."""
        table, parents = tables[order], tables[order].keys // words
        last_two = deque(_estimates(tables[: order + 1], discounts), 2)
        (lower, _, below), (full, weights, totals) = last_two
        removed = discounts[order][np.minimum(table.counts, 3)]
        gained = (table.counts - 1) / below[tables[order - 1].keys[table.suffixes] // words]
        without = (lower[table.suffixes] + gained) / (1 + gained)
        without *= weights[parents] + (table.counts - removed) / totals[parents]
        return np.asarray((seen[order] - removed) * np.log(full / without), np.float32)

    first = np.concatenate([losses(order) for order in range(1, len(tables))])
    threshold = np.partition(first, rank := len(first) - 1 - round(_FIRST_SHARE * size))[rank]
    needed = np.zeros(len(tables[-1].keys), bool)
    for order in range(len(tables) - 1, 0, -1):
        table, shorter, loss = tables[order], tables[order - 1], losses(order)
        loss[needed] = np.inf
        if order == 1:  # the bigrams take what room is left
            threshold = np.sort(loss)[::-1][size] if size < len(loss) else -np.inf
        table.keep = keep = (loss > threshold) | needed
        size, count = max(0, size - int(keep.sum())), len(shorter.keys)
        shorter.counts += np.bincount(table.suffixes, (table.counts - 1) * ~keep, count).astype(int)
        needed = np.zeros(count, bool)
        needed[table.suffixes[keep]] = needed[table.keys[keep] // words] = True


def _count(sentences: Sentences, order: int) -> list[_Counts]:
    """Count the n-grams of each order up to `order`."""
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
    """Return the discounts for counts of 0, 1, 2 and more; fixed ones if the text is too small."""
    frequencies = np.bincount(np.minimum(counts, 5), minlength=6)[1:5]
    if not frequencies[:3].all():
        return _FALLBACK_DISCOUNTS
    count = np.arange(1, 4)
    ratio = frequencies[0] / (frequencies[0] + 2 * frequencies[1])
    discounts = count - (count + 1) * ratio * frequencies[1:] / frequencies[:-1]
    return np.concatenate([[0], discounts]) if (discounts > 0).all() else _FALLBACK_DISCOUNTS
