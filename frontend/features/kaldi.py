"""Kaldi's MFCCs and filter banks with their options, for whole utterances and for live audio."""

from dataclasses import dataclass
from typing import TYPE_CHECKING, get_args

import numpy as np

from latticework._types import Floats
from latticework.frontend.features import spectral
from latticework.frontend.features.pitch import Pitch
from latticework.frontend.features.spectral import Framing, Window

if TYPE_CHECKING:
    from latticework.frontend.features.frontend import Frontend

_PCM_STEP = 2.0**-15
_PITCH_HISTORY = 100  # frames


@dataclass(frozen=True)
class KaldiOptions:
    """The options that only Kaldi's kinds of features have, with its names and defaults."""

    window_type: Window = "povey"
    frame_length: float = 25.0
    """In milliseconds."""
    preemphasis_coefficient: float = 0.97
    remove_dc_offset: bool = True
    round_to_power_of_two: bool = True
    snip_edges: bool = True
    """If false, frames are centred on their steps, and the audio is mirrored at its ends."""
    cepstral_lifter: float = 22.0
    htk_compat: bool = False
    """Whether the energy or C0 comes last."""

    def fits(self, rate: int) -> bool:
        """Return whether the options are valid at this sample rate."""
        return (
            self.window_type in get_args(Window)
            and 10 <= self.frame_length <= 200
            and 0 <= self.preemphasis_coefficient <= 1
            and 0 <= self.cepstral_lifter <= 1000
            and (self.round_to_power_of_two or self.framing.length(rate) % 2 == 0)
        )

    @property
    def framing(self) -> Framing:
        """The options that prepare a frame."""
        flags = self.remove_dc_offset, self.round_to_power_of_two
        return Framing(self.frame_length / 1000, self.preemphasis_coefficient, *flags)


class KaldiStatics:
    """Computes one utterance's static features as its samples come, in chunks of any size."""

    def __init__(self, frontend: "Frontend", warp: float = 1.0) -> None:
        self._frontend, self._warp = frontend, warp
        self._noise = np.random.default_rng(0)
        self._length = frontend.kaldi.framing.length(frontend.sample_rate)
        self._pending: Floats = np.zeros(0, np.float32)  # from the next frame's first sample
        self._recent = self._pending  # the last samples, which are mirrored at the end
        self._samples = self._frames = 0
        self._heard = self._pending  # the audio that the pitch of later frames depends on

    def add(self, samples: Floats, last: bool = False) -> Floats:
        """Return the frames [frames, dim] that these samples complete; if `last`, all the rest."""
        frontend, samples = self._frontend, np.asarray(samples, np.float32)
        if frontend.pitch:
            self._heard = np.concatenate([self._heard, samples])
        if frontend.dither:
            noise = self._noise.random(len(samples), np.float32) - 0.5
            samples = samples + noise * (12**0.5 * frontend.dither * _PCM_STEP)
        self._samples += len(samples)
        pending = np.concatenate([self._pending, samples]) if len(self._pending) else samples
        framed = pending
        if not frontend.kaldi.snip_edges:
            self._recent = np.concatenate([self._recent, samples[-self._length :]])[-self._length :]
            framed = self._mirrored(pending, last)
        static = self._features(framed)
        self._frames += len(static)
        self._pending = framed[len(static) * frontend.frame_shift :] if self._frames else pending
        return self._with_pitch(static, frontend.pitch) if frontend.pitch else static

    def _with_pitch(self, static: Floats, pitch: Pitch) -> Floats:
        """Append the pitch of the latest frames. Live audio's is tracked over its last second."""
        shift, rate = self._frontend.frame_shift, self._frontend.sample_rate
        frames = self._frames - (self._samples - len(self._heard)) // shift
        columns = pitch.features(self._heard, rate, frames)[frames - len(static) :]
        self._heard = self._heard[max(frames - _PITCH_HISTORY, 0) * shift :]
        return np.hstack([static, columns])

    def _mirrored(self, pending: Floats, last: bool) -> Floats:
        """Extend the samples where the first and the last frames reach beyond the audio."""
        shift = self._frontend.frame_shift
        lead = 0 if self._frames else self._length // 2 - shift // 2
        count = (self._samples + shift // 2) // shift - self._frames
        if count <= 0:
            return pending[:0] if last or lead else pending
        size = (count - 1) * shift + self._length
        missing = max(size - lead - len(pending), 0) if last else 0
        if lead:
            pending = np.pad(pending, (lead, missing), "symmetric")
        else:
            pending = np.concatenate([pending, self._recent[::-1][:missing]])
        return pending[:size] if last else pending

    def _features(self, samples: Floats) -> Floats:
        frontend, options, rate = self._frontend, self._frontend.kaldi, self._frontend.sample_rate
        shape = frontend.bins, frontend.band, self._warp, options.window_type, options.framing
        static = spectral.filter_bank(samples, rate, *shape)
        if cepstral := frontend.kind == "kaldi-mfcc":
            static = spectral.mfcc(static, frontend.cepstra, options.cepstral_lifter)
        if frontend.energy:
            floor = np.log(frontend.energy_floor) if frontend.energy_floor else -np.inf
            energies = np.maximum(spectral.log_energies(samples, rate, options.framing), floor)
            static = np.column_stack([energies.astype(np.float32), static[:, int(cepstral) :]])
        elif cepstral and options.htk_compat:
            static[:, 0] *= 2**0.5
        moves = options.htk_compat and (cepstral or frontend.energy)
        return np.roll(static, -1, axis=1) if moves else static
