"""Language rescoring: new language costs, with states split as the model's histories require."""

from dataclasses import replace

import numpy as np

from latticework import _native
from latticework._types import Floats
from latticework.decoder.lattice import Lattice
from latticework.errors import InputError
from latticework.models.language import SENTENCE_END, LanguageModel
from latticework.models.ngram.model import UNKNOWN_COST, NgramModel

NEW_WORD_COST = 18.0
"""About what the rarest words of a large vocabulary cost."""

_MAX_EXPANDED_ARCS = 4_000_000


def rescore_language(lattice: Lattice, model: LanguageModel, max_histories: int = 256) -> Lattice:
    """Replace the language costs. A state keeps only its best `max_histories`."""
    scaled = lattice.costs / lattice.weights.lm_weight - lattice.arcs.language
    expanded, costs = compose(lattice, model, scaled, max_histories)
    return replace(expanded, arcs=replace(expanded.arcs, language=costs))


def compose(
    lattice: Lattice, model: LanguageModel, other_costs: Floats, max_histories: int = 256
) -> tuple[Lattice, Floats]:
    """The lattice with its states split by history, and the model's cost for each of its arcs."""
    ids = model.word_ids([SENTENCE_END, *lattice.words[1:]]).astype(np.int32)
    relief = np.zeros(len(ids), np.float32)
    if lattice.new_words and isinstance(model, NgramModel):
        new = set(lattice.new_words)
        relief[(ids < 0) & [word in new for word in lattice.words]] = UNKNOWN_COST - NEW_WORD_COST
    try:
        states, source, target, arcs, costs = _native.expand_lattice(
            lattice.topology,
            model.scorer if type(model) is NgramModel else model.score,
            UNKNOWN_COST,
            ids,
            model.start_state,
            int(ids[0]),
            other_costs - relief[lattice.arcs.word],
            min(max_histories, max(1, _MAX_EXPANDED_ARCS // len(other_costs))),
        )
    except ValueError as error:
        raise InputError(f"The lattice cannot be rescored: {error}.") from error
    expanded = replace(lattice.arcs.take(arcs), source=source, target=target)
    result = replace(lattice, frames=lattice.frames[states], arcs=expanded)
    return result, costs - relief[expanded.word]
