"""What the decoder knows of an acoustic model, and the registry that finds one by its name."""

from abc import ABC, abstractmethod
from collections.abc import Callable, Iterable, Sequence
from dataclasses import dataclass
from functools import cached_property
from itertools import repeat
from typing import ClassVar, Protocol, Self, cast

import numpy as np

from latticework._registry import Registry
from latticework._types import Floats, Seconds
from latticework.errors import ModelError
from latticework.frontend.features.projection import Projection
from latticework.models import parts
from latticework.models.acoustic.chunking import Context, Score, UtteranceScorer, WindowedScorer
from latticework.models.acoustic.gmm.adaptation.adapter import Adapter
from latticework.models.acoustic.gmm.adaptation.cmllr import CmllrFrameStats
from latticework.models.acoustic.posteriors import Posteriors
from latticework.models.acoustic.scorers import ChunkScorer, FrameScorer, PairScorer
from latticework.models.acoustic.segment_scores import DenseScores, SegmentScores
from latticework.models.folder import ModelFolder
from latticework.models.parts import part_name
from latticework.models.settings import Weights

LatticePosteriors = Callable[[], Sequence[Posteriors]]
"""Computes, for each segment, the lattice's posteriors of its (frame, pdf) pairs."""


@dataclass(frozen=True)
class SpeakerFeatures:
    """One speaker's features [frames, dim] for each segment, with the backend that made them."""

    backend: "AcousticBackend"
    unadapted: Sequence[Floats]
    adapted: Sequence[Floats]
    """After the adaptation that needs no transcript. The search takes these."""
    history: list[CmllrFrameStats] | None = None
    """In a stream, the statistics of earlier utterances, which lattice adaptation updates."""

    def take(self, rows: Sequence[int]) -> "SpeakerFeatures":
        """Return the features of some of the segments."""
        unadapted, adapted = ([part[n] for n in rows] for part in (self.unadapted, self.adapted))
        return SpeakerFeatures(self.backend, unadapted, adapted, self.history)


class LiveSpeaker(Protocol):
    """Turns a stream's samples into a backend's features, one utterance after another."""

    @property
    def backend(self) -> "AcousticBackend":
        """The variant of the backend that the features are for."""

    @property
    def samples(self) -> int:
        """The length of the utterance so far."""

    def begin(self) -> None:
        """Start an utterance."""

    def accept(self, samples: Floats) -> tuple[Floats, bool]:
        """Return the features that are ready, and whether the search must restart with them."""

    def finish(self) -> tuple[Floats, bool, SpeakerFeatures]:
        """Return the last features, whether to restart with them, and all those for rescoring."""

    def remember(self) -> None:
        """Let the finished utterance help with the next ones."""


class AcousticBackend(ABC):
    """Turns audio into log-likelihoods of a graph's pdfs. Threads share it.

    A new backend gives `files`, `pdfs` and `log_likelihoods`, and its `context` and `frame_shift`
    if they are not the defaults. Its features come from the manifest's front end, and from a
    projection and a speaker adapter if the folder has them.
    """

    files: ClassVar[tuple[str, ...]]
    """The parts of the model folder that it needs. The first tells whose alignments it takes."""
    first_pass: ClassVar[str] = "graph"
    """The registered name of the search that makes its lattices."""
    preview_model: ClassVar[str | None] = None
    """A cheap, incremental model that gives a stream's partial results, in its own language."""
    max_segment_seconds = 40.0
    """The longest audio that it is given at once."""
    context: Context | None = (0, 0)
    """The feature frames around a frame that its score depends on; None for the whole utterance."""
    cheap_to_repeat = False
    """Whether a stream may score its first seconds again, once their normalisation is better."""
    keeps_frame_grid = False
    """Whether segments begin on whole frames of the recording, so that times are another tool's."""
    carries_adaptation = False
    """Whether its own `prepare` lets a speaker's earlier segments change the later ones."""
    garbage_margin = 50.0
    """How far `[unk]` scores below the best pdf, in units of language cost a second."""
    alignment_weight: float | None = None
    """The LM weight for aligning a text, if the search's own does not suit."""
    alignment_beam = 12.0
    """The beam of text alignment's first pass."""
    condition = parts.CLEAN
    """The recording condition that its parts are for."""

    def __init__(self, model: ModelFolder) -> None:
        self.model, self.frontend = model, model.manifest.frontend
        if self.frontend.is_pretrained:
            from latticework.models.encoders.features import EncoderFeatures, EncoderFrontend

            self.frontend = EncoderFrontend.of(
                model.load(parts.ENCODER_FEATURES, EncoderFeatures.load)
            )
        self.sample_rate = self.frontend.sample_rate

    @property
    @abstractmethod
    def pdfs(self) -> int:
        """The number of scores in a frame."""

    @abstractmethod
    def log_likelihoods(self, features: Floats) -> Floats:
        """Return the natural log-likelihoods [output frames, pdfs] of features [frames, dim]."""

    @property
    def frame_shift(self) -> int:
        """The samples in an output frame, after any subsampling. All times derive from it."""
        return self.frontend.frame_shift

    @property
    def frame_seconds(self) -> Seconds:
        """The `frame_shift` in seconds."""
        return self.frame_shift / self.sample_rate

    @property
    def incremental(self) -> bool:
        """Whether `scorer` gives scores before the utterance has ended."""
        return self.context is not None

    @property
    def searches_twice(self) -> bool:
        """Whether its best scores need `readapt`, so that recognition too must search again."""
        return False

    @property
    def pdf_checksum(self) -> str:
        """The SHA-256 of the file that defines the pdf ids, which lattices store."""
        return self.model.checksum(self.files[0])

    def load(self) -> None:
        """Read the parts that are otherwise read on first use, so that damage shows now."""
        _ = self.pdfs, self.rescoring_model
        if self.frontend.is_pretrained:
            self.frontend.static_features(np.zeros(0, np.float32))

    def scorer(self) -> ChunkScorer:
        """Return the scorer for one utterance."""
        return self.chunked(self.log_likelihoods, self.context)

    def chunked(self, score: Score, context: Context | None) -> ChunkScorer:
        """Return a scorer for a stateless model with this backend's features and frame rate."""
        stride = self.frame_shift // self.frontend.frame_shift
        return UtteranceScorer(score) if context is None else WindowedScorer(score, context, stride)

    @property
    def search_model(self) -> FrameScorer:
        """The backend as a scorer of whole utterances, for use through `Model.clean`."""
        return self

    def check_takes_audio(self) -> None:
        """Raise `ModelError` if the model has no front end."""
        self.frontend.check_takes_audio()

    def for_speech(self, statics: Sequence[Floats]) -> Self:
        """Return the variant for the recording condition that these static features are in."""
        return self

    def prepare(self, statics: Sequence[Floats]) -> SpeakerFeatures:
        """Normalise and adapt one speaker's segments, from their static features."""
        return self.adapt(self.frontend.of_speaker(statics, self.projection))

    def live_speaker(self) -> LiveSpeaker | None:
        """Return a stream's counterpart of `prepare`, if the backend has its own."""
        return None

    def adapt(self, unadapted: Sequence[Floats]) -> SpeakerFeatures:
        """Apply the CMLLR (fMLLR) that needs no transcript, if the model has an adapter."""
        adapted = self.adapter.normalized(unadapted) if self.adapter else unadapted
        return SpeakerFeatures(self, unadapted, adapted)

    def readapt(self, features: SpeakerFeatures, alignments: LatticePosteriors) -> SpeakerFeatures:
        """Return a speaker's features and backend once adapted to forced alignments.

        `alignments` runs the search, so a backend that cannot use them does not call it. A segment
        that could not be aligned has no entries.
        """
        return features

    def from_features(self, features: Floats) -> SpeakerFeatures:
        """Take one utterance's finished feature vectors from the caller, in place of audio."""
        raise ModelError(f"{self.model.folder}: has a network, so it takes only audio.")

    def from_log_probabilities(self, values: Floats) -> SpeakerFeatures:
        """Take one utterance's network outputs from the caller, in place of audio."""
        raise ModelError(f"{self.model.folder}: is not a CTC model. Make one with ctc_model.")

    def encode(self, features: Floats) -> Floats:
        """Return what to store of a segment that is scored twice, for `segment_scores`."""
        return features

    def segment_scores(self, encoded: Floats) -> SegmentScores:
        """Return the scores of a whole segment, for alignment."""
        return DenseScores(self.log_likelihoods(encoded))

    @property
    def rescoring_model(self) -> PairScorer | None:
        """What the acoustic pass scores with, if that adds anything to the search."""
        return None

    @property
    def pair_scorer(self) -> PairScorer | None:
        """The search's model, if it can score single (frame, pdf) pairs of a stored lattice."""
        return None

    @property
    def final_weights(self) -> Weights:
        """The LM weight and word penalty that suit the last acoustic scores."""
        return self.model.manifest.search_weights

    def rescorers(
        self, features: SpeakerFeatures, posteriors: LatticePosteriors, custom: PairScorer | None
    ) -> Iterable[tuple[PairScorer, Floats]]:
        """Return each segment's scorer and features for the acoustic pass.

        A `custom` model replaces the `rescoring_model`. One of the two is there.
        """
        scorer = self.rescoring_model if custom is None else custom
        return zip(repeat(cast(PairScorer, scorer)), features.adapted)

    def sizes(self) -> dict[str, int]:
        """Return the counts that `graph info` prints."""
        return {}

    @cached_property
    def projection(self) -> Projection | None:
        """The learned map of spliced frames (LDA and MLLT) that replaces deltas, if any."""
        if not self.model.has(part := part_name(self.condition, parts.PROJECTION)):
            return None
        projection = Projection.load(self.model.path(part))
        fits = projection.weights.shape[1] == self.frontend.static_dim
        self.model.check_fits(fits, part, "the front end")
        return projection

    @cached_property
    def adapter(self) -> Adapter | None:
        """What estimates a speaker's CMLLR transform, if the model was trained for that."""
        if not self.model.has(part := part_name(self.condition, parts.ADAPTER)):
            return None
        adapter = Adapter.load(self.model.path(part))
        fits = adapter.background.dim == self.frontend.dim(self.projection)
        self.model.check_fits(fits, part, "the front end")
        return adapter


_BUILT_IN = {
    "gmm": "latticework.models.acoustic.gmm.backend:GmmBackend",
    "kaldi-gmm": "latticework.models.acoustic.gmm.kaldi_backend:KaldiGmmBackend",
    "tandem": "latticework.models.acoustic.tdnn.backends:TandemBackend",
    "tdnn": "latticework.models.acoustic.tdnn.backends:HybridBackend",
    "tdnn-ctc": "latticework.models.acoustic.tdnn.backends:TdnnCtcBackend",
    "nnet3": "latticework.models.acoustic.nnet3.backend:Nnet3Backend",
    "torch-ctc": "latticework.models.acoustic.torch_ctc.backend:TorchCtcBackend",
    "wav2vec2": "latticework.models.acoustic.wav2vec2.backend:Wav2Vec2Backend",
    "onnx-ctc": "latticework.models.acoustic.onnx_ctc.backend:OnnxCtcBackend",
    "whisper": "latticework.models.acoustic.whisper.backend:WhisperBackend",
    "precomputed": "latticework.models.acoustic.ctc:PrecomputedBackend",
}
BACKENDS = Registry[AcousticBackend]("backend", "latticework.backends", AcousticBackend, _BUILT_IN)
