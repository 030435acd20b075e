"""A cheap model's opinion on a command, for a larger model whose errors are different ones."""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from typing import cast

from latticework._types import Floats
from latticework.decoder.command_networks import PhoneCompiler
from latticework.decoder.lattice.lattice import Span
from latticework.decoder.options import Options
from latticework.decoder.phrases import UNKNOWN
from latticework.decoder.search.graph_decoders import RejectingDecoder
from latticework.decoder.search.graph_search import GraphSearch
from latticework.errors import LatticeworkError
from latticework.models.commands import Commands, Lists
from latticework.models.model import Model

_ANY_SENTENCE = 1e-12  # a rejection threshold that only a hopeless sentence misses


@dataclass(frozen=True)
class Opinion:
    """A sentence, and how much more it costs than open recognition, in units of language cost."""

    words: tuple[str, ...] = ()
    lead: float = math.inf


class SecondOpinion:
    """Recognises another model's commands with a frame-level model. Threads can share it."""

    def __init__(self, model: Model, commands: Commands) -> None:
        self.model, self._open = model, GraphSearch.of(model, None, None)
        self._compiler = PhoneCompiler(commands, self._open.pronouncer, self._open.topology)

    def following(self, replaced: Lists) -> GraphSearch | None:
        """Return the search of the commands; None if the model can say none of them."""
        try:
            return self._open.expanding(self._compiler, replaced).rejecting(
                _ANY_SENTENCE, self._open
            )
        except LatticeworkError:
            return None

    def best(self, search: GraphSearch, samples: Floats, options: Options) -> Opinion:
        """Return the best sentence of a search that `following` made."""
        statics = [self.model.backend.frontend.static_features(samples)]
        if not len(statics[0]):
            return Opinion()
        features = self.model.backend.for_speech(statics).prepare(statics)
        decoder = search.start(features.backend, Options(cancelled=options.cancelled))
        decoder.advance(features.adapted[0], last=True)
        lead = cast(RejectingDecoder, decoder).lead()
        words = decoder.finish(Span())[0].best_path().words
        return Opinion(words, lead) if words and UNKNOWN not in words else Opinion()

    def lead_of(self, words: Sequence[str], samples: Floats, options: Options) -> float:
        """Return how much more one sentence costs than open recognition."""
        try:
            search = self._open.confined([" ".join(words)], _ANY_SENTENCE)
        except LatticeworkError:
            return math.inf
        return self.best(search, samples, options).lead
