"""The rounds of acoustic training, sized by the amount of speech."""

from dataclasses import dataclass

import numpy as np

from latticework.models.hmm import STATES

FLAT_START_FRAMES = 250_000
"""Monophones begin on the shortest utterances, where an even alignment is least wrong."""

_FRAMES_A_GAUSSIAN = 150
_FRAMES_A_PDF = 900
_MAX_GAUSSIANS, _MAX_PDFS = 150_000, 7_000


@dataclass(frozen=True)
class Round:
    """Align with the model so far, perhaps grow a new tree, and estimate a larger model."""

    stage: str
    gaussians: int
    new_pdfs: int | None = None
    new_projection: bool = False
    shortest_only: bool = False


def schedule(
    frames: int, phones: int, pdfs: int | None = None, gaussians: int | None = None
) -> list[Round]:
    pdfs = pdfs or min(frames // _FRAMES_A_PDF, round(frames**0.75 / 25), _MAX_PDFS)
    gaussians = gaussians or min(frames // _FRAMES_A_GAUSSIAN, _MAX_GAUSSIANS)
    monophones = np.array([1, 1, 1, 1, 2, 2, 3, 3, 4, 5, 6, 8]) * phones * STATES
    return [
        *(Round("Monophones", min(n, gaussians), shortest_only=True) for n in monophones.tolist()),
        Round("Monophones", min(int(monophones[-1]), gaussians)),
        Round("First triphones", gaussians // 8, new_pdfs=pdfs * 2 // 3),
        Round("First triphones", gaussians // 4),
        Round("First triphones", gaussians // 3),
        Round("Triphones", gaussians // 3, new_pdfs=pdfs, new_projection=True),
        Round("Triphones", gaussians * 2 // 3),
        Round("Triphones", gaussians),
        Round("Triphones", gaussians),
    ]
