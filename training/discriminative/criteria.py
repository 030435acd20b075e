"""Sequence criteria: maximum mutual information (MMI), boosted MMI, minimum phone error (MPE)."""

from dataclasses import dataclass

import numpy as np

from latticework._types import Floats, Ints
from latticework.models.acoustic.posteriors import Posteriors
from latticework.models.hmm import GARBAGE, STATES, HmmSet
from latticework.training.discriminative.denominator_lattices import DenominatorLattices
from latticework.training.plan import Criterion

_FRAMES_A_PHONE = 8
_NUDGE = 1e-4


@dataclass(frozen=True)
class SequenceCriterion:
    """Computes the gradient of MMI, boosted MMI or MPE on denominator lattices.

    Phone errors are approximated by counting the frames that have a wrong phone.
    """

    hmms: HmmSet
    criterion: Criterion
    acoustic_scale: float = 1 / 30
    boost: float = 0.15
    """For `boosted-mmi`: what each error takes off a path's cost (Bell 2010, eq. 7.66)."""

    def __call__(
        self, lattices: DenominatorLattices, scores: Floats, reference: Ints
    ) -> tuple[Posteriors, float]:
        """Return the gradient by the scaled scores, and the expected number of wrong frames.

        `scores` are the log-likelihoods of the lattices' (frame, pdf) pairs. `reference` [frames]
        is each frame's pdf, or -1 to leave it out. The numerator and the denominator cancel where
        they agree (Povey and others 2008).
        """
        frames, pdfs, runs = lattices.frames, lattices.pdfs, lattices.runs
        phones = np.append(self.hmms.pdf_roots // STATES, GARBAGE)
        counted = phones[reference] != GARBAGE
        same_phone = phones[pdfs] == phones[reference[frames]]
        errors = runs.by_arc((~same_phone & counted[frames]).astype(np.float32))
        costs = lattices.graph - self.acoustic_scale * runs.by_arc(scores)
        costs -= self.boost * errors * (self.criterion == "boosted-mmi")
        posteriors, _ = lattices.posteriors(costs)
        if self.criterion == "mpe":
            # An arc's effect on the mean error is the slope of its posterior as errors cost more.
            slopes = (lattices.posteriors(costs + _NUDGE * errors)[0] - posteriors) / _NUDGE
            weights = runs.by_pair(slopes / _FRAMES_A_PHONE, len(scores))
        else:
            # Frame dropping: where no path has the reference phone, the transcript is as likely
            # at fault as the model.
            counted &= np.bincount(frames[same_phone], minlength=len(reference)) > 0
            numerator = pdfs == reference[frames]
            weights = numerator - runs.by_pair(posteriors, len(scores))
            absent = np.delete(np.arange(len(reference)), frames[numerator])
            frames, pdfs = np.append(frames, absent), np.append(pdfs, reference[absent])
            weights = np.append(weights, np.ones(len(absent)))
        gradient = Posteriors(frames, pdfs, weights.astype(np.float32))
        return gradient.take(counted[frames]), float(posteriors @ errors)
