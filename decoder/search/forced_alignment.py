"""Forced alignment of one transcript."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from latticework import _native
from latticework._types import Floats, Ints
from latticework.errors import ModelError
from latticework.graphs.hmm import transition_costs
from latticework.models.acoustic.gmm.mixtures import Gmm
from latticework.models.hmm import STATES, HmmSet
from latticework.models.lexicon import PronunciationTable
from latticework.models.settings import GraphSettings

GRAPH_WEIGHT = 10
BEAMS = (15, 60)
"""The beams to try in turn, until a path reaches the end."""


@dataclass(frozen=True)
class PhonePath:
    """The phones of a forced alignment, with the times of their states."""

    tagged: Ints
    """[phones]: each phone with its position in the word."""
    rows: Ints
    """[phones]: the row of the pronunciation table that each is from; -1 for a pause."""
    entries: Ints
    """[3 phones]: the first frame of each HMM state."""


@dataclass(frozen=True)
class Aligner:
    """Aligns transcripts with a GMM and three-state HMMs. Threads can share it."""

    hmms: HmmSet
    gmm: Gmm
    table: PronunciationTable
    settings: GraphSettings
    beams: tuple[float, ...] = BEAMS

    def __reduce__(self) -> tuple[type, tuple[object, ...]]:
        return Aligner, (self.hmms, self.gmm, self.table, self.settings, self.beams)

    def __call__(self, words: Ints, features: Floats) -> PhonePath | None:
        """Return the best path through the words, in any pronunciation and with optional pauses."""
        for beam in self.beams:
            if columns := self._search.align(words, self.gmm.on_demand(features), beam):
                return PhonePath(*columns)
        return None

    @cached_property
    def _search(self) -> _native.Aligner:
        tree, table, settings = self.hmms.tree, self.table, self.settings
        if tree.states != STATES:
            raise ModelError(f"Forced alignment needs HMMs of {STATES} states. Give another model.")
        leave, stay = transition_costs(self.hmms, settings)
        hmms = tree.keys, tree.targets, tree.questions.astype(np.uint8), leave, stay
        lexicon = table.words, table.offsets, table.tagged, table.costs
        pause, no_pause = settings.pause_cost, settings.no_pause_cost
        return _native.Aligner(*hmms, *lexicon, pause, no_pause, 1 / GRAPH_WEIGHT)
