"""The one way from a speaker's features to words: the first pass, the other passes, a decision."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import Any

from latticework._parallel import helped_map
from latticework._types import Floats
from latticework.decoder.lattice.lattice import Lattice, Span
from latticework.decoder.options import Options
from latticework.decoder.passes.interface import PassContext
from latticework.decoder.passes.order import complete_first_pass, run_passes
from latticework.decoder.search.first_pass import FirstPass, UtteranceDecoder
from latticework.decoder.search.graph_search import graph_search
from latticework.decoder.speaker import span_of
from latticework.decoder.transcript import Segment
from latticework.errors import InputError
from latticework.models.acoustic.backend import AcousticBackend, SpeakerFeatures
from latticework.models.model import Model
from latticework.models.settings import Decision


@dataclass(frozen=True)
class Pipeline:
    """The models and options of one request. Files and streams both go through it."""

    model: Model
    first_pass: FirstPass
    context: PassContext
    decision: Decision
    rescorable: bool = True
    """False if no other model can account for the first pass's costs, which then stay merged."""
    clean_only: bool = False
    """True if a caller's own acoustic model is used, which knows only the clean set's features."""

    @classmethod
    def of(cls, model: Model, options: Options, first_pass: FirstPass | None = None) -> "Pipeline":
        """Return the pipeline that uses the model's own parts."""
        context = PassContext(options, model, model.quick_rescoring_lm)
        rescorable = model.search_language_part is not None
        return cls(model, first_pass or graph_search(model), context, model.decision, rescorable)

    def with_context(self, **changes: Any) -> "Pipeline":
        """Return the pipeline with some fields of its passes' context replaced."""
        return replace(self, context=replace(self.context, **changes))

    def backend_for(self, statics: Sequence[Floats]) -> AcousticBackend:
        """Return the backend's variant for the recording condition of these static features."""
        return self.model.backend if self.clean_only else self.model.backend.for_speech(statics)

    def decode(self, features: SpeakerFeatures, spans: Sequence[Span] = ()) -> list[Segment]:
        """Recognise one speaker's segments, which lie at these `spans` of their recordings."""

        def first_pass(row: int) -> Lattice:
            decoder = self.first_pass.start(features.backend, self.context.options)
            decoder.advance(features.adapted[row], last=True)
            return self.finish(decoder, spans[row] if spans else span_of(features.backend, 0, 0))

        return self.decide(helped_map(first_pass, range(len(features.adapted))), features)

    def finish(self, decoder: UtteranceDecoder, span: Span) -> Lattice:
        """End an utterance's search, and return its first-pass lattice."""
        lattice, scores = decoder.finish(span)
        if not self.rescorable or (self.model.whole_sentences_only and not lattice.complete):
            return lattice
        context = self.context if scores is None else replace(self.context, scores=scores)
        return complete_first_pass(lattice, context)

    def decide(self, lattices: Sequence[Lattice], features: SpeakerFeatures) -> list[Segment]:
        """Rescore one speaker's first-pass lattices, and choose their words."""
        stages = [[("first", lattice)] for lattice in lattices]
        rows = [row for row, lattice in enumerate(lattices) if not lattice.merged]
        context = replace(self.context, features=features.take(rows))
        results = run_passes([lattices[row] for row in rows], context)
        for row, result in zip(rows, results, strict=True):
            if isinstance(result, InputError):
                raise result
            stages[row] = result
        return [Segment.of(passes, context.options, self.decision) for passes in stages]
