"""The topology of an attention decoder, which has no frames and so no graph to store."""

from collections.abc import Callable
from typing import Any, NoReturn

from latticework.errors import ModelError
from latticework.graphs.topology.interface import Topology
from latticework.models.hmm import RESERVED_PHONES
from latticework.models.lexicon import Pronunciation


class SubwordTopology(Topology):
    """Words are spelled in letters. The search composes small letter graphs with its tokens."""

    files = ()
    stages = 0
    open_vocabulary = True
    phones = RESERVED_PHONES

    def pronounce(
        self, word: str, look_up: Callable[[str], list[Pronunciation]]
    ) -> list[Pronunciation]:
        """Return the word as its own one unit, if it has a letter or a digit."""
        return [(word,)] if any(map(str.isalnum, word)) else []

    def _refuse(self, *arguments: Any, **keywords: Any) -> NoReturn:
        raise ModelError(
            f"{self.model.folder}: has an attention decoder, and this needs a graph over frames. "
            "Use en-us, a CTC model, or a model that 'latticework train' made."
        )

    pdf_phones = property(_refuse)
    compile = finished_graph = state_chains = transition_costs = _refuse
