"""Builds n-gram tries, and restores their back-off weights."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from itertools import pairwise

import numpy as np

from latticework import _native
from latticework._ragged import distinct, offsets_of
from latticework._types import Flags, Floats, Ints
from latticework.models.lm.ngram.model import NEVER, NgramModel, as_probabilities

_MIN_MASS = 1e-7  # float32 probabilities cannot resolve less than this below one


@dataclass(frozen=True)
class Level:
    """The n-grams of one length, by sorted and distinct keys.

    A key is `parent * len(vocabulary) + word`, where `parent` is a position in the level before.
    """

    keys: Ints
    costs: Floats | None = None
    backoffs: Floats | None = None


@dataclass(frozen=True)
class Table:
    """N-grams of one length in any order: word ids [n, length], costs [n] and back-offs [n]."""

    ids: Ints
    costs: Floats
    backoffs: Floats


def from_levels(vocabulary: Sequence[str], levels: Sequence[Level]) -> NgramModel:
    """Build a model from its levels. Absent costs and back-offs are zero, to be set later."""
    size = len(vocabulary)
    levels = [level for level in levels if len(level.keys)]
    fanouts = [np.array([size])] + [
        np.bincount(longer.keys // size, minlength=len(level.keys))
        for level, longer in pairwise(levels)
    ]
    children = (1 + offsets_of(np.concatenate(fanouts))).astype(np.int32)
    words = np.concatenate([[0], *(level.keys % size for level in levels)], dtype=np.int32)

    def column(parts: list[Floats | None]) -> Floats:
        pairs = zip(levels, parts, strict=False)
        filled = (np.zeros(len(level.keys)) if part is None else part for level, part in pairs)
        return np.concatenate([[0.0], *filled], dtype=np.float32)

    costs = column([level.costs for level in levels])
    backoffs = column([level.backoffs for level in levels[:-1]])
    return from_arrays(vocabulary, words, costs, children, backoffs)


def from_arrays(
    vocabulary: Sequence[str], words: Ints, costs: Floats, children: Ints, backoffs: Floats
) -> NgramModel:
    """Build a model from its trie's arrays, linking each history to its suffix."""
    suffixes = _native.link_suffixes(words, children)[: len(backoffs)].copy()
    return NgramModel(tuple(vocabulary), words, costs, children, backoffs, suffixes)


def from_tables(
    vocabulary: Sequence[str],
    tables: Sequence[Table],
    interpolated: bool = False,
    on_repeat: Callable[[str], None] = lambda _: None,
) -> NgramModel:
    """Build a model from unsorted n-grams. Raises ValueError if one has two different weights.

    A prefix that is not listed is added, with the probability that backing off gives it. If
    `interpolated`, that probability is added to every listed one too. `on_repeat` is given an
    n-gram of each length at which there are exact repeats.
    """
    size = len(vocabulary)
    prefixes: Sequence[Ints] = [np.zeros(len(table.ids), np.int64) for table in tables]
    levels = []
    for depth, table in enumerate(tables):
        keys = [p * size + t.ids[:, depth] for p, t in zip(prefixes, tables[depth:], strict=True)]
        unique = distinct(np.concatenate(keys))
        listed_at, *prefixes = (np.searchsorted(unique, part) for part in keys)
        costs = np.full(len(unique), np.nan, np.float32)
        backoffs = np.zeros(len(unique), np.float32)
        costs[listed_at], backoffs[listed_at] = table.costs, table.backoffs
        if np.count_nonzero(~np.isnan(costs)) < len(listed_at):
            differs = costs[listed_at] != table.costs.astype(np.float32)
            differs |= backoffs[listed_at] != table.backoffs.astype(np.float32)
            row = np.argmax(differs if differs.any() else np.bincount(listed_at)[listed_at])
            twice = " ".join(vocabulary[word] for word in table.ids[row])
            if differs.any():
                raise ValueError(f"'{twice}' is listed twice, with different numbers")
            on_repeat(twice)
        levels.append(Level(unique, costs, backoffs))

    model = from_levels(vocabulary, levels)
    for level in model.levels[1:]:
        costs = model.costs[level]
        if (missing := np.isnan(costs)).any() or interpolated:
            implied = model.backoffs[model.parents[level]] + model.backed_off_costs(level)
            costs[missing] = implied[missing]
            if interpolated:
                costs[~missing] = np.maximum(-np.logaddexp(-costs, -implied), 0)[~missing]
    return model


def select(model: NgramModel, keep: Flags, words: Ints | None = None) -> NgramModel:
    """Return a model of the nodes marked in `keep`, less those that lose a prefix.

    Costs and back-offs are unchanged. `words` lists the vocabulary ids to keep, in their new order;
    by default all stay.
    """
    old_ids = np.arange(len(model.vocabulary)) if words is None else words
    new_ids = np.full(len(model.vocabulary), -1)
    new_ids[old_ids] = np.arange(len(old_ids))
    positions = np.full(len(model.words), -1)
    positions[0] = 0
    levels = []
    for level in model.levels:
        parents, ids = positions[model.parents[level]], new_ids[model.words[level]]
        rows = np.flatnonzero((keep[level] | (level.start == 1)) & (parents >= 0) & (ids >= 0))
        keys = parents[rows] * len(old_ids) + ids[rows]
        order = np.argsort(keys, kind="stable")
        nodes = level.start + rows[order]
        positions[nodes] = np.arange(len(nodes))
        backoffs = model.backoffs[nodes] if level.start < len(model.backoffs) else None
        levels.append(Level(keys[order], model.costs[nodes], backoffs))
    return from_levels([model.vocabulary[word] for word in old_ids], levels)


def leftovers(model: NgramModel, level: slice) -> tuple[Floats, Floats]:
    """Return the probability mass [histories] of the words that a level does not list.

    The first array is at each history, and the second at the history that it backs off to.
    """

    def rest(costs: Floats) -> Floats:
        listed = as_probabilities(costs.astype(np.float64))
        return np.maximum(1 - np.bincount(model.parents[level], listed, len(model.backoffs)), 0)

    return rest(model.costs[level]), np.maximum(rest(model.backed_off_costs(level)), _MIN_MASS)


def set_backoffs(model: NgramModel) -> None:
    """Set the back-off weights in place, so that each history's probabilities sum to one."""
    for shorter, level in pairwise(model.levels):
        here, below = leftovers(model, level)
        ratios = np.maximum(here[shorter], _MIN_MASS) / below[shorter]
        model.backoffs[shorter] = np.minimum(-np.log(ratios), NEVER)
