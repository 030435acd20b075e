"""Randomly damaged files give a result or one of our errors, never anything else."""

import io
import json
from contextlib import suppress

import numpy as np
import pytest

from latticework import InputError, LatticeFile, Model, Options, Samples
from latticework.decoder.stored_rescoring import StoredRescorer
from latticework.frontend.audio.reading import read_audio
from support import tones
from support.outside import GOLDEN, ffmpeg
from support.parsers import PARSERS

pytestmark = pytest.mark.filterwarnings("error")
TRIES = 150
MIN_REFUSALS = {
    "lattice": [135, 135, 138, 116, 93, 142, 104, 139, 137, 133, 137, 147, 147, 146],
    "matrices": [42, 143, 47, 45, 73],
    "ngrams": [145, 129, 129],
    "fst": [126, 101],
    "jsgf": [135],
    "lexicon": [139],
    "prose": [117],
    "script": [106, 116, 120, 104],
    "symbols": [133],
    "transcripts": [102, 121, 139],
    "wav.scp": [120],
    "segments": [142],
    "mfcc.conf": [143],
    "final.mdl": [139],
    "tree": [147],
    "nnet3": [112, 97, 125],
    "final.ie": [76],
    "final.dubm": [54],
    "global_cmvn.stats": [138],
    "HCLG.fst": [121],
    "HCLr.fst": [101],
    "Gr.fst": [100],
    "word_boundary.int": [145],
    "G.carpa": [68],
    "mfa-meta.json": [133],
    "mfa-tree": [145],
    "mfa-final.mdl": [113],
    "mfa-model.fst": [116],
    "tokens.txt": [137],
    "bpe.model": [116, 116],
    "model.onnx": [138],
    "manifest": [120, 130, 138, 129, 108, 146, 145],
    "rttm": [124, 146],
    "hassil.yaml": [140],
    "hassil.json": [144],
    "sentences.ini": [130],
    "slots": [117],
}
"""For each seed of each parser, a little under the damaged copies that it is measured to refuse.

Many copies are still valid, such as those of a binary matrix in which only a value has changed.
"""


def damaged(data, alphabet=range(256)):
    rng = np.random.default_rng(0)
    for _ in range(TRIES):
        copy = bytearray(data)
        for _ in range(rng.integers(1, 4)):
            copy[rng.integers(min(len(copy), rng.choice([100, 1000, 10**9])))] = rng.choice(
                alphabet
            )
        yield bytes(copy)


def refusals(read, inputs):
    accepted = 0
    for data in inputs:
        with suppress(InputError):
            read(data)
            accepted += 1
    return TRIES - accepted


@pytest.mark.parametrize("suffix", ["wav", "flac", "ogg", "mp3", "aiff", "m4a", "webm"])
def test_audio(tmp_path, suffix):
    ffmpeg("-i", tones.write(tmp_path / "in.wav", ["ka"]), "-bitexact", tmp_path / f"out.{suffix}")
    inputs = damaged((tmp_path / f"out.{suffix}").read_bytes())
    assert refusals(lambda data: read_audio(data, max_seconds=60), inputs) > 0


@pytest.mark.parametrize("form", ["npz", "json"])
def test_lattices(form):
    path, rescorer = GOLDEN / "lattice-1.lattice.npz", StoredRescorer(Model(GOLDEN / "model-1"))
    audio = Samples(tones.speak(["kaso", "si", "così"])[0], tones.RATE)
    text = json.dumps(LatticeFile.load(path).to_json()).encode()
    inputs = damaged(path.read_bytes()) if form == "npz" else damaged(text, list(b"0123456789-e"))

    def rescore(data):
        rescorer(LatticeFile.read(io.BytesIO(data), "lattice"), audio, Options(nbest=3))

    assert refusals(rescore, inputs) > TRIES / 2


@pytest.mark.parametrize("name", PARSERS)
def test_every_parser(tmp_path, name):
    read, seeds = PARSERS[name]

    def read_bytes(data):
        (tmp_path / "input").unlink(missing_ok=True)
        (tmp_path / "input").write_bytes(data)
        read(tmp_path / "input")

    for number, (seed, floor) in enumerate(zip(seeds(), MIN_REFUSALS[name], strict=True)):
        assert refusals(read_bytes, damaged(seed)) >= floor, f"seed {number}"
