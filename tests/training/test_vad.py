"""The neural VAD's recipe."""

import shutil
import subprocess
import sys

import numpy as np
import pytest

from latticework import InputError
from latticework.frontend.audio.reading import read_audio
from latticework.frontend.vad.network import BANDS, VadNetwork, band_energies, normalize
from latticework.training.vad.examples import label_speech, speech_energies
from support.outside import SAMPLE, peer

RATE = 16_000


def test_labels_cover_vowels_and_closures_but_not_a_breath():
    energies = np.full((300, BANDS), 1e-6, np.float32)
    energies[20:50, 40:] = 1e-2
    energies[100:140] = energies[145:200] = 1
    assert np.flatnonzero(label_speech(energies)).tolist() == list(range(100, 200))


def test_a_corpus_without_speech_is_refused():
    recordings = [np.zeros(count, np.float32) for count in (10, 10 * RATE)]
    with pytest.raises(InputError, match="too little speech"):
        speech_energies(recordings, np.random.default_rng(0))


@pytest.mark.parametrize("frames", [4, 28, 320])
def test_numpy_computes_what_torch_does(frames, tmp_path):
    torch = peer("torch", "neural")
    from latticework.training.vad.trainer import TrainableVad

    torch.manual_seed(0)
    network, features = TrainableVad(), torch.randn(1, frames, BANDS + 1)
    expected = network(features)[0].detach().numpy()
    np.testing.assert_allclose(network.export().logits(features[0].numpy()), expected, atol=1e-5)
    network.export().save(tmp_path / "network")
    rounded = VadNetwork.load(tmp_path / "network").logits(features[0].numpy())
    np.testing.assert_allclose(rounded, expected, atol=0.01)


def test_the_recipe_learns_to_tell_its_speech_from_noise(tmp_path):
    peer("torch", "neural")
    for name in "abc":
        shutil.copy(SAMPLE, tmp_path / f"{name}.flac")
    options = ["--out", tmp_path / "network", "--sounds", "30", "--steps", "80"]
    command = [sys.executable, "-P", "-m", "latticework.training.vad", tmp_path, *options]
    subprocess.run(command, check=True)
    network, noise = VadNetwork.load(tmp_path / "network"), np.random.default_rng(0).random(RATE)
    speech, hiss = (normalize(band_energies(x, RATE)) for x in (read_audio(SAMPLE), noise))
    assert np.median(network.logits(speech)) > 0 > np.median(network.logits(hiss))
