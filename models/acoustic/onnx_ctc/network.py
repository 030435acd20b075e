"""Runs an exported network on samples, a whole utterance or a chunk at a time."""

from pathlib import Path
from typing import Any

import numpy as np

from latticework._text import first_few
from latticework._types import Flags, Floats
from latticework.frontend.features.log_mels import LogMelStream
from latticework.models.acoustic.chunking import WINDOW_SECONDS, in_windows
from latticework.models.acoustic.onnx_ctc.family import Chunking, Family
from latticework.models.acoustic.onnx_ctc.icefall import Icefall
from latticework.models.acoustic.onnx_ctc.nemo import Nemo
from latticework.models.acoustic.onnx_ctc.session import Session
from latticework.models.acoustic.onnx_ctc.wenet import Wenet

FAMILIES: list[type[Family]] = [Nemo, Icefall, Wenet]
ONLY_CTC = "Only CTC models are run. Give one, or export this model's CTC branch if it has one."

_FRAME_RATE = 100
_MIN_FRAMES = 32  # fewer would leave nothing after a network's subsampling
_PROBE_FRAMES = 96  # a multiple of any subsampling
_TAIL_FRAMES = 40  # a streaming network emits a token some time after its sound


class ExportedCtc:
    """A network of any family, with its front end. Threads can share it.

    `name` is what errors call it.
    """

    def __init__(self, path: Path, name: object = None) -> None:
        self.session = Session(path, name)
        self.family = _family_of(self.session)
        self.mels, self.chunking = self.family.mels, self.family.chunking
        self.silence = self.mels.of_padded(np.zeros(self.mels.length, np.float32))
        """The features [1, bins] of digital silence."""

    @property
    def streams(self) -> bool:
        """Whether it gives outputs before the utterance has ended."""
        return self.chunking is not None and not self.family.normalizes

    def measure(self) -> tuple[int, int]:
        """Run the network, and return its subsampling factor and its number of labels."""
        rng = np.random.default_rng(0)
        frames = self.chunking.window + self.chunking.shift if self.chunking else 2 * _PROBE_FRAMES
        noise = rng.normal(size=(frames, self.mels.bins)).astype(np.float32)
        if self.chunking:
            outputs = np.concatenate(_Chunks(self, self.chunking, padded=False).accept(noise))
            inputs, gained = 2 * self.chunking.shift, len(outputs)
        else:
            outputs = self._whole(noise)
            inputs, gained = _PROBE_FRAMES, len(outputs) - len(self._whole(noise[:_PROBE_FRAMES]))
        if gained < 1 or inputs % gained:
            raise self.session.error(f"gives {gained} frames of scores for {inputs} of features")
        return inputs // gained, outputs.shape[1]

    def __call__(self, samples: Floats, stride: int, blanks: Flags) -> Floats:
        """Return an utterance's log-probabilities [frames, labels].

        `stride` is the subsampling factor, and `blanks` [labels] tells which labels are blank.
        """
        if self.streams:
            return LiveCtc(self, stride, blanks).accept(samples, last=True)
        features = self.family.normalized(self.mels(samples))
        if not len(features):
            return np.zeros((0, len(blanks)), np.float32)
        if self.chunking:
            blocks = _Chunks(self, self.chunking).accept(features, features.min(axis=0)[None])
            outputs = np.concatenate(blocks)
        elif len(features) <= WINDOW_SECONDS * _FRAME_RATE:
            outputs = self._whole(features)
        else:
            features = np.pad(features, [(0, -len(features) % stride), (0, 0)], "edge")
            outputs = in_windows(self._whole, features, _FRAME_RATE, stride)
        return _shortened(outputs, len(samples) // (stride * self.mels.shift), blanks)

    def log_probabilities(self, scores: Any) -> Floats:
        """Check a network's output [1, frames, labels], and apply the log-softmax it may lack."""
        if not isinstance(scores, np.ndarray) or scores.ndim != 3 or scores.shape[::2] < (1, 2):
            raise self.session.error("does not give scores shaped [batch, frames, labels]")
        values = scores[0].astype(np.float32)
        if not np.isfinite(peaks := values.max(axis=1, keepdims=True, initial=-np.inf)).all():
            raise self.session.error("gives scores that are not numbers")
        values -= peaks
        return np.asarray(values - np.log(np.exp(values).sum(axis=1, keepdims=True)))

    def _whole(self, features: Floats) -> Floats:
        if len(features) < _MIN_FRAMES:
            features = np.pad(features, [(0, _MIN_FRAMES - len(features)), (0, 0)], "minimum")
        return self.log_probabilities(self.family.run(features))


class LiveCtc:
    """One utterance in a streaming network. The sizes of the pieces of audio do not matter."""

    def __init__(self, network: ExportedCtc, stride: int, blanks: Flags) -> None:
        assert network.chunking
        self._mels, self._chunks = LogMelStream(network.mels), _Chunks(network, network.chunking)
        self._silence, self._blanks = network.silence, blanks
        self._shift, self._samples, self._given = stride * network.mels.shift, 0, 0
        self._none: Floats = np.zeros((0, len(blanks)), np.float32)

    def accept(self, samples: Floats, last: bool) -> Floats:
        """Return the log-probabilities [frames, labels] that these samples complete."""
        self._samples += len(samples)
        features = self._mels.accept(samples, last)
        ready = np.concatenate([self._none, *self._chunks.accept(features)])
        self._given += len(ready)
        if not last:
            return ready
        # Only the frames that wait for the end are shortened, so that files equal streams.
        tail = np.concatenate([self._none, *self._chunks.accept(features[:0], self._silence)])
        room = self._samples // self._shift - self._given
        return np.concatenate([ready, _shortened(tail, room, self._blanks)])


class _Chunks:
    """Feeds features to a streaming network, and keeps its state."""

    def __init__(self, network: ExportedCtc, chunking: Chunking, padded: bool = True) -> None:
        self._network, self._chunking = network, chunking
        self._state, self._left = network.family.first_state(), chunking.left if padded else 0
        self._held: Floats = np.zeros((0, network.mels.bins), np.float32)
        self._begun = False

    def accept(self, features: Floats, filler: Floats | None = None) -> list[Floats]:
        """Return each whole chunk's log-probabilities. A `filler` frame ends the utterance."""
        window, shift, held = self._chunking.window, self._chunking.shift, [self._held, features]
        if len(features) and not self._begun:
            held[0], self._begun = features[:1].repeat(self._left, axis=0), True
        if filler is not None and self._begun:
            held.append(filler.repeat(_TAIL_FRAMES + window - self._left - 1, axis=0))
        frames, blocks = np.concatenate(held), []
        while len(frames) >= window:
            scores, self._state = self._network.family.step(frames[:window], self._state)
            blocks.append(self._network.log_probabilities(scores))
            frames = frames[shift:]
        self._held = frames
        return blocks


def _shortened(outputs: Floats, frames: int, blanks: Flags) -> Floats:
    """Fit the outputs for padding into the audio's frames, so that no word ends after the audio.

    The last frames that add no token are dropped: repeats, and blanks at the end.
    """
    if (surplus := len(outputs) - max(frames, 0)) <= 0:
        return outputs
    best = outputs.argmax(axis=1)
    needless = np.logical_and.accumulate(blanks[best][::-1])[::-1]
    needless[1:] |= best[1:] == best[:-1]
    return np.delete(outputs, needless.nonzero()[0][-surplus:], axis=0)


def _family_of(session: Session) -> Family:
    """Return a network's family, and refuse by name any network that is not CTC."""
    kind, first = session.model_type[:60], session.outputs[0] if session.outputs else ""
    is_nemo_encoder = first == "outputs" and "encoded_lengths" in session.outputs
    if first in ("encoder_out", "decoder_out") or is_nemo_encoder or kind.startswith("EncDecRNNT"):
        raise session.error("is a part of a transducer or of an attention model", ONLY_CTC)
    if session.shapes and len(session.shapes[0]) == 3:
        for family in FAMILIES:
            if family.claims(session):
                return family(session)
    what = f"is of the type '{kind}'" if kind else f"takes {first_few(session.inputs) or 'nothing'}"
    raise session.error(
        f"{what}, and is not a CTC model of NeMo, icefall or WeNet",
        "Give one of those, as sherpa-onnx publishes them.",
    )
