"""The rounds of acoustic training, sized by the amount of speech."""

from dataclasses import dataclass, replace
from typing import Literal

import numpy as np

from latticework.models.hmm import STATES
from latticework.training.plan import Recipe

_MAX_GAUSSIANS, _MAX_PDFS = 150_000, 7_000


@dataclass(frozen=True)
class Round:
    """Align with the model so far, perhaps grow a new tree, and estimate a larger model."""

    stage: str
    gaussians: int
    part: Literal["shortest", "originals", "all"]
    """The subset that it trains on: the shortest utterances, the unperturbed ones, or all."""
    new_pdfs: int | None = None
    """The number of leaves of a new tree, if it grows one."""
    new_projection: bool = False
    adapts: bool = False
    """Whether it re-estimates the speakers' CMLLR transforms."""
    screens: bool = False
    """Whether it leaves out, from then on, the utterances whose transcripts look wrong."""
    sized: bool = False
    """Whether its sizes are multiplied by a factor that held-out speech chooses."""

    def scaled(self, factor: float) -> "Round":
        """Return the round with its Gaussians and pdfs multiplied by `factor`."""
        pdfs = self.new_pdfs and round(factor * self.new_pdfs)
        return replace(self, gaussians=round(factor * self.gaussians), new_pdfs=pdfs)


def schedule(frames: int, phones: int, recipe: Recipe) -> list[Round]:
    """Return the rounds for a corpus of that many frames and phones."""
    pdfs = recipe.pdfs or min(round(frames**0.6 / 2.85), _MAX_PDFS)
    size = recipe.gaussians or min(round(frames**0.8 / 8.3), _MAX_GAUSSIANS)
    monophones = np.array([1, 1, 1, 1, 2, 2, 3, 3, 4, 5, 6, 8]) * phones * STATES
    projects, adapts = recipe.projection != "none", recipe.adapt or recipe.vtln
    last = Round("Last triphones", size // 3, "all", sized=not (recipe.pdfs or recipe.gaussians))
    return [
        *(Round("Monophones", min(n, size), "shortest") for n in monophones.tolist()),
        Round("Monophones", min(int(monophones[-1]), size), "originals"),
        Round("First triphones", size // 8, "originals", pdfs * 2 // 3),
        Round("First triphones", size // 4, "originals"),
        Round("First triphones", size // 3, "originals"),
        Round("Second triphones", size // 4, "originals", pdfs * 2 // 3, new_projection=projects),
        Round("Second triphones", size // 3, "all", screens=True),
        Round("Second triphones", size // 3, "all", adapts=adapts),
        Round("Second triphones", size // 3, "all", adapts=adapts),
        replace(last, new_pdfs=pdfs, adapts=adapts),
        replace(last, gaussians=size * 2 // 3, adapts=adapts),
        replace(last, gaussians=size, adapts=adapts),
    ]
