"""Runs Whisper's encoder on a segment, and its decoder on a growing tree of tokens."""

from collections.abc import Sequence
from pathlib import Path

import numpy as np

from latticework._types import Arrays, Floats, Ints
from latticework.frontend.features import whisper
from latticework.models.acoustic.whisper.padding import PEAK, WINDOW, Padding
from latticework.models.onnx_runtime import open_session

ENCODER, DECODER, WEIGHTS = "encoder.onnx", "decoder.onnx", "weights.bin"
PADDING, VOCABULARY, TOKENIZER = "padding.safetensors", "vocabulary.safetensors", "tokenizer.json"
SHIFT = 2 * whisper.SHIFT
"""The samples from one of the encoder's positions to the next."""
MAX_TOKENS = 448

_TAIL = 50  # positions of silence that the encoder really runs on
_CACHE_STEP = 32
_MASKED = np.float32(-1e9)
# The attention moves to a word this many positions before the word starts, in base and small.
# In tiny it moves late.
_LEAD, _TINY_LEAD, _TINY_WIDTH = 4, -3, 384


def encoder_input(samples: Floats, bins: int, length: int) -> Floats:
    """Return the log-mel spectrogram [1, bins, frames], padded to `length` encoder positions."""
    mels = np.full((1, bins, 2 * length), whisper.floor_value(PEAK), np.float32)
    frames = whisper.at_level(whisper.log_mels(samples[: length * SHIFT], bins), PEAK)
    mels[0, :, : len(frames)] = frames.T
    return mels


class PaddedEncoder:
    """An encoder's graph with its stored padding. Threads can share it."""

    def __init__(self, folder: Path) -> None:
        self._encoder = open_session(folder / ENCODER)
        self._padding = Padding.load(folder / PADDING)
        self._bins = self._encoder.get_inputs()[0].shape[1]
        self._names = [output.name for output in self._encoder.get_outputs()]
        widths = [self._padding.rows[name].shape[1] for name in ("keys0", "values0")]
        self._heads, self.width = widths[0] - widths[1], widths[1]

    def encode(self, samples: Floats) -> Arrays:
        """Return the graph's outputs for up to 30 s of audio, and the decoder's `audio_bias`."""
        length = min(WINDOW, len(samples) // SHIFT + _TAIL)
        inputs, bias = self._padding.inputs(length, self._heads)
        inputs["mels"] = encoder_input(samples, self._bins, length)
        outputs = self._encoder.run(self._names, inputs)
        return dict(zip(self._names, outputs, strict=True)) | {"audio_bias": bias}


class Whisper(PaddedEncoder):
    """The encoder and the decoder of a converted model."""

    def __init__(self, folder: Path) -> None:
        super().__init__(folder)
        self.decoder = open_session(folder / DECODER)
        self.attention_lead = _TINY_LEAD if self.width == _TINY_WIDTH else _LEAD


class TokenTree:
    """The decoder's cache for one segment. Each token is run once, and sees only its ancestors."""

    def __init__(self, network: Whisper, audio: Arrays) -> None:
        self._session, self._inputs = network.decoder, dict(audio)
        heads, size, _ = audio["audio_keys0"].shape
        layers = len(audio) // 2
        self._keys = np.zeros((layers, heads, size, 0), np.float32)
        self._values = np.zeros((layers, heads, 0, size), np.float32)
        self._masks = np.zeros((1, 0), np.float32)  # for each latest row, the cache that it sees
        self._used = self.depth = 0

    def extend(self, tokens: Sequence[int]) -> tuple[Floats, Floats]:
        """Append tokens to the only path, and return what `branch` does for the last of them."""
        count = len(tokens)
        causal = np.triu(np.full((count, count), _MASKED), 1)
        positions, scored = self.depth + np.arange(count), np.array([count - 1])
        return self._run(np.array(tokens), positions, self._masks.repeat(count, 0), causal, scored)

    def branch(self, parents: Ints, tokens: Ints) -> tuple[Floats, Floats]:
        """Append each token to a row of the last call.

        Return the logits [rows, tokens], and the alignment heads' attention [heads, rows, audio].
        """
        rows = np.arange(len(tokens))
        apart = (rows[:, None] != rows) * _MASKED
        return self._run(tokens, self.depth + 0 * rows, self._masks[parents], apart, rows)

    def _run(
        self, tokens: Ints, positions: Ints, masks: Floats, among: Floats, scored: Ints
    ) -> tuple[Floats, Floats]:
        first, end = self._used, self._used + len(tokens)
        if end > masks.shape[1]:
            masks = self._grow(masks, end + -end % _CACHE_STEP)
        inputs = self._inputs
        inputs["mask"] = np.concatenate([masks, among], axis=1)
        inputs["sizes"] = np.array([masks.shape[1], len(tokens)])
        for name, values in (("tokens", tokens), ("positions", positions), ("scored", scored)):
            inputs[name] = values.astype(np.int32)
        logits, rows, attention = self._session.run(None, inputs)
        rows = rows.reshape(len(self._keys), 2, -1, *rows.shape[1:])
        self._keys[..., first:end] = rows[:, 0].swapaxes(2, 3)
        self._values[:, :, first:end] = rows[:, 1]
        masks[:, first:end] = among
        self._masks, self._used, self.depth = masks[scored], end, int(positions[-1]) + 1
        return logits, attention[:, scored]

    def _grow(self, masks: Floats, capacity: int) -> Floats:
        more = 0, capacity - masks.shape[1]
        self._keys = np.pad(self._keys, [(0, 0), (0, 0), (0, 0), more])
        self._values = np.pad(self._values, [(0, 0), (0, 0), more, (0, 0)])
        for number, (keys, values) in enumerate(zip(self._keys, self._values, strict=True)):
            self._inputs |= {f"cached_keys{number}": keys, f"cached_values{number}": values}
        return np.pad(masks, [(0, 0), more], constant_values=_MASKED)
