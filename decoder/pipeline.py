"""The one way from a speaker's features to words: the first pass, the other passes, a decision."""

from collections import Counter, defaultdict
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass, replace
from typing import Any

from latticework._memory import release_memory
from latticework._parallel import helped_map
from latticework._types import Floats
from latticework.decoder.lattice.lattice import Lattice, Span
from latticework.decoder.options import Options
from latticework.decoder.passes.acoustic import AlignedPairs
from latticework.decoder.passes.interface import PassContext
from latticework.decoder.passes.order import complete_first_pass, run_passes
from latticework.decoder.phrases import UNKNOWN
from latticework.decoder.search.first_pass import FirstPass, UtteranceDecoder, first_pass_of
from latticework.decoder.speaker import span_of
from latticework.decoder.transcript import Segment, Transcript
from latticework.errors import InputError
from latticework.models.acoustic.backend import AcousticBackend, SpeakerFeatures
from latticework.models.acoustic.posteriors import Posteriors
from latticework.models.commands import Intent
from latticework.models.model import Model
from latticework.models.settings import Decision

_SURE_SECONDS = 8


@dataclass(frozen=True)
class Pipeline:
    """The models and options of one request. Files and streams both go through it."""

    model: Model
    first_pass: FirstPass
    context: PassContext
    decision: Decision
    clean_only: bool = False
    """True if a caller's own acoustic model is used, which knows only the clean set's features."""
    intent_of: Callable[[Sequence[str]], Intent | None] | None = None
    """For a model with intents, the function that finds a sentence's."""

    @classmethod
    def of(cls, model: Model, options: Options, first_pass: FirstPass | None = None) -> "Pipeline":
        """Return the pipeline that uses the model's own parts."""
        context = PassContext(options, model, model.quick_rescoring_lm)
        return cls(model, first_pass or first_pass_of(model), context, model.decision)

    def with_context(self, **changes: Any) -> "Pipeline":
        """Return the pipeline with some fields of its passes' context replaced."""
        return replace(self, context=replace(self.context, **changes))

    def backend_for(self, statics: Sequence[Floats]) -> AcousticBackend:
        """Return the backend's variant for the recording condition of these static features."""
        return self.model.backend if self.clean_only else self.model.backend.for_speech(statics)

    def decode(
        self, features: SpeakerFeatures, spans: Sequence[Span] = (), recordings: Sequence[int] = ()
    ) -> list[Segment]:
        """Recognise one speaker's segments, which lie at these `spans` of these `recordings`."""

        def first_pass(row: int, options: Options = self.context.options) -> Lattice:
            decoder = self.first_pass.start(features.backend, options)
            decoder.advance(features.adapted[row], last=True)
            return self.finish(decoder, spans[row] if spans else span_of(features.backend, 0, 0))

        def posteriors() -> list[Posteriors]:
            pairs = zip(lattices, map(len, features.adapted), strict=True)
            return [AlignedPairs(*pair, features.backend.pdfs).likely() for pair in pairs]

        release_memory(speech := sum(span.samples / span.rate for span in spans))
        lattices = helped_map(first_pass, range(len(features.adapted)))
        if (
            features.backend.searches_twice
            and self.context.wants("acoustic")
            and not self.clean_only
        ):
            features = features.backend.readapt(features, posteriors)
            lattices = helped_map(first_pass, range(len(features.adapted)))
        for row, language in _doubtful_languages(lattices, recordings):
            lattices[row] = first_pass(row, replace(self.context.options, language=language))
        release_memory(speech)
        return self.decide(lattices, features)

    def finish(self, decoder: UtteranceDecoder, span: Span) -> Lattice:
        """End an utterance's search, and return its first-pass lattice."""
        lattice, scores = decoder.finish(span)
        is_unfinished = self.model.whole_sentences_only and not lattice.complete
        is_rejected = self.model.is_closed and not lattice.arcs.stays.any()
        if not self.first_pass.separable or is_unfinished or is_rejected:
            return lattice
        context = self.context
        if scores is not None:
            context = replace(context, hotwords=self.first_pass.hotwords, scores=scores)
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
        stated = self.model.manifest.provenance.get("language")
        segments = (Segment.of(passes, context.options, self.decision) for passes in stages)
        return [replace(s, language=s.language or stated, intent=self._intent(s)) for s in segments]

    def styled(self, transcript: Transcript) -> Transcript:
        """Return a finished transcript in the style that the options ask for."""
        if not (options := self.context.options).style:
            return transcript
        from latticework.decoder.text.style import styled

        return styled(
            transcript,
            options.style,
            written=self.first_pass.written,
            language=options.language,
            translated=options.task == "translate",
        )

    def _intent(self, segment: Segment) -> Intent | None:
        words = [word.word for word in segment.words]
        is_sentence = words and segment.complete and UNKNOWN not in words
        return self.intent_of(words) if self.intent_of and is_sentence else None


def _doubtful_languages(
    lattices: Sequence[Lattice], recordings: Sequence[int]
) -> Iterator[tuple[int, str]]:
    """Yield each short segment whose language is not its recording's, with the recording's.

    A few seconds are too little to detect a language by. Longer segments may really differ.
    """
    samples = defaultdict[int, Counter[str]](Counter)
    for lattice, recording in zip(lattices, recordings, strict=False):
        samples[recording][lattice.language] += lattice.span.samples
    for row, (lattice, recording) in enumerate(zip(lattices, recordings, strict=False)):
        [(usual, _)] = samples[recording].most_common(1)
        if lattice.language != usual and lattice.span.samples < _SURE_SECONDS * lattice.span.rate:
            yield row, usual
