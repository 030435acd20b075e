"""Notices a stream whose speech is not at the sample rate that it is decoded at.

Raw samples do not state their rate. So they are read at each usual rate in turn, and scored by the
bundled model's small GMM of all speech, which needs no words and serves for any language.
"""

import math
from functools import cache

import numpy as np
import soxr

from latticework._types import Flags, Floats, Seconds
from latticework.decoder.speaker import vad_of
from latticework.frontend.audio.reading import as_floats
from latticework.frontend.features.spectral import SHIFT_SECONDS
from latticework.frontend.vad.energy import EnergyVad
from latticework.models.acoustic.backend import AcousticBackend
from latticework.models.model import Model
from latticework.models.parts import DEFAULT_MODEL

_USUAL_RATES = (8000, 11025, 16000, 22050, 24000, 32000, 44100, 48000)
_MIN_RATIO = 1.3  # voices differ by less than this
_WINDOW_SECONDS, _PERIOD_SECONDS = 10, 3
_MAX_KEPT_BYTES, _MAX_CHECKS = 4 << 20, 20
_LOUD_DB = 30  # below the peak
_MIN_FRAMES, _SETTLING_FRAMES, _SURE_FRAMES = 40, 100, 200
# These are values of `_speech_score`, in nats a frame.
_PLAIN_SPEECH, _POOR_SPEECH, _MARGIN, _LEAST_MARGIN = -53.5, -60.0, 4.5, 3.0


class RateCheck:
    """Keeps the start of a stream's 16-bit PCM, until its speech has shown its rate."""

    def __init__(self, rate: float) -> None:
        self._rate = rate
        self._kept = bytearray()
        self._dropped = self._checked = self._checks = 0  # the first two in samples
        self._settled = False

    @property
    def audio(self) -> bytes | None:
        """All of the stream so far, or None if that was too much to keep."""
        return None if self._dropped else bytes(self._kept)

    def add(self, pcm: bytes) -> None:
        """Take the stream's next bytes."""
        if self._settled:
            self._kept.clear()
            return
        self._kept += pcm
        if (excess := (len(self._kept) - _MAX_KEPT_BYTES) // 2) > 0:
            del self._kept[: 2 * excess]
            self._dropped += excess

    def other_rate(self, utterance_end: Seconds | None) -> int | None:
        """Return the speech's rate, once, if it is clearly not the stream's.

        It looks every few seconds, and at an `utterance_end`, which may be infinite. So it sees the
        same audio, whatever the sizes of the chunks.
        """
        received = self._dropped + len(self._kept) // 2
        if utterance_end is None:
            end = received - received % round(_PERIOD_SECONDS * self._rate)
        else:
            end = round(min(received, utterance_end * self._rate))
        if self._settled or end <= max(self._checked, self._dropped):
            return None
        self._checked, stop = end, end - self._dropped
        start = max(0, stop - round(_WINDOW_SECONDS * self._rate))
        return self._judge(as_floats(np.frombuffer(self._kept[2 * start : 2 * stop], "<i2")))

    def _judge(self, samples: Floats) -> int | None:
        vad = EnergyVad(round(self._rate))
        levels = vad.scores(samples)
        loud = vad.active_frames(levels) & (levels > levels.max(initial=-np.inf) - _LOUD_DB)
        if (frames := int(loud.sum())) < _MIN_FRAMES / 2:
            return None
        first, last = np.flatnonzero(loud)[[0, -1]]
        kept = slice(max(0, first - 10), last + 10)
        samples, loud = samples[kept.start * vad.shift : kept.stop * vad.shift], loud[kept]
        self._checks += 1
        self._settled = self._checks >= _MAX_CHECKS
        own = _speech_score(samples, loud, vad.shift, self._rate)
        frames_at = {
            rate: frames * self._rate / rate
            for rate in _USUAL_RATES
            if own < _PLAIN_SPEECH and max(rate / self._rate, self._rate / rate) >= _MIN_RATIO
        }
        scores = (
            (_speech_score(samples, loud, vad.shift, rate), rate)
            for rate in frames_at
            if frames_at[rate] >= _MIN_FRAMES
        )
        score, rate = max(scores, default=(-math.inf, 0))
        if score <= own:
            self._settled |= own >= _POOR_SPEECH and frames >= _SETTLING_FRAMES
            return None
        # Slowing the audio adds frames but no evidence, so it cannot lower the usual margin.
        evidence = min(frames_at[rate], max(frames, _SURE_FRAMES))
        margin = max(_LEAST_MARGIN, _MARGIN * math.sqrt(_SURE_FRAMES / evidence))
        if score < max(_POOR_SPEECH, own + margin) or not _has_speech(samples, rate):
            return None
        self._settled = True
        return rate


@cache
def _backend() -> AcousticBackend:
    return Model(DEFAULT_MODEL).backend


def _speech_score(samples: Floats, loud: Flags, shift: int, rate: float) -> float:
    """Return how like speech the `loud` frames, of `shift` samples each, are at this rate.

    That is their mean log-likelihood, plus their features' log deviations. Without the second
    term, slowed audio would always win, since its features vary less.
    """
    static = _backend().frontend.static_features(_resampled(samples, rate))
    centres = (np.arange(len(static)) + 1) * SHIFT_SECONDS * rate
    chosen = loud[np.minimum(centres // shift, len(loud) - 1).astype(int)]
    backend = _backend().for_speech([static])
    features = backend.frontend.of_speaker([static], backend.projection)[0][chosen]
    assert backend.adapter is not None
    likelihood = backend.adapter.background.log_likelihoods(features).max(axis=1).mean()
    return float(likelihood + np.log(np.maximum(features.std(axis=0), 1e-6)).sum())


def _has_speech(samples: Floats, rate: int) -> bool:
    vad, samples = vad_of(_backend()), _resampled(samples, rate)
    return vad.has_speech(samples, vad.detect(samples))


def _resampled(samples: Floats, rate: float) -> Floats:
    wanted = _backend().sample_rate
    return samples if rate == wanted else np.asarray(soxr.resample(samples, rate, wanted))
