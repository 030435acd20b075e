"""Smaller n-gram models: entropy pruning (Stolcke 1998), rounding, and the first-pass bigram."""

from dataclasses import replace

import numpy as np

from latticework import _native
from latticework._ragged import distinct
from latticework._types import Flags, Floats
from latticework.models.lm.ngram.marginals import ngram_marginals
from latticework.models.lm.ngram.model import NEVER, NgramModel, as_probabilities
from latticework.models.lm.ngram.trie import Level, from_levels, leftovers, select, set_backoffs

_TINY = 1e-30


def prune_ngrams(model: NgramModel, threshold: float = 0, size: int | None = None) -> NgramModel:
    """Prune a model by relative entropy.

    Drop the n-grams whose loss adds less than `threshold` to the relative entropy, and then the
    least useful until at most `size` remain beyond the unigrams, which all stay.
    """
    if model.order == 1:
        return model
    keep = _most_useful(model, _losses(model, ngram_marginals(model).visits), threshold, size)
    if keep.all():
        return model
    pruned = select(model, keep)
    set_backoffs(pruned)
    return pruned


def round_ngrams(model: NgramModel, step: float) -> NgramModel:
    """Round costs to multiples of `step`, so that they compress to under a byte each."""

    def rounded(costs: Floats) -> Floats:
        return np.asarray(np.rint(costs / step) * step + 0.0, np.float32)

    return replace(model, costs=rounded(model.costs), backoffs=rounded(model.backoffs))


def first_pass_bigram(model: NgramModel, size: int) -> NgramModel:
    """Return the bigram model with at most `size` bigrams that best approximates a model.

    No bigram costs more than backing off would. A graph lets every word take the back-off arc, so
    only then is the cheapest path through G exactly the model's score.
    """
    if model.order > 2 or sum(model.counts[1:]) > size:
        model = _marginal_bigram(model, size)
    if model.order == 1:
        return model
    pairs = model.levels[1]
    costs = model.costs.copy()
    backed_off = model.backoffs[model.parents[pairs]] + model.backed_off_costs(pairs)
    costs[pairs] = np.minimum(costs[pairs], backed_off)
    return replace(model, costs=costs)


def _marginal_bigram(model: NgramModel, size: int) -> NgramModel:
    """Estimate bigrams from their frequency under `model`, summed over all longer histories."""
    words = len(model.vocabulary)
    uses = ngram_marginals(model).uses
    longer = slice(model.levels[1].start, None)
    all_keys = model.words[model.parents[longer]].astype(np.int64) * words + model.words[longer]
    keys = distinct(all_keys)
    listed = np.bincount(np.searchsorted(keys, all_keys), uses[longer], len(keys))
    first, second = np.divmod(keys, words)

    totals = np.bincount(model.words, uses, words).astype(np.float64)
    totals[model.start_word] = totals[model.end_word]
    totals = np.maximum(totals, np.bincount(first, listed, words)) + _TINY
    costs = -np.log(np.maximum(listed / totals[first], _TINY))

    def bigram(keep: Flags) -> NgramModel:
        # Unigrams serve only the words that back off, so they count only those.
        rest = uses[model.levels[0]] + np.bincount(second[~keep], listed[~keep], words) + _TINY
        unigrams = np.minimum(-np.log(rest / rest.sum()), NEVER)
        unigrams[model.start_word] = NEVER
        levels = [Level(np.arange(words), unigrams), Level(keys[keep], costs[keep])]
        result = from_levels(model.vocabulary, levels)
        set_backoffs(result)
        return result

    # Which pairs matter depends on the unigrams, and those on which pairs stay.
    keep = listed > 0
    for _ in range(2):
        current = bigram(keep)
        backoffs = current.backoffs[1 + first] if current.order > 1 else 0
        backed_off = backoffs + current.costs[1 + second]
        gains = listed * (backed_off - costs - 1) + totals[first] * as_probabilities(backed_off)
        keep = _largest(np.where((backed_off > costs) & (listed > 0), gains, -np.inf), size)
    return bigram(keep)


def _losses(model: NgramModel, visits: Floats) -> Floats:
    """Return the relative entropy [nodes] that dropping each n-gram alone would add."""
    losses = np.full(len(model.words), np.inf, np.float32)
    for level in model.levels[1:]:
        parents = model.parents[level]
        here, below = leftovers(model, level)
        costs, lower_costs = model.costs[level], model.backed_off_costs(level)
        probabilities, rest = as_probabilities(costs.astype(np.float64)), here[parents]
        lower_mass = below[parents] + as_probabilities(lower_costs)
        new_backoffs = -np.log((rest + probabilities) / lower_mass)
        change = probabilities * (new_backoffs + lower_costs - costs)
        change += rest * (new_backoffs - model.backoffs[parents])
        losses[level] = np.maximum(visits[parents] * change, 0)
    return losses


def _most_useful(model: NgramModel, losses: Floats, threshold: float, size: int | None) -> Flags:
    # An n-gram needs its prefix, and KenLM expects its suffix too, so both inherit its worth.
    suffixes = _native.link_suffixes(model.words, model.children)
    for level in reversed(model.levels[2:]):
        for needed in (model.parents[level], suffixes[level]):
            np.maximum.at(losses, needed, losses[level].copy())
    keep = losses >= threshold
    if size is not None:
        longer = slice(model.levels[0].stop, None)
        keep[longer] &= _largest(losses[longer], size)
    return keep


def _largest(values: Floats, count: int) -> Flags:
    """Mark at most `count` of the largest finite values; among equals, the earliest."""
    keep = values > -np.inf
    if count < np.count_nonzero(keep):
        limit = np.partition(values, len(values) - count - 1)[len(values) - count - 1]
        keep = values > limit
        keep[np.flatnonzero(values == limit)[: count - np.count_nonzero(keep)]] = True
    return keep
