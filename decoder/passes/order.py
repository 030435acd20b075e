"""The one list of passes, which `transcribe`, `rescore`, streams and the service all run."""

from collections.abc import Sequence

from latticework.decoder.lattice.lattice import Lattice
from latticework.decoder.passes.acoustic import AcousticPass
from latticework.decoder.passes.cache_lm import CacheLmPass
from latticework.decoder.passes.graph_costs import GraphCostPass, ImportedLmPass, SearchLmPass
from latticework.decoder.passes.hotwords import HotwordPass
from latticework.decoder.passes.interface import Pass, PassContext, Stages
from latticework.decoder.passes.language import LanguagePass, NeuralLmPass
from latticework.decoder.passes.realignment import RealignmentPass
from latticework.decoder.passes.spelling import SpellingPass
from latticework.errors import InputError

PASSES: list[Pass] = [
    GraphCostPass(),
    SpellingPass(),
    SearchLmPass(),
    ImportedLmPass(),
    HotwordPass(),
    LanguagePass(),  # before the acoustic pass, whose adaptation then has better words
    RealignmentPass(),
    AcousticPass(),
    CacheLmPass(),
    NeuralLmPass(),  # by far the slowest, so it runs when most paths can be ruled out
]


def complete_first_pass(lattice: Lattice, context: PassContext) -> Lattice:
    """Run the passes that follow the search, on one segment's lattice."""
    for step in PASSES:
        if step.follows_search and step.applies(context):
            lattice = step.rescore(lattice, context)
    return lattice


def run_passes(lattices: Sequence[Lattice], context: PassContext) -> list[Stages | InputError]:
    """Run the other passes on one speaker's lattices. One that fails does not stop the rest."""
    stages = {row: [("first", lattice)] for row, lattice in enumerate(lattices)}
    errors: dict[int, InputError] = {}
    for step in PASSES:
        rows = list(stages)
        narrowed = context.take(rows) if errors else context
        if rows and not step.follows_search and step.applies(narrowed):
            results = step([stages[row][-1][1] for row in rows], narrowed)
            for row, result in zip(rows, results, strict=True):
                if isinstance(result, InputError):
                    errors[row] = result
                    del stages[row]
                elif step.name:
                    stages[row].append((step.name, result))
                else:
                    stages[row][-1] = stages[row][-1][0], result
    return [stages.get(row) or errors[row] for row in range(len(lattices))]
