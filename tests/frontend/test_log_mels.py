"""Other toolkits' log mel features, against kaldi-native-fbank and PyTorch's transform."""

import numpy as np
import pytest

from latticework.frontend.audio.reading import read_audio
from latticework.frontend.features.log_mels import (
    GigaAmMels,
    IcefallMels,
    LogMelStream,
    NemoMels,
    WenetMels,
)
from support.outside import SAMPLE, peer

RATE = 16_000


@pytest.fixture(scope="module")
def samples():
    speech = read_audio(SAMPLE)[8000:24_100]
    return speech + np.random.default_rng(0).normal(0, 1e-3, len(speech)).astype(np.float32)


@pytest.mark.parametrize(
    ("kind", "scale", "snip", "high"), [(IcefallMels, 1, False, -400), (WenetMels, 32768, True, 0)]
)
def test_kaldis_filter_banks(samples, kind, scale, snip, high):
    knf = peer("kaldi_native_fbank")
    options = knf.FbankOptions()
    options.frame_opts.dither, options.frame_opts.snip_edges = 0, snip
    options.mel_opts.num_bins, options.mel_opts.high_freq = 80, high
    bank = knf.OnlineFbank(options)
    bank.accept_waveform(RATE, scale * samples)
    bank.input_finished()
    expected = [bank.get_frame(n) for n in range(bank.num_frames_ready)]
    np.testing.assert_allclose(kind(RATE, 80)(samples), expected, atol=5e-3)


def mel_energies(samples, size, length, periodic, scale, **options):
    torch, audio = peer("torch", "neural"), peer("transformers.audio_utils", "neural")
    window = torch.hann_window(length, periodic)
    spectra = torch.stft(
        torch.tensor(samples), size, 160, length, window, return_complex=True, **options
    )
    norm = "slaney" if scale == "slaney" else None
    filters = audio.mel_filter_bank(size // 2 + 1, 64, 0, 8000, RATE, norm, scale)
    return spectra.abs().square().numpy().T @ filters


def test_nemos_spectrogram(samples):
    emphasized = np.concatenate([samples[:1], samples[1:] - 0.97 * samples[:-1]])
    energies = mel_energies(emphasized, 512, 400, False, "slaney", pad_mode="constant")
    expected = np.log(energies + 2**-24)[: len(samples) // 160]
    np.testing.assert_allclose(NemoMels(RATE, 64)(samples), expected, atol=5e-3)


@pytest.mark.parametrize(("version", "length"), [(2, 400), (3, 320)])
def test_gigaams_spectrogram(samples, version, length):
    energies = mel_energies(samples, length, length, True, "htk", center=version < 3)
    expected = np.log(energies.clip(1e-9))
    np.testing.assert_allclose(GigaAmMels(RATE, 64, version)(samples), expected, atol=5e-3)


@pytest.mark.parametrize("kind", [IcefallMels, WenetMels, NemoMels, GigaAmMels])
def test_chunk_sizes_do_not_matter(samples, kind):
    stream = LogMelStream(mels := kind(RATE, 64))
    pieces = np.split(samples, [0, 1, 150, 400, 401, 3000, 16_099])
    found = [*(stream.accept(piece, False) for piece in pieces), stream.accept(samples[:0], True)]
    np.testing.assert_allclose(np.concatenate(found), mels(samples), atol=1e-3)
