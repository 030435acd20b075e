"""What a network should have given at each step of some speech, as its own search tells."""

from collections.abc import Iterable
from dataclasses import replace

import numpy as np

from latticework._parallel import parallel_map
from latticework._ragged import ranges
from latticework._text import bare_word
from latticework._types import Floats, Ints
from latticework.corpus.utterance import Utterance
from latticework.decoder.lattice.lattice import Lattice
from latticework.decoder.options import Options
from latticework.decoder.pipeline import Pipeline
from latticework.decoder.search.realigner import Realigner
from latticework.decoder.speaker import PendingSegment, SpeakerFeatures
from latticework.models.acoustic.tdnn.hybrid import phone_outputs
from latticework.models.acoustic.tdnn.network import STRIDE, Tdnn
from latticework.models.model import Model
from latticework.models.tokens import BLANK, DELIMITER, GAP

Taught = tuple[Floats, Ints]


def taught(
    model: Model,
    network: Tdnn,
    windows: Iterable[list[PendingSegment[Utterance]]],
    jobs: int | None,
) -> list[Taught]:
    """Each piece's features, and outputs: by its transcript if that fits, else by recognition."""
    options = Options(passes="language", keep_lattices=True, decision="best-path")
    pipeline, realigner = replace(Pipeline.of(model), options=options), Realigner(model)

    def work(window: list[PendingSegment[Utterance]]) -> list[Taught]:
        heard, found = (
            SpeakerFeatures.of_static(model.clean, [piece.static for piece in window]),
            [],
        )
        for number, (piece, features) in enumerate(zip(window, heard.adapted, strict=True)):
            words = list(filter(None, map(bare_word, piece.owner.words or ())))
            lattice = (
                realigner.of_words(words, model.clean.search_model, features) if words else None
            )
            lattice = lattice or pipeline.segments(heard.take([number]), [piece.span])[0].lattice
            if lattice and len(features) >= STRIDE:
                found.append((features, _outputs(model, network, lattice, features)))
        return found

    return [own for found in parallel_map(work, windows, jobs) for own in found]


def _outputs(model: Model, network: Tdnn, lattice: Lattice, features: Floats) -> Ints:
    arcs, alignment = lattice.arcs.take(lattice.best_path().arcs), lattice.alignment
    stays = ranges(arcs.first_stay, arcs.stays)
    pdfs = np.repeat(alignment.pdf[stays], alignment.frames[stays])
    if tokens := model.tokens:
        outputs = {label: n for n, label in enumerate(tokens.labels)}
        known = np.array([outputs.get(name, -1) for name in (*tokens.phones, BLANK, DELIMITER)])
        # Between words, the search does not tell the blank from the delimiter.
        either = known[-2:]
        likelier = either[network.logits(features)[: len(pdfs), either].argmax(axis=1)]
        return np.where(pdfs == GAP, likelier, known[pdfs])
    if network.head == "phones":
        return phone_outputs(model.hmms.pdf_roots)[pdfs[::STRIDE]]
    return pdfs[1::STRIDE]
