"""Makes a network's targets for adaptation, by forced alignment or else by decoding."""

from collections.abc import Iterable
from itertools import chain
from typing import cast

from latticework._parallel import parallel_map
from latticework._text import bare_word
from latticework._types import Floats, Ints
from latticework.corpus.utterance import Utterance
from latticework.decoder.alignment.paths import BestPath
from latticework.decoder.options import Options
from latticework.decoder.pipeline import Pipeline
from latticework.decoder.search.realigner import Realigner
from latticework.decoder.speaker import PendingSegment
from latticework.models.acoustic.tdnn.backends import TdnnBackend
from latticework.models.acoustic.tdnn.network import STRIDE
from latticework.models.model import Model

Supervised = tuple[Floats, Ints]
"""An utterance's features [frames, dim], and the target output for each step."""


def supervise(
    model: Model, windows: Iterable[list[PendingSegment[Utterance]]], jobs: int | None
) -> list[Supervised]:
    """Label each segment by its transcript if that fits, and else by recognising it."""
    options = Options(passes="language", keep_lattices=True, decision="best-path")
    pipeline, realigner = Pipeline.of(model, options), Realigner(model)
    backend = cast(TdnnBackend, model.backend)

    def label(window: list[PendingSegment[Utterance]]) -> list[Supervised]:
        speaker, labelled = backend.prepare([segment.static for segment in window]), []
        for row, (segment, features) in enumerate(zip(window, speaker.adapted, strict=True)):
            words = list(filter(None, map(bare_word, segment.owner.words or ())))
            lattice = realigner.align_words(words, backend, features) if words else None
            lattice = lattice or pipeline.decode(speaker.take([row]))[0].lattice
            if lattice and len(features) >= STRIDE:
                targets = backend.outputs_along(BestPath.of(lattice).pdfs, features)
                labelled.append((features, targets))
        return labelled

    return list(chain.from_iterable(parallel_map(label, windows, jobs)))
