"""The backend of Kaldi's chain models, and of its other time-delay networks."""

from collections.abc import Sequence

import numpy as np

from latticework._types import Floats
from latticework.errors import InputError
from latticework.frontend.features.kaldi import KaldiStatics
from latticework.models import parts
from latticework.models.acoustic.backend import AcousticBackend, SpeakerFeatures
from latticework.models.acoustic.nnet3.inputs import Adaptation, InputStream, NetworkInput
from latticework.models.acoustic.nnet3.network import Network
from latticework.models.acoustic.scorers import ChunkScorer

_LARGEST_FEATURE = 1e9


class Nnet3Backend(AcousticBackend):
    """Scores with an nnet3 network. Its features are the network's input, i-vectors included."""

    files = (parts.NNET3, parts.NNET3_INPUT)
    context = None
    keeps_frame_grid = True
    carries_adaptation = True

    @property
    def network(self) -> Network:
        """The layers, whose outputs are the scores."""
        return self.model.load(parts.NNET3, Network.load)

    @property
    def steps(self) -> NetworkInput:
        """The online CMVN and the i-vector extractor."""
        steps = self.model.load(parts.NNET3_INPUT, NetworkInput.load)
        fits = steps.fits(self.frontend, self.network.input_dim)
        self.model.check_fits(fits, parts.NNET3_INPUT, "the front end")
        return steps

    @property
    def pdfs(self) -> int:
        """The dimension of the network's output."""
        return self.network.dim

    @property
    def frame_shift(self) -> int:
        """The samples from one of the network's outputs to the next."""
        return self.frontend.frame_shift * self.network.subsampling

    @property
    def incremental(self) -> bool:
        """Whether streams are searched as they come. Pitch is tracked over whole utterances."""
        return self.frontend.pitch is None

    def load(self) -> None:
        """Read both parts."""
        _ = self.steps

    def log_likelihoods(self, features: Floats) -> Floats:
        """Run the network on a whole utterance's input."""
        return self.network(features)

    def scorer(self) -> ChunkScorer:
        """Return a scorer that computes each layer's frames once."""
        return self.network.scorer()

    def prepare(self, statics: Sequence[Floats]) -> SpeakerFeatures:
        """Make each segment's input, adapted to the speaker's segments before it."""
        adaptation, inputs = Adaptation(), []
        for static in statics:
            stream = InputStream(self.steps, adaptation)
            inputs.append(stream.accept(static, last=True))
            adaptation = stream.adaptation
        return SpeakerFeatures(self, inputs, inputs)

    def from_features(self, features: Floats) -> SpeakerFeatures:
        """Take one utterance's static features, and add its i-vectors."""
        dim, static = self.frontend.static_dim, np.asarray(features, np.float32)
        if static.shape[1:] != (dim,) or not (np.abs(static) < _LARGEST_FEATURE).all():
            raise InputError(f"The model takes finite features shaped [frames, {dim}].")
        return self.prepare([static])

    def live_speaker(self) -> "LiveInput":
        """Return what makes the network's input from a stream's samples."""
        return LiveInput(self)

    def sizes(self) -> dict[str, int]:
        """Return the number of the network's weights."""
        return {"parameters": self.network.parameters}


class LiveInput:
    """Turns a stream's samples into the network's input, one utterance after another."""

    def __init__(self, backend: Nnet3Backend) -> None:
        self.backend, self._adaptation = backend, Adaptation()

    @property
    def samples(self) -> int:
        """The length of the utterance so far, in whole feature frames."""
        return self._samples - self._samples % self.backend.frontend.frame_shift

    def begin(self) -> None:
        """Start an utterance."""
        self._statics = KaldiStatics(self.backend.frontend)
        self._stream = InputStream(self.backend.steps, self._adaptation)
        self._inputs: list[Floats] = [np.zeros((0, self.backend.network.input_dim), np.float32)]
        self._waiting: list[Floats] = []
        self._samples = 0

    def accept(self, samples: Floats) -> tuple[Floats, bool]:
        """Return the input that is ready. The search never has to restart."""
        self._waiting.append(samples)
        self._samples += len(samples)
        is_due = self._samples >= self._stream.due * self.backend.frontend.frame_shift
        return self._take(last=False) if is_due else self._inputs[0], False

    def finish(self) -> tuple[Floats, bool, SpeakerFeatures]:
        """Return the last of the input, that the search goes on, and the whole input."""
        rest, whole = self._take(last=True), [np.concatenate(self._inputs)]
        return rest, False, SpeakerFeatures(self.backend, whole, whole)

    def remember(self) -> None:
        """Let the finished utterance help with the next ones."""
        self._adaptation = self._stream.adaptation

    def _take(self, last: bool) -> Floats:
        samples, self._waiting = np.concatenate([np.zeros(0, np.float32), *self._waiting]), []
        self._inputs.append(self._stream.accept(self._statics.add(samples, last), last))
        return self._inputs[-1]
