"""Language rescoring: new language costs, with states split as the model's histories require."""

from dataclasses import replace

import numpy as np

from latticework import _native
from latticework.decoder.lattice import Lattice
from latticework.errors import InputError
from latticework.models.language import SENTENCE_END, LanguageModel
from latticework.models.ngram.model import UNKNOWN_COST, NgramModel


def rescore_language(lattice: Lattice, model: LanguageModel, max_histories: int = 256) -> Lattice:
    """Replace the language costs. A state keeps only its best `max_histories`."""
    end_word, *word_ids = model.word_ids([SENTENCE_END, *lattice.words[1:]]).tolist()
    try:
        states, source, target, arcs, costs = _native.expand_lattice(
            lattice.topology,
            model.scorer if type(model) is NgramModel else model.score,
            UNKNOWN_COST,
            np.array([0, *word_ids], np.int32),
            model.start_state,
            end_word,
            lattice.costs / lattice.weights.lm_weight - lattice.arcs.language,
            max_histories,
        )
    except ValueError as error:
        raise InputError(f"The lattice cannot be rescored: {error}.") from error
    expanded = replace(lattice.arcs.take(arcs), source=source, target=target, language=costs)
    return replace(lattice, frames=lattice.frames[states], arcs=expanded)
