"""Chunk scorers for stateless models, which map a window of features to its scores."""

from collections.abc import Callable, Iterator

import numpy as np

from latticework._types import Floats

Score = Callable[[Floats], Floats]
Context = tuple[int, int]
"""How many feature frames on the left and on the right a frame's score depends on."""

# Attention's cost grows with the square of the length, and models are trained on short audio.
WINDOW_SECONDS, _OVERLAP_SECONDS = 24, 2


class WindowedScorer:
    """Scores each frame in a window that holds its context, so chunk sizes do not matter.

    `stride` feature frames make one output frame. A window has at most `chunk` output frames
    besides its context.
    """

    def __init__(self, score: Score, context: Context, stride: int, chunk: int = 1 << 30) -> None:
        self._score, self._stride, self._chunk = score, stride, chunk
        self._left, self._right = (-(-frames // stride) for frames in context)
        self._held: list[Floats] = []
        self._scored = 0  # of the output frames that the held features make

    def accept(self, features: Floats, last: bool) -> Iterator[Floats]:
        """Yield the scores of the frames whose right context has come; if `last`, of all."""
        held = np.concatenate([*self._held, features]) if self._held else features
        stride, scored = self._stride, self._scored
        ready = max(scored, len(held) // stride - (0 if last else self._right))
        windows, dropped = -(-(ready - scored) // self._chunk), max(0, ready - self._left)
        self._held, self._scored = [held[dropped * stride :]], ready - dropped
        for number in range(windows):
            first, end = (scored + (ready - scored) * n // windows for n in (number, number + 1))
            begin = max(0, first - self._left)
            scores = self._score(held[begin * stride : (end + self._right) * stride])
            yield scores[first - begin : end - begin]


class UtteranceScorer:
    """Waits for the end of the utterance, for a model whose context has no bound."""

    def __init__(self, score: Score) -> None:
        self._score, self._held = score, list[Floats]()

    def accept(self, features: Floats, last: bool) -> Iterator[Floats]:
        """Yield all the scores if `last`, and nothing before."""
        self._held.append(features)
        if last and any(map(len, self._held)):
            yield self._score(np.concatenate(self._held) if self._held[1:] else features)


def in_windows(network: Score, values: Floats, rate: int, shift: int) -> Floats:
    """Run a network on overlapping windows of its input, and join its outputs.

    The input has `rate` rows a second, and `shift` of them make an output frame.
    """
    overlap = _OVERLAP_SECONDS * rate // shift * shift
    scorer = WindowedScorer(network, (overlap, overlap), shift, WINDOW_SECONDS * rate // shift)
    blocks = list(scorer.accept(values, last=True))
    return np.concatenate(blocks) if blocks else network(values)[:0]
