"""Language rescoring: new language costs, with states split as the model's histories require."""

import re
from dataclasses import replace
from typing import Any

import numpy as np

from latticework import _native
from latticework._text import some
from latticework._types import Floats, Ints
from latticework.decoder.languages import Interpolation, Language, Single, oov_words
from latticework.decoder.lattice.lattice import Lattice
from latticework.errors import InputError
from latticework.models.lm.grammar import Grammar
from latticework.models.lm.interface import SENTENCE_END
from latticework.models.lm.kenlm_binary import KenLm
from latticework.models.lm.neural import NeuralLm
from latticework.models.lm.ngram.model import UNKNOWN_COST, Ngrams

NEW_WORD_COST = 18.0
"""About what the rarest words of a large vocabulary cost."""
DEFAULT_BEAM = 12.0

_MAX_HISTORIES = 256
_MAX_EXPANDED_ARCS = 4_000_000
_DENSE_ARCS_A_STATE, _DENSE_ARCS = 5, 2000
_FILLER = re.compile(r"(?!<unk>$)(<.+>|\[.+\]|\+\+.+\+\+|!.+|sil|sp)", re.IGNORECASE)


def rescore_language(
    lattice: Lattice,
    model: Language,
    max_histories: int = _MAX_HISTORIES,
    *,
    beam: float = np.inf,
    old_share: float = 0.0,
) -> Lattice:
    """Replace the language costs, or all but `old_share` of them.

    A state keeps its best `max_histories`, as far as they are within `beam` of its best one.
    """
    if lattice.merged:
        raise InputError(
            "Its language costs are merged with its other graph costs, as Kaldi's are. Name the "
            "model that made it with --old-lm, or discard them all with --drop-graph-costs."
        )
    arcs = lattice.arcs
    if beam < np.inf and len(arcs.word) > _DENSE_ARCS + _DENSE_ARCS_A_STATE * len(lattice.frames):
        lattice = _roughly_pruned(lattice, model, beam)
    expanded, costs = compose(lattice, model, _other_costs(lattice), max_histories, beam)
    language = costs + old_share * (expanded.arcs.language - costs) if old_share else costs
    return replace(expanded, arcs=replace(expanded.arcs, language=language))


def separate_language(lattice: Lattice, old: Language) -> Lattice:
    """Move the costs of the model that made a lattice out of its graph costs. No total changes."""
    words = [word for word in lattice.words[1:] if not _FILLER.fullmatch(word)]
    if missing := oov_words(old, words):
        raise InputError(
            f"The old language model lacks its words {some(sorted(missing))}, so it did not make "
            "this lattice. Check --old-lm and --words."
        )
    guide = lattice.costs / lattice.weights.lm_weight
    expanded, costs = compose(lattice, old, guide, _MAX_EXPANDED_ARCS)
    graph = expanded.arcs.graph + expanded.arcs.language - costs
    return replace(expanded, arcs=replace(expanded.arcs, language=costs, graph=graph), merged=False)


def without_graph(lattice: Lattice) -> Lattice:
    return replace(lattice, arcs=replace(lattice.arcs, graph=0 * lattice.arcs.graph), merged=False)


def compose(
    lattice: Lattice,
    model: Language,
    other_costs: Floats,
    max_histories: int = _MAX_HISTORIES,
    beam: float = np.inf,
) -> tuple[Lattice, Floats]:
    """The lattice with its states split by history, and the model's cost for each of its arcs."""
    words = [SENTENCE_END, *lattice.words[1:]]
    mix = model if isinstance(model, Interpolation) else Interpolation([model], [1])
    parts = [
        (*_native_form(part, words), share / sum(mix.shares))
        for part, share in zip(mix.models, mix.shares, strict=True)
    ]
    fillers = list(filter(_FILLER.fullmatch, lattice.words))
    unseen = {"", *(fillers if isinstance(model, NeuralLm) else oov_words(model, fillers))}
    relief = np.zeros(len(words), np.float32)
    if lattice.new_words and all(isinstance(part, Ngrams) for part in mix.models):
        new, lacking = set(lattice.new_words), np.all([part[1] < 0 for part in parts], axis=0)
        relief[lacking & [w in new for w in words]] = UNKNOWN_COST - NEW_WORD_COST
    try:
        states, source, target, arcs, costs = _native.expand_lattice(
            lattice.topology,
            parts,
            UNKNOWN_COST,
            np.array([word in unseen for word in lattice.words], np.uint8),
            other_costs - relief[lattice.arcs.word],
            min(max_histories, max(1, _MAX_EXPANDED_ARCS // len(other_costs))),
            beam,
        )
    except ValueError as error:
        raise InputError(f"The lattice cannot be rescored: {error}.") from error
    expanded = replace(lattice.arcs.take(arcs), source=source, target=target)
    result = replace(lattice, frames=lattice.frames[states], arcs=expanded)
    return result, costs - relief[expanded.word]


def _other_costs(lattice: Lattice) -> Floats:
    return lattice.costs / lattice.weights.lm_weight - lattice.arcs.language


def _roughly_pruned(lattice: Lattice, model: Language, beam: float) -> Lattice:
    """Each state takes the history of its best path alone, which shows the hopeless arcs cheaply.

    A grammar allows only some histories, so one alone would cut good paths.
    """
    parts = model.models if isinstance(model, Interpolation) else [model]
    if any(isinstance(part, Grammar) for part in parts):
        return lattice
    same, costs = compose(lattice, model, _other_costs(lattice), 0)
    rough = same.costs + same.weights.lm_weight * (costs - same.arcs.language)
    return same.pruned(beam, rough)


def _native_form(model: Single, words: list[str]) -> tuple[Any, Ints, int]:
    """The scorer, each word's id, and the start state."""
    if isinstance(model, Grammar):
        return model.scorer, model.word_ids(words).astype(np.int32), 0
    queried = model.queries() if isinstance(model, KenLm | NeuralLm) else model
    scorer: object = queried.score
    if isinstance(queried, Ngrams) and type(queried).score is Ngrams.score:
        scorer = queried.scorer
    return scorer, queried.word_ids(words).astype(np.int32), queried.start_state
