"""The bundled model, on real speech and on the README's sample."""

import json

import numpy as np
import pytest

from latticework import Samples, word_errors
from latticework.training.corpus import read_corpus
from support.outside import SAMPLE, corpus, run
from support.server import serving


@pytest.fixture(scope="module")
def speech():
    return read_corpus(corpus("librispeech/dev"))[::25]


def test_the_bundled_model_is_within_its_limits(english):
    assert len(english.model.search_lm.vocabulary) > 55_000
    assert -1 not in english.model.search_lm.index.find(["internet", "email", "software"])
    assert sum(path.stat().st_size for path in english.model.folder.iterdir()) < 48_000_000


def test_the_readme_sample(english):
    spoken = "the old captain went down to the harbour and looked at the ships"
    assert english.transcribe(SAMPLE).text == spoken


@pytest.mark.parametrize("level", [0, 1e-4, 0.05])
def test_silence_gives_an_empty_text(english, level):
    noise = np.random.default_rng(0).normal(0, level, 48_000)
    assert english.transcribe(Samples(noise, 16_000)).text == ""


@pytest.mark.usefixtures("english")
def test_real_speech_through_the_command_stored_lattices_and_the_endpoint(speech, tmp_path):
    def texts(*options):
        output = run("transcribe", *(u.path for u in speech), "--format", "json", *options).stdout
        return [json.loads(line)["text"] for line in output.splitlines()]

    def error_rate(found):
        return word_errors(zip((u.words for u in speech), found, strict=True)).rate

    first, final = texts("--passes", "first", "--lattices", tmp_path / "first"), texts()
    assert error_rate(final) < min(0.25, error_rate(first) - 0.03)

    options = ["--model", "en-us", "--audio", corpus("librispeech/dev"), "--out", tmp_path / "out"]
    run("rescore", tmp_path / "first", *options)
    rescored = dict(
        line.split(" ", 1) for line in (tmp_path / "out" / "text").read_text().splitlines()
    )
    assert [rescored[u.id] for u in speech] == final

    with serving() as client:
        for utterance, text in zip(speech[:5], final, strict=False):
            reply = client.post(
                "/v1/audio/transcriptions", files={"file": utterance.path.read_bytes()}
            )
            assert reply.json() == {"text": text}
