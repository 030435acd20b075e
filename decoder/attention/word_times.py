"""Word times from an attention decoder's cross-attention, sharpened by the audio's level."""

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from latticework import _native
from latticework._ragged import offsets_of
from latticework._types import Floats, Ints

# Frames are 20 ms, and scores are natural logarithms.
_FLOOR = 1e-4
_SLOW_TOKEN, _MAX_SLOW_LEAD = 15, 2  # in speech of more frames a token, the attention leads further
_PEAK_FRAMES, _PAUSE_DB, _QUIET_SCORE = 51, 25, 0.3  # a pause is quieter than the second around it
_DIP_FRAMES, _DIP_SCORE = 13, 0.4  # a word tends to start in a dip; this is for each dB of it
_MAX_DIP_DB, _PAUSE_COST = 17, 6.0  # else a stop's closure would pass for a gap between words
_SPEECH_GAIN = 1.5  # the VAD doubts a long fricative, which must not become a pause
_NEVER = 1e3


def frame_levels(samples: Floats, frames: int) -> Floats:
    """Return the power in dB of each of the frames that the samples divide into."""
    rows = np.resize(samples, (frames, max(1, len(samples) // frames)))
    return np.asarray(10 * np.log10(rows.var(axis=1) + 1e-12))


def align_words(
    attention: Floats, lead: int, lengths: Ints, speech: Floats, levels: Floats
) -> tuple[Ints, Ints]:
    """Return the first frame and the end of each word, by a Viterbi alignment of its tokens.

    `attention` [tokens, frames] is where the decoder looked as it chose each token, `lead` frames
    ahead of the sound. `lengths` counts each word's tokens. `speech` [frames] holds the VAD's
    probabilities, and `levels` the power in dB. Each word is an optional pause, a start of one
    frame, and then its tokens.
    """
    tokens, frames = attention.shape
    if tokens + len(lengths) > frames:
        edges = offsets_of(lengths) * frames // tokens
        return edges[:-1], edges[1:]
    lead += int(np.clip((speech.sum() / tokens - _SLOW_TOKEN) / 2, 0, _MAX_SLOW_LEAD))
    delayed = attention.take(np.arange(frames) - lead, axis=1, mode="clip") + _FLOOR
    speech = np.clip(_SPEECH_GAIN * speech, 0.02, 0.98)
    spoken = np.log(delayed / delayed.sum(axis=0) * speech)
    quiet = np.clip(_below_peak(levels, _PEAK_FRAMES) - _PAUSE_DB, -10, 10)
    pause = np.log1p(-speech) + _QUIET_SCORE * quiet
    dip = np.minimum(_below_peak(levels, _DIP_FRAMES), _MAX_DIP_DB)
    start = np.maximum(pause, np.log(speech)) + _DIP_SCORE * dip
    between = np.tile([tokens, tokens + 1], len(lengths) + 1)
    states = np.insert(np.arange(tokens), np.repeat(offsets_of(lengths), 2), between)[:-1]
    is_pause, stay = states == tokens, np.append(np.zeros(tokens + 1), _NEVER)
    leave = np.append(np.zeros(tokens), [_PAUSE_COST, 0])
    chain = _native.Chains(np.array([0, len(states)]), states, is_pause.view(np.uint8), leave, stay)
    scores = np.column_stack([spoken.T, pause, start]).astype(np.float32)
    edges = offsets_of(chain.align(scores, 1, np.array([0]), np.array([frames])))
    pauses = np.flatnonzero(is_pause)
    return edges[pauses[:-1] + 1], edges[pauses[1:]]


def _below_peak(levels: Floats, width: int) -> Floats:
    """Return how far each frame is below the loudest of the `width` frames around it."""
    padded = np.pad(levels, width // 2, mode="edge")
    return np.asarray(sliding_window_view(padded, width).max(axis=1) - levels)
