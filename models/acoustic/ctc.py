"""What the backends of CTC networks share, and the one whose network the caller runs."""

from abc import abstractmethod

import numpy as np

from latticework._types import Floats
from latticework.errors import InputError, ModelError
from latticework.models import parts
from latticework.models.acoustic.backend import AcousticBackend, SpeakerFeatures
from latticework.models.acoustic.chunking import Context
from latticework.models.acoustic.segment_scores import DenseScores, SegmentScores
from latticework.models.folder import ModelFolder
from latticework.models.tokens import Tokens

TAKEN_BLANK, SPARE_BLANK = "blank", "spare_blank"
"""Keys of the provenance of a model that was made from labels alone.

The first says in words what was taken for the blank. The second numbers a label that is the blank
if the network turns out to have no output after its labels.
"""

_SUM_TOLERANCE = 0.05


class CtcBackend(AcousticBackend):
    """Maps a network's log-probabilities of its labels to the pdfs of the CTC topology."""

    context: Context | None = None
    alignment_weight = 0.8  # at the search's weight, alignment rejects right words

    def __init__(self, model: ModelFolder) -> None:
        super().__init__(model)
        self.tokens = model.load(parts.TOKENS, Tokens.load)
        self.alignment_beam = model.manifest.beams.beam

    @abstractmethod
    def encode(self, features: Floats) -> Floats:
        """Run the network, and return its log-probabilities [output frames, labels]."""

    @property
    def pdfs(self) -> int:
        """The tokens, with silence, garbage, the blank and the word delimiter."""
        return self.tokens.pdfs

    @property
    def frame_shift(self) -> int:
        """The samples from one of the network's outputs to the next."""
        return self.tokens.shift

    def log_likelihoods(self, features: Floats) -> Floats:
        """Run the network, and return its outputs by pdf."""
        return self.tokens.scores(self.encode(features))

    def segment_scores(self, encoded: Floats) -> SegmentScores:
        """Return stored log-probabilities by pdf, without running the network again."""
        return DenseScores(self.tokens.scores(encoded))

    def from_log_probabilities(self, values: Floats) -> SpeakerFeatures:
        """Check the caller's log-probabilities, and let them stand for the features."""
        checked = [self._checked(values)]
        return SpeakerFeatures(PrecomputedBackend(self.model), checked, checked)

    def _checked(self, log_probabilities: Floats) -> Floats:
        """Return a caller's log-probabilities [frames, labels], and refuse any other array."""
        try:
            values = np.asarray(log_probabilities, np.float32)
        except (TypeError, ValueError, RuntimeError):
            values = np.zeros(0, np.float32)
        count, provenance = len(self.tokens.labels), self.model.manifest.provenance
        spare = str(provenance.get(SPARE_BLANK))
        if values.shape[1:] == (count - 1,) and spare in set(map(str, range(count - 1))):
            values = values.take([*range(count - 1), int(spare)], axis=1)
            values[:, int(spare)] = -np.inf
        if values.shape[1:] != (count,):
            raise InputError(
                f"The model takes an array shaped [frames, {count}], with a column for each label "
                f"and the blank, and this is {list(values.shape)}. {self._remedy(values)}"
            )
        sums = np.einsum("ij->i", np.exp(values.clip(-60, 1)))
        if not (np.abs(sums - 1) < _SUM_TOLERANCE).all():
            raise InputError(
                "These are not log-probabilities: a frame's do not add up to one. Take the "
                "log_softmax of logits, or the natural logarithm of probabilities."
            )
        return values

    def _remedy(self, values: Floats) -> str:
        if values.ndim != 2:
            return "Give one utterance."
        if not (taken := self.model.manifest.provenance.get(TAKEN_BLANK)):
            return "Give the output of this model's own network."
        return (
            f"The blank was taken to be {taken}. If it is another, give its label or its column "
            "as ctc_model(labels, blank=...)."
        )


class PrecomputedBackend(CtcBackend):
    """A CTC model without its network: its features are already log-probabilities."""

    files = (parts.TOKENS,)

    def encode(self, features: Floats) -> Floats:
        """Return the log-probabilities as they came."""
        return features

    def check_takes_audio(self) -> None:
        """Refuse audio."""
        raise ModelError(
            "The model has a CTC model's labels, but not its network. Give it the network's "
            "log-probabilities, or load the whole model by its name or folder."
        )
