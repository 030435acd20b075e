"""Kaldi's online CMVN: a window of past frames, filled up with a speaker's and global statistics.

Statistics are vectors [1 + 2 dim]: the count, the sums, and the sums of squares.
"""

from dataclasses import dataclass

import numpy as np

from latticework._types import Arrays, Floats

_MIN_VARIANCE = 1e-20


@dataclass(frozen=True, eq=False)
class SlidingCmvn:
    """The settings of online cepstral mean and variance normalisation, in frames."""

    global_stats: Floats
    window: int = 600
    speaker_frames: int = 600
    global_frames: int = 200
    means: bool = True
    variances: bool = False

    def __post_init__(self) -> None:
        stats = self.global_stats
        if not (stats.shape == (1 + 2 * self.dim,) and np.isfinite(stats).all() and stats[0] > 0):
            raise ValueError("its CMVN statistics are not valid")
        if self.window < 1 or min(self.speaker_frames, self.global_frames) < 0:
            raise ValueError("its CMVN options are not valid")

    @property
    def dim(self) -> int:
        """The dimension of the features."""
        return len(self.global_stats) // 2

    def to_arrays(self, prefix: str) -> Arrays:
        """Return the settings as arrays whose names have this prefix."""
        stats, *options = vars(self).values()
        return {f"{prefix}stats": stats, f"{prefix}options": np.array(options, np.int64)}

    @classmethod
    def from_arrays(cls, arrays: Arrays, prefix: str) -> "SlidingCmvn":
        """Return the settings that `to_arrays` stored."""
        return cls(arrays[f"{prefix}stats"], *arrays[f"{prefix}options"].tolist())


class CmvnStream:
    """Normalises one utterance as it comes, given the statistics of the speaker's earlier ones."""

    def __init__(self, cmvn: SlidingCmvn, speaker: Floats | None = None) -> None:
        self._cmvn = cmvn
        self._speaker = np.zeros(len(cmvn.global_stats)) if speaker is None else speaker
        self._width = 1 + cmvn.dim * (1 + cmvn.variances)
        self._totals = np.zeros((1, self._width))  # running totals, for the last window of frames

    @property
    def speaker(self) -> Floats:
        """The speaker's statistics, with this utterance's frames so far."""
        return np.asarray(
            self._speaker + np.pad(self._totals[-1], (0, len(self._speaker) - self._width))
        )

    def normalize(self, frames: Floats) -> Floats:
        """Return the next frames [frames, dim], normalised."""
        cmvn, held, dim = self._cmvn, len(self._totals), self._cmvn.dim
        if not cmvn.means:
            return frames
        totals = np.ones((held + len(frames), self._width))
        totals[:held], totals[held:, 1 : 1 + dim] = self._totals, frames
        if cmvn.variances:
            totals[held:, 1 + dim :] = totals[held:, 1 : 1 + dim] ** 2
        np.cumsum(totals[held - 1 :], axis=0, out=totals[held - 1 :])
        self._totals = totals[-cmvn.window - 1 :]
        stats = totals[held:] - totals[np.maximum(np.arange(held, len(totals)) - cmvn.window, 0)]
        short = stats[: np.searchsorted(stats[:, 0], cmvn.window)]
        for prior, most in (
            (self._speaker, min(cmvn.speaker_frames, self._speaker[0])),
            (cmvn.global_stats, cmvn.global_frames),
        ):
            if most > 0:
                added = np.clip(cmvn.window - short[:, :1], 0, most)
                short += added * (prior[: self._width] / prior[0])
        moments = stats[:, 1:] / stats[:, :1]
        centred = frames - moments[:, :dim]
        if cmvn.variances:
            centred /= np.sqrt(np.maximum(moments[:, dim:] - moments[:, :dim] ** 2, _MIN_VARIANCE))
        return np.asarray(centred, np.float32)
