"""Word times from an attention decoder's cross-attention."""

import os

import numpy as np

from latticework import _native
from latticework._ragged import offsets_of
from latticework._types import Floats, Ints

_E = lambda n, d: float(os.environ.get(n, d))
_FLOOR = 1e-4
_PAUSE_SCORE, _VAD_WEIGHT = _E("W_PS", -5.0), _E("W_VW", 1.0)


def align_words(attention: Floats, lengths: Ints, speech: Floats) -> tuple[Ints, Ints]:
    """Return the first frame and the end of each word, by a Viterbi alignment of its tokens.

    `attention` [tokens, frames] is where the decoder looked as it chose each token, and `lengths`
    counts each word's tokens. A pause may lie between words. `speech` [frames] holds the VAD's
    probabilities, which decide between a pause and a word.
    """
    tokens, frames = attention.shape
    if tokens > frames:
        edges = offsets_of(lengths) * frames // tokens
        return edges[:-1], edges[1:]
    speech = np.clip(speech, 0.02, 0.98)[:, None]
    spoken = np.log(attention.T + _FLOOR) + _VAD_WEIGHT * np.log(speech)
    scores = np.hstack([spoken, _PAUSE_SCORE + _VAD_WEIGHT * np.log1p(-speech)], dtype=np.float32)
    pdfs = np.insert(np.arange(tokens), offsets_of(lengths), tokens)
    free = np.zeros(tokens + 1, np.float32)
    chain = _native.Chains(
        np.array([0, len(pdfs)]), pdfs, (pdfs == tokens).astype(np.uint8), free, free
    )
    edges = offsets_of(chain.align(scores, 1, np.array([0]), np.array([frames])))
    pauses = np.flatnonzero(pdfs == tokens)
    return edges[pauses[:-1] + 1], edges[pauses[1:]]
