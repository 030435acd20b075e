"""Better word times for another model's words. A CTC model only tells where its letters peak."""

from collections.abc import Sequence
from dataclasses import replace
from typing import Any

import numpy as np
import soxr

from latticework._types import Floats, PathLike
from latticework.decoder.lattice.lattice import Span
from latticework.decoder.phrases import Pronouncer
from latticework.decoder.search.forced_alignment import Aligner
from latticework.decoder.speaker import PendingSegment, SpeakerFeatures
from latticework.decoder.transcript import Segment
from latticework.models.acoustic.gmm.mixtures import Gmm
from latticework.models.hmm import POSITIONS, STATES, Position
from latticework.models.model import Model


class WordTimeAligner:
    def __init__(self, model: PathLike | Model) -> None:
        self._model = model = model if isinstance(model, Model) else Model(model)
        model.check_takes_audio()
        _ = model.search_gmm, model.hmms  # a model without them is refused now
        self._pronouncer = Pronouncer(model)

    def __call__(
        self, segments: Sequence[Segment], pieces: Sequence[PendingSegment[Any]]
    ) -> list[Segment]:
        """One speaker's. A segment whose words cannot be aligned keeps its times."""
        frontend, statics = self._model.manifest.frontend, []
        for piece in pieces:
            assert piece.samples is not None
            samples = soxr.resample(piece.samples, piece.span.rate, frontend.sample_rate)
            statics.append(frontend.static_features(samples))
        heard = SpeakerFeatures.of_static(self._model.set_for(statics), statics)
        gmm = heard.acoustics.search_gmm
        return [self._timed(s, gmm, own) for s, own in zip(segments, heard.adapted, strict=True)]

    def _timed(self, segment: Segment, gmm: Gmm, features: Floats) -> Segment:
        model, names = self._model, [word.word for word in segment.words]
        table = self._pronouncer.lexicon_of(names).table(names, model.hmms.phones)
        aligner = Aligner(model.hmms, gmm, table, model.manifest.graph)
        if not (names and (path := aligner(np.arange(len(names)), features))):
            return segment
        span = Span(0, 0, model.manifest.frontend.sample_rate, model.frame_shift)
        edges, places = np.append(path.entries[::STATES], len(features)), path.tagged % POSITIONS
        starts, ends = (
            own[(path.rows >= 0) & np.isin(places, [edge, Position.ALONE])].tolist()
            for own, edge in ((edges[:-1], Position.BEGIN), (edges[1:], Position.END))
        )
        words = tuple(
            replace(
                word, start=segment.start + span.seconds(a), end=segment.start + span.seconds(b)
            )
            for word, a, b in zip(segment.words, starts, ends, strict=True)
        )
        first = [replace(own, words=words) for own in segment.alternatives[:1]]
        return replace(segment, words=words, alternatives=(*first, *segment.alternatives[1:]))
