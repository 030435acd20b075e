"""Forced alignment of one transcript."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from latticework import _native
from latticework._types import Floats, Ints
from latticework.graphs.hmm import transition_costs
from latticework.models.acoustic.gmm.mixtures import Gmm
from latticework.models.hmm import HmmSet
from latticework.models.lexicon import PronunciationTable
from latticework.models.settings import GraphSettings

GRAPH_WEIGHT = 10
BEAMS = (15, 60)
"""Tried in turn."""


@dataclass(frozen=True)
class PhonePath:
    tagged: Ints
    rows: Ints
    """[phones]: the row of the pronunciation table that each is from; -1 for a pause."""
    entries: Ints
    """[3 phones]: the first frame of each HMM state."""


@dataclass(frozen=True)
class Aligner:
    """Thread-safe."""

    hmms: HmmSet
    gmm: Gmm
    table: PronunciationTable
    settings: GraphSettings

    def __reduce__(self) -> tuple[type, tuple[HmmSet, Gmm, PronunciationTable, GraphSettings]]:
        return Aligner, (self.hmms, self.gmm, self.table, self.settings)

    def __call__(self, words: Ints, features: Floats) -> PhonePath | None:
        """The best path through the words, in any pronunciation and with optional pauses."""
        for beam in BEAMS:
            if found := self._search.align(words, self.gmm.on_demand(features), beam):
                return PhonePath(*found)
        return None

    @cached_property
    def _search(self) -> _native.Aligner:
        tree, table, settings = self.hmms.tree, self.table, self.settings
        leave, stay = transition_costs(self.hmms, settings)
        return _native.Aligner(
            tree.keys,
            tree.targets,
            tree.questions.astype(np.uint8),
            leave,
            stay,
            table.words,
            table.offsets,
            table.tagged,
            table.costs,
            settings.pause_cost,
            settings.no_pause_cost,
            1 / GRAPH_WEIGHT,
        )
