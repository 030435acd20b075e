"""One language model (LM) of any kind, or an interpolation of several, as rescoring uses them."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from latticework._types import Floats
from latticework.errors import InputError
from latticework.models.lm.interface import LanguageModel, NativeForm, RescoringLm, callback_form
from latticework.models.lm.neural import NeuralLm
from latticework.models.lm.ngram.model import Ngrams

_MAX_OOV_COST = 16.0
_PLAIN_NAME_COST, _RARE_NAME_SHARE = 8.0, 0.5

Single = LanguageModel | RescoringLm
Members = list[tuple[Single, float]]
"""The models of an interpolation, each with its share."""


@dataclass(frozen=True)
class Interpolation:
    """A linear interpolation: each word gets the weighted mean of the models' probabilities."""

    models: Sequence[Single]
    shares: Sequence[float]
    """The interpolation weights. They need not sum to one."""

    def __post_init__(self) -> None:
        if len(self.shares) != len(self.models) or not all(0 < s < 1e30 for s in self.shares):
            raise InputError(f"Give one positive share for each of the {len(self.models)} models.")


Language = Single | Interpolation


def interpolate(models: Sequence[Single], shares: Sequence[float] = ()) -> Language | None:
    """Interpolate models, equally by default. Return a lone model as it is, and None for none."""
    if len(models) > 1:
        return Interpolation(models, shares or [1] * len(models))
    return models[0] if models else None


def components(model: Language) -> list[tuple[RescoringLm, float]]:
    """Return each member of a model as a `RescoringLm`, with shares that sum to one."""
    members = _members(model)
    total = sum(share for _, share in members)
    return [(m if isinstance(m, RescoringLm) else _UserLm(m), s / total) for m, s in members]


def split_neural(model: Language) -> tuple[Members, list[tuple[NeuralLm, float]]]:
    """Return a model's non-neural members and its neural ones, with their shares as given.

    A lone model has the share 1.
    """
    neural = [(lm, share) for lm, share in _members(model) if isinstance(lm, NeuralLm)]
    return [(lm, share) for lm, share in _members(model) if not isinstance(lm, NeuralLm)], neural


def as_ngrams(model: Language | None) -> Ngrams | None:
    """Return the model if it is a lone n-gram model, and otherwise None."""
    return model if isinstance(model, Ngrams) else None


def oov_words(model: Language, words: Sequence[str]) -> set[str]:
    """Return the words that are out of vocabulary (OOV) for every member of a model."""
    return set.intersection(*(lm.oov_words(words) for lm, _ in components(model)))


def written_oov_cost(model: Language) -> float:
    """Return what an OOV word of written text costs: a little more than the rarest word does.

    A small domain's model lacks many ordinary words, and must not count them as impossible.
    """
    rarest = [ngrams.rarest_cost for lm, _ in _members(model) if (ngrams := as_ngrams(lm))]
    return min(max(rarest, default=_MAX_OOV_COST) + 1, _MAX_OOV_COST)


def name_costs(costs: Floats) -> Floats:
    """Return the n-gram costs of words that are written with a capital, given their usual costs.

    Which names a text holds says little of which are spoken, so their rarity counts only in part.
    """
    return np.minimum(costs, _PLAIN_NAME_COST + _RARE_NAME_SHARE * (costs - _PLAIN_NAME_COST))


def skipped_fillers(model: Language, fillers: Sequence[str]) -> set[str]:
    """Return the filler words, such as `<sil>`, that cost nothing and stay out of the history.

    These are the OOV ones, or all of them for a lone neural model, which would read them as text.
    """
    return set(fillers) if isinstance(model, NeuralLm) else oov_words(model, fillers)


def _members(model: Language) -> Members:
    if isinstance(model, Interpolation):
        return list(zip(model.models, model.shares, strict=True))
    return [(model, 1)]


@dataclass(frozen=True)
class _UserLm(RescoringLm):
    """Adapts a user's `LanguageModel`, which is taken to know every word."""

    model: LanguageModel

    def native_form(self, words: Sequence[str]) -> NativeForm:
        return callback_form(self.model, words)
