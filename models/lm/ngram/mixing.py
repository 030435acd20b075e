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
    """Interpolate n-gram models into one back-off model (static interpolation).

    Every n-gram of any model gets the weighted mean of the models' probabilities, and the rest back
    off. A model gives zero to a word that it lacks. Words keep the first model's letter case.
    """
    if len(weights) != len(models) or not all(0 < weight < np.inf for weight in weights):
        raise InputError(f"Give one positive weight for each of the {len(models)} models.")
    vocabulary: list[str] = []
    mixed_ids = [_extend(vocabulary, model.vocabulary) for model in models]
    mixed = from_levels(vocabulary, _union(models, mixed_ids, len(vocabulary)))

    probabilities = np.zeros(len(mixed.words))
    for model, ids, weight in zip(models, mixed_ids, weights, strict=True):
        share, model_ids = weight / sum(weights), np.full(len(vocabulary), -1, np.int32)
        model_ids[ids] = np.arange(len(ids))
        states = np.zeros(len(mixed.words), np.int32)
        for level in mixed.levels:
            costs, states[level] = model.scorer.score(
                states[mixed.parents[level]], model_ids[mixed.words[level]], np.inf
            )
            probabilities[level] += share * as_probabilities(costs.astype(np.float64))
    mixed.costs[1:] = -np.log(np.maximum(probabilities[1:], np.exp(-NEVER)))
    set_backoffs(mixed)
    return mixed


def best_weights(models: Sequence[NgramModel], text: Sentences) -> Floats:
    """Return the interpolation weights under which a text is likeliest, found by EM."""
    scored = (word_scores(model, text) for model in models)
    probabilities = np.array([np.exp(scores) * known for scores, known in scored])
    probabilities, weights = probabilities[:, probabilities.any(axis=0)], np.ones(len(models))
    for _ in range(_EM_STEPS):
        weights = weights * (probabilities / (weights @ probabilities)).mean(axis=1)
    return weights


def _extend(vocabulary: list[str], words: Sequence[str]) -> Ints:
    """Return a distinct id in `vocabulary` for each word, appending those with no match there."""
    ids = WordIndex(vocabulary).find(words)
    taken = {at for at, word in zip(ids, words, strict=True) if at >= 0 and vocabulary[at] == word}
    for position, (at, word) in enumerate(zip(ids, words, strict=True)):
        if at < 0 or (vocabulary[at] != word and at in taken):
            ids[position] = len(vocabulary)
            vocabulary.append(word)
        taken.add(ids[position])
    return np.array(ids)


def _union(models: Sequence[NgramModel], mixed_ids: Sequence[Ints], size: int) -> list[Level]:
    """Return the levels of a trie that has every model's n-grams, without costs."""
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
        for index, part in keys.items():
            positions[index][models[index].levels[depth]] = np.searchsorted(levels[-1].keys, part)
    return levels
