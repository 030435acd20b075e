import numpy as np
import pytest

from latticework import read_language
from latticework.models.lm.ngram.sentences import END, START
from support import tones
from support.outside import peer, run


@pytest.fixture(scope="module")
def path(tmp_path_factory):
    """A sentence ends with its first word, which a trigram cannot see."""
    peer("torch", "neural")
    folder, rng = tmp_path_factory.mktemp("feed-forward"), np.random.default_rng(0)
    lines = [f"{word} ka ka ka {word}" for word in rng.choice(["si", "oki"], 200)]
    (folder / "text").write_text("\n".join([*lines, "once only"]))
    run("lm", "train", folder / "text", "--neural", "--out", folder / "lm.safetensors")
    return folder / "lm.safetensors"


def probability(model, words):
    queries, state = model.queries(), np.zeros(1, np.int32)
    for word in queries.word_ids(words):
        score, state = queries.score(state, word[None])
    return np.exp(score[0])


def test_it_learns_a_long_dependency(path):
    model = read_language(path)
    assert probability(model, ["si", "ka", "ka", "ka", "si"]) > 0.95
    assert probability(model, ["OKI", "ka", "ka", "ka", "oki"]) > 0.95
    assert probability(model, ["si"]) == pytest.approx(0.5, abs=0.1)


def test_the_shortlist_and_the_other_words_add_up_to_one(path):
    model = read_language(path)
    words = np.arange(len(model.vocabulary))
    assert len(model.embeddings) == len(words) - 2
    for last in (START, END + 1):
        scores = model.log_probabilities(np.full((len(words), model.history), last), words)
        assert np.exp(scores).sum() == pytest.approx(1, abs=1e-4)
    assert probability(model, ["once"]) == pytest.approx(probability(model, ["never"]))


def test_it_rescores_stored_lattices_and_has_a_perplexity(path, tone_model, tmp_path):
    audio = tones.write(tmp_path / "a.wav", ["oki", "ka"])
    run("transcribe", audio, "--model", tone_model, "--lattices", tmp_path / "in")
    run("rescore", tmp_path / "in", "--lm", path, "--out", tmp_path / "out")
    assert (tmp_path / "out" / "text").read_text() == "a oki ka\n"
    (tmp_path / "text").write_text("si ka ka ka si\n")
    figure = run("lm", "perplexity", path, tmp_path / "text").stdout.split()[1]
    assert float(figure) == pytest.approx(2 ** (1 / 6), abs=0.05)
