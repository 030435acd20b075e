import numpy as np
import pytest
import soxr
from scipy.linalg import solve_toeplitz

from latticework.frontend.features.frontend import Frontend, add_deltas
from latticework.frontend.features.plp import plp
from latticework.frontend.features.spectral import (
    bin_edges,
    filter_bank,
    lifter,
    mfcc,
    white_noise_energies,
)
from support import tones
from support.outside import peer


def kaldi_features(options, computer, samples, rate, bins):
    options.frame_opts.dither, options.frame_opts.samp_freq = 0, rate
    options.mel_opts.num_bins, options.use_energy = bins, False
    online = computer(options)
    online.accept_waveform(rate, (samples * 32768).tolist())
    online.input_finished()
    return np.array([online.get_frame(i) for i in range(online.num_frames_ready)])


@pytest.mark.parametrize(("rate", "bins"), [(16_000, 23), (16_000, 80), (8_000, 23), (22_050, 40)])
def test_features_agree_with_kaldi(rate, bins):
    knf, samples = peer("kaldi_native_fbank"), tones.speak(["kaso", "oki"] * 3)[0] + 0.05
    expected = kaldi_features(knf.FbankOptions(), knf.OnlineFbank, samples, rate, bins)
    np.testing.assert_allclose(filter_bank(samples, rate, bins), expected, atol=5e-3)
    expected = kaldi_features(knf.MfccOptions(), knf.OnlineMfcc, samples, rate, bins)
    np.testing.assert_allclose(mfcc(filter_bank(samples, rate, bins)), expected, atol=1e-2)


def test_deltas_are_the_derivatives_of_a_parabola():
    time = np.arange(20, dtype=np.float32)
    features = add_deltas((3 * time**2)[:, None])[4:-4]
    np.testing.assert_allclose(features[:, 1], 6 * time[4:-4], atol=1e-3)
    np.testing.assert_allclose(features[:, 2], 6, atol=1e-3)


def test_a_speaker_is_normalised_as_a_whole():
    rng = np.random.default_rng(0)
    first, second = rng.normal(5, 2, (50, 3)), rng.normal(-1, 4, (70, 3))
    frontend = Frontend(normalize_variance=True)
    both = np.vstack(frontend.normalized([first, second]))
    np.testing.assert_allclose([both.mean(axis=0), both.std(axis=0) - 1], 0, atol=1e-5)
    assert both[:50].mean() > 0.5
    np.testing.assert_allclose(frontend.normalize(first).mean(axis=0), 0, atol=1e-5)


@pytest.mark.parametrize("kind", ["mfcc", "plp", "fbank"])
def test_gain_does_not_change_the_features(kind):
    samples, frontend = tones.speak(["ka", "si"])[0], Frontend(kind=kind)
    np.testing.assert_allclose(
        frontend.features(samples / 100), frontend.features(samples), atol=0.01
    )


def test_audio_shorter_than_a_frame_has_no_features():
    assert Frontend().features(np.zeros(399, np.float32)).shape == (0, 39)


def test_white_noise_has_its_expected_energies():
    measured = np.exp(filter_bank(np.random.default_rng(0).normal(0, 0.01, 500_000))).mean(axis=0)
    np.testing.assert_allclose(measured[2:], 1e-4 * white_noise_energies(16_000, 23)[2:], rtol=0.1)


def test_quiet_16_bit_audio_is_brought_nearer_to_its_original():
    quiet, frontend = tones.speak(["kaso", "oki"])[0] / 1000, Frontend(kind="fbank")
    rounded = (np.round(quiet * 32768) / 32768).astype(np.float32)
    original = frontend.static_features(quiet)
    errors = [
        np.abs(x - original).mean()
        for x in (frontend.static_features(rounded), filter_bank(rounded))
    ]
    assert errors[0] < 0.7 * errors[1]


def test_only_telephone_audio_has_its_band_extended():
    wide, frontend = tones.speak(["kaso", "oki"])[0], Frontend(kind="fbank")
    narrow = frontend.static_features(soxr.resample(soxr.resample(wide, 2, 1), 1, 2))
    np.testing.assert_allclose(narrow[:, -1], narrow[:, 15:18].mean(axis=1), atol=1e-4)
    np.testing.assert_allclose(frontend.static_features(wide), filter_bank(wide), atol=0.3)


def test_plp_is_the_cepstrum_of_the_all_pole_fit():
    energies, centres = filter_bank(tones.speak(["kaso"])[0])[::9], bin_edges(16_000, 23)[1:-1]
    f2 = centres**2  # Hermansky's eq. 7, in Hz
    weights = (f2 + 1.44e6) * f2**2 / ((f2 + 1.6e5) ** 2 * (f2 + 9.61e6))
    for own, found in zip(energies, plp(energies, centres) / lifter(13), strict=True):
        loudness = np.pad(np.cbrt(np.exp(own.astype(float)) * weights), 1, mode="edge")
        lags = np.fft.ifft(np.append(loudness, loudness[-2:0:-1])).real
        predictor = solve_toeplitz(lags[:12], lags[1:13])
        gain = lags[0] - predictor @ lags[1:13]
        spectrum = gain / np.abs(np.fft.rfft(np.append(1, -predictor), 4096)) ** 2
        np.testing.assert_allclose(found, np.fft.irfft(np.log(spectrum))[:13], atol=1e-4)


@pytest.mark.parametrize("warp", [0.85, 1.15])
def test_a_warp_takes_a_tone_for_another(warp):
    def bank(hertz, **options):
        return np.exp(filter_bank(np.sin(np.arange(4000) * 2 * np.pi * hertz / 16_000), **options))

    found, expected = bank(2000, warp=warp), bank(2000 * warp)
    np.testing.assert_allclose(found / found.sum(), expected / expected.sum(), atol=1e-3)


def test_denoising_brings_noisy_features_nearer_to_clean_ones():
    clean = tones.speak(["kaso", "si", "oki"])[0]
    noisy = clean + np.random.default_rng(0).normal(0, 0.02, len(clean)).astype(np.float32)
    for kind in ("mfcc", "fbank"):
        plain, cleaning = (Frontend(kind=kind, denoise=flag) for flag in (False, True))
        before, after = (
            np.std(f.features(noisy) - plain.features(clean)) for f in (plain, cleaning)
        )
        assert after < 0.9 * before
