import os

import pytest

from latticework import ModelError, Recognizer, train
from support import tones
from support.outside import WHISPER, absent


@pytest.fixture(scope="session", autouse=True)
def _own_cache(tmp_path_factory, worker_id):
    """One for all workers, so that the bundled model's graph is compiled once."""
    own = tmp_path_factory.getbasetemp()
    shared = own if worker_id == "master" else own.parent
    os.environ.setdefault("LATTICEWORK_CACHE", str(shared / "cache"))


@pytest.fixture(scope="session")
def tone_corpus(tmp_path_factory):
    return tones.write_corpus(tmp_path_factory.mktemp("tones"))


@pytest.fixture(scope="session")
def tone_model(tone_corpus, tmp_path_factory):
    out = tmp_path_factory.mktemp("tone-model")
    return train(tone_corpus / "audio", out, lexicon=tone_corpus / "lexicon.txt", jobs=1).folder


@pytest.fixture(scope="session")
def tone_recognizer(tone_model):
    return Recognizer(tone_model)


@pytest.fixture(scope="session")
def english():
    return Recognizer()


@pytest.fixture(scope="session")
def whisper():
    try:
        return Recognizer(WHISPER)
    except ModelError as error:
        if "Hugging Face did not give" not in str(error):
            raise
        return absent(f"needs {WHISPER}: {error}")
