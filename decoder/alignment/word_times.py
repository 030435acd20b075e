"""Better word times for another model's words. A CTC model only tells where its letters peak."""

from collections.abc import Sequence
from dataclasses import replace
from functools import partial
from typing import Any

import numpy as np
import soxr

from latticework._types import Floats
from latticework.decoder.alignment.written_words import written_lexicon
from latticework.decoder.phrases import Pronouncer
from latticework.decoder.search.forced_alignment import Aligner
from latticework.decoder.speaker import PendingSegment, span_of
from latticework.decoder.transcript import Segment
from latticework.models.acoustic.gmm.mixtures import Gmm
from latticework.models.hmm import POSITIONS, Position
from latticework.models.model import Model


class WordTimeAligner:
    """Refines words' times by forced alignment with a GMM model."""

    def __init__(self, model: Model) -> None:
        model.check_takes_audio()
        # A model without Gaussians or HMMs is refused now.
        self._model, self._backend, self._hmms = model, model.gmm_backend, model.hmms
        self._pronouncer = Pronouncer(model)

    def retime(
        self, segments: Sequence[Segment], audio: Sequence[PendingSegment[Any]]
    ) -> list[Segment]:
        """Return one speaker's segments with new times.

        One that cannot be aligned, or is in another language than the model's, is unchanged.
        """
        frontend, statics = self._backend.frontend, []
        for pending in audio:
            assert pending.samples is not None
            samples = soxr.resample(pending.samples, pending.span.rate, frontend.sample_rate)
            statics.append(frontend.static_features(samples))
        backend = self._backend.for_speech(statics)
        features = backend.prepare(statics).adapted
        return list(map(partial(self._retimed, backend.search_gmm), segments, features))

    def _retimed(self, gmm: Gmm, segment: Segment, features: Floats) -> Segment:
        names = [word.word for word in segment.words]
        stated = self._model.manifest.provenance.get("language")
        if stated and segment.language not in (None, stated):
            return segment
        lexicon = written_lexicon(self._pronouncer, names)
        table = lexicon.table(names, self._hmms.phones)
        aligner = Aligner(self._hmms, gmm, table, self._model.manifest.graph)
        if not (names and (path := aligner(np.arange(len(names)), features))):
            return segment
        seconds = span_of(self._backend, 0, 0).seconds
        edges = np.append(path.entries[:: self._hmms.tree.states], len(features))
        places = path.tagged % POSITIONS
        starts, ends = (
            frames[(path.rows >= 0) & np.isin(places, [edge, Position.ALONE])].tolist()
            for frames, edge in ((edges[:-1], Position.BEGIN), (edges[1:], Position.END))
        )
        words = tuple(
            replace(word, start=segment.start + seconds(a), end=segment.start + seconds(b))
            for word, a, b in zip(segment.words, starts, ends, strict=True)
        )
        first = [replace(best, words=words) for best in segment.alternatives[:1]]
        return replace(segment, words=words, alternatives=(*first, *segment.alternatives[1:]))
