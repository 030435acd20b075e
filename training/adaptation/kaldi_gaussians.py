"""Adapts the means of a Kaldi or MFA model, whose HMMs only the search can align."""

import logging
from collections.abc import Callable, Iterator, Sequence
from pathlib import Path
from typing import cast

import numpy as np

from latticework._text import bare_word
from latticework.decoder.lattice.lattice import Lattice
from latticework.decoder.options import Options
from latticework.decoder.passes.acoustic import AlignedPairs
from latticework.decoder.pipeline import Pipeline
from latticework.decoder.search.realigner import Realigner
from latticework.models.acoustic.gmm.backend import GmmBackend
from latticework.models.acoustic.gmm.mixtures import Gmm
from latticework.models.acoustic.posteriors import Posteriors
from latticework.models.model import Model
from latticework.training.adaptation.gaussians import Statistics, Window, adapt_gaussians

_log = logging.getLogger(__name__)


def adapt_kaldi_gaussians(
    model: Model, windows: Iterator[Window], folder: Path, jobs: int | None
) -> int:
    """Write the adapted Gaussians into `folder`, and return how many frames were used."""
    return adapt_gaussians(model, windows, folder, jobs, _accumulator)


def _accumulator(
    model: Model, backend: GmmBackend, gmms: Sequence[Gmm]
) -> Callable[[Window], Statistics]:
    """Return the function that sums a window's frames: unadapted, and with SAT also transformed."""
    options = Options(passes="language", keep_lattices=True, decision="best-path")
    pipeline, realigner = Pipeline.of(model, options), Realigner(model)

    def accumulate(window: Window) -> Statistics:
        speaker, pdfs, transcribed = backend.prepare([segment.static for segment in window]), [], 0
        for row, (segment, features) in enumerate(zip(window, speaker.adapted, strict=True)):
            words = list(filter(None, map(bare_word, segment.owner.words or ())))
            if lattice := words and realigner.align_words(words, backend, features):
                transcribed += len(features)
            else:
                if words:
                    message = "%s: does not fit its transcript, so it is used without it."
                    _log.warning(message, segment.owner.id)
                lattice = cast(Lattice, pipeline.decode(speaker.take([row]))[0].lattice)
            pdfs.append(AlignedPairs(lattice, len(features), backend.pdfs).likely())
        posteriors, sums = Posteriors.joined(pdfs, list(map(len, speaker.adapted))), []
        for gmm, part in zip(gmms, (speaker, backend.readapt(speaker, lambda: pdfs)), strict=False):
            joined = np.concatenate(part.adapted)
            powers = np.column_stack([np.ones(len(joined), np.float32), joined])
            sums.append(gmm.shares(joined, posteriors).by_owner(powers, gmm.gaussians))
        return Statistics(len(joined), transcribed, None, sums)

    return accumulate
