"""What the backends of CTC networks share, and the one whose network the caller runs."""

from abc import abstractmethod

from latticework._types import Floats
from latticework.errors import ModelError
from latticework.models import parts
from latticework.models.acoustic.backend import AcousticBackend, SpeakerFeatures
from latticework.models.acoustic.chunking import Context
from latticework.models.acoustic.segment_scores import DenseScores, SegmentScores
from latticework.models.folder import ModelFolder
from latticework.models.tokens import Tokens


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
        checked = [self.tokens.checked(values)]
        return SpeakerFeatures(PrecomputedBackend(self.model), checked, checked)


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
