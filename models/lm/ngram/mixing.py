"""Linear interpolation of n-gram models into one back-off model."""

from collections.abc import Sequence

import numpy as np

from latticework._ragged import distinct
from latticework._text import WordIndex
from latticework._types import Floats, Ints
from latticework.errors import InputError
from latticework.models.lm.ngram.model import NEVER, NgramModel, as_probabilities
from latticework.models.lm.ngram.perplexity import word_scores
from latticework.models.lm.ngram.sentences import Sentences
from latticework.models.lm.ngram.trie import Level, from_levels, set_backoffs

_EM_STEPS = 50


def mix_ngrams(models: Sequence[NgramModel], weights: Sequence[float]) -> NgramModel:
    """Every n-gram of any model gets the weighted mean of the models' probabilities; the rest back
    off. A model gives nothing to a word that it lacks. Words keep the first model's letter case.
    """
    if len(weights) != len(models) or not all(0 < weight < np.inf for weight in weights):
        raise InputError(f"Give one positive weight for each of the {len(models)} models.")
    vocabulary: list[str] = []
    mixed_ids = [_extend(vocabulary, model.vocabulary) for model in models]
    mixed = from_levels(vocabulary, _union(models, mixed_ids, len(vocabulary)))

    probabilities = np.zeros(len(mixed.words))
    for model, ids, weight in zip(models, mixed_ids, weights, strict=True):
        own_ids = np.full(len(vocabulary), -1, np.int32)
        own_ids[ids] = np.arange(len(ids))
        states = np.zeros(len(mixed.words), np.int32)
        for level in mixed.levels:
            costs, states[level] = model.scorer.score(
                states[mixed.parents[level]], own_ids[mixed.words[level]], np.inf
            )
            probabilities[level] += (
                weight / sum(weights) * as_probabilities(costs.astype(np.float64))
            )
    mixed.costs[1:] = -np.log(np.maximum(probabilities[1:], np.exp(-NEVER)))
    set_backoffs(mixed)
    return mixed


def best_weights(models: Sequence[NgramModel], text: Sentences) -> Floats:
    """Those under which the text is likeliest, by EM."""
    found = (word_scores(model, text) for model in models)
    probabilities = np.array([np.exp(scores) * known for scores, known in found])
    probabilities, weights = probabilities[:, probabilities.any(axis=0)], np.ones(len(models))
    for _ in range(_EM_STEPS):
        weights = weights * (probabilities / (weights @ probabilities)).mean(axis=1)
    return weights


def _extend(vocabulary: list[str], words: Sequence[str]) -> Ints:
    """Give each word an id of its own in `vocabulary`, adding those that have no match there."""
    ids = WordIndex(vocabulary).find(words)
    taken = {
        found
        for found, word in zip(ids, words, strict=True)
        if found >= 0 and vocabulary[found] == word
    }
    for position, (found, word) in enumerate(zip(ids, words, strict=True)):
        if found < 0 or (vocabulary[found] != word and found in taken):
            ids[position] = len(vocabulary)
            vocabulary.append(word)
        taken.add(ids[position])
    return np.array(ids)


def _union(models: Sequence[NgramModel], mixed_ids: Sequence[Ints], size: int) -> list[Level]:
    positions = [np.zeros(len(model.words), np.int64) for model in models]
    levels = []
    for depth in range(max(model.order for model in models)):
        keys = {}
        for index, model in enumerate(models):
            if depth < model.order:
                level = model.levels[depth]
                parents = positions[index][model.parents[level]]
                keys[index] = parents * size + mixed_ids[index][model.words[level]]
        levels.append(Level(distinct(np.concatenate(list(keys.values())))))
        for index, own in keys.items():
            positions[index][models[index].levels[depth]] = np.searchsorted(levels[-1].keys, own)
    return levels
