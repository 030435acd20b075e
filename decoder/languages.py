"""Every kind of language model that can rescore a lattice, and reading one by its content."""

from collections.abc import Sequence
from dataclasses import dataclass
from pathlib import Path

from latticework._types import PathLike
from latticework.errors import InputError
from latticework.models import hub
from latticework.models.lm.causal import CausalLm
from latticework.models.lm.feed_forward import FeedForwardLm, is_feed_forward
from latticework.models.lm.grammar import Grammar
from latticework.models.lm.interface import LanguageModel
from latticework.models.lm.kenlm_binary import KenLm, is_kenlm_binary
from latticework.models.lm.neural import NeuralLm
from latticework.models.lm.ngram.files import read_ngrams
from latticework.models.lm.ngram.model import Ngrams

Single = LanguageModel | Grammar | KenLm | NeuralLm


@dataclass(frozen=True)
class Interpolation:
    """Each word gets the weighted mean of the models' probabilities."""

    models: Sequence[Single]
    shares: Sequence[float]

    def __post_init__(self) -> None:
        if len(self.shares) != len(self.models) or not all(0 < s < 1e30 for s in self.shares):
            raise InputError(f"Give one positive share for each of the {len(self.models)} models.")


Language = Single | Interpolation


def locate_language(name: PathLike) -> Path:
    """A Hugging Face model is fetched."""
    return hub.pretrained_folder(name) if hub.is_pretrained(name) else Path(name).absolute()


def read_language(name: PathLike, words: Path | None = None) -> Single:
    """Any of our own models, a Hugging Face name or folder, a KenLM binary, or an FST, whose
    labels are in `words`.
    """
    from latticework.graphs.grammar.fst_files import is_fst_file, read_fst_grammar

    if hub.is_pretrained(path := Path(name)):
        return CausalLm(path)
    if is_feed_forward(path):
        return FeedForwardLm.load(path)
    if is_kenlm_binary(path):
        return KenLm(path)
    return read_fst_grammar(path, words) if is_fst_file(path) else read_ngrams(path)


def mixed(models: Sequence[Single], shares: Sequence[float] = ()) -> Language | None:
    """Equally, unless there are shares."""
    if len(models) > 1:
        return Interpolation(models, shares or [1] * len(models))
    return models[0] if models else None


def oov_words(model: Language, words: Sequence[str]) -> set[str]:
    """A user's own model is taken to know every word."""
    if isinstance(model, Interpolation):
        return set.intersection(*(oov_words(part, words) for part in model.models))
    if isinstance(model, KenLm):
        return {w for w, found in zip(words, model.spelled(words), strict=True) if found is None}
    if isinstance(model, Ngrams | Grammar):
        return {w for w, found in zip(words, model.index.find(words), strict=True) if found < 0}
    return set()
