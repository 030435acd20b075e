"""What each criterion asks of each (frame, pdf): to be likelier, or less likely."""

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
    """Errors are frames of a wrong phone, which stand in for wrong phones."""

    hmms: HmmSet
    criterion: Criterion
    acoustic_scale: float = 1 / 30
    boost: float = 0.15
    """For `boosted-mmi`: what each error takes off a path's cost (Bell 2010, eq. 7.66)."""

    def __call__(
        self, rivals: DenominatorLattices, scores: Floats, right: Ints
    ) -> tuple[Posteriors, float]:
        """The gradient of the objective by the scaled scores; and the frames expected to be wrong.

        `scores` are of the pairs. `right` is each frame's pdf, or -1 to leave it out. The numerator
        and the denominator cancel where they agree (Povey and others 2008).
        """
        phones = np.append(self.hmms.pdf_roots // STATES, GARBAGE)
        judged = phones[right] != GARBAGE
        agree = phones[rivals.pdfs] == phones[right[rivals.frames]]
        errors = rivals.runs.by_arc((~agree & judged[rivals.frames]).astype(np.float32))
        costs = rivals.graph - self.acoustic_scale * rivals.runs.by_arc(scores)
        costs -= self.boost * errors * (self.criterion == "boosted-mmi")
        shares, _ = rivals.posteriors(costs)
        if self.criterion == "mpe":
            # An arc's effect on the mean error is the slope of its posterior as errors cost more.
            slopes = (rivals.posteriors(costs + _NUDGE * errors)[0] - shares) / _NUDGE
            weights = rivals.runs.by_pair(slopes / _FRAMES_A_PHONE, len(scores))
            pulls = Posteriors(rivals.frames, rivals.pdfs, weights.astype(np.float32))
        else:
            is_right = rivals.pdfs == right[rivals.frames]
            weights = is_right - rivals.runs.by_pair(shares, len(scores))
            absent = np.delete(np.arange(len(right)), rivals.frames[is_right])
            pulls = Posteriors(
                np.append(rivals.frames, absent),
                np.append(rivals.pdfs, right[absent]),
                np.concatenate([weights, np.ones(len(absent))], dtype=np.float32),
            )
            # Where no path has the right phone, the transcript is as likely at fault as the model.
            judged &= np.bincount(rivals.frames[agree], minlength=len(right)) > 0
        return pulls.take(judged[pulls.frames]), float(shares @ errors)
