"""The recipe of the punctuation model."""

import json
import sys
from types import SimpleNamespace

import numpy as np
import pytest

from latticework import InputError
from latticework.decoder.text.punctuation import PAUSE_KNOTS, Punctuator
from latticework.training.punctuation import pauses
from latticework.training.punctuation.__main__ import main
from latticework.training.punctuation.names import list_names
from latticework.training.punctuation.speeches import Passage, part_of, read_speeches
from support.outside import peer

TEXT = "Yes, we met McCain. Did you see him?"
WORDS = Passage.of(TEXT).lower


def shown(passage):
    marked = zip(passage.words, passage.marks, strict=True)
    return " ".join(word + ("", ",", ".", "?", ";")[mark] for word, mark in marked)


def test_speeches_lose_what_was_not_said(tmp_path):
    (tmp_path / "text").write_text(
        "A HEADING\nTHE PRESIDENT: It cost $2.5 million in 1984—so\nthey say. (Applause.)\n"
        "\f\nQ. Mr. Smith, is the U.S. 21st? [Laughter]\n\f\n",
        encoding="utf-8",
    )
    assert [list(map(shown, speech)) for speech in read_speeches(tmp_path / "text")] == [
        ["It cost two point five million dollars in nineteen eighty four; so they say."],
        ["Mr Smith, is the U S twenty first?"],
    ]


def test_every_tenth_speech_is_held_out_counted_from_either_end():
    assert [index for index in range(21) if part_of(index) == "test"] == [0, 9, 10, 19, 20]


def test_a_name_is_never_a_plain_word():
    speeches = Passage.of("So NATO sent Bill an email. " * 3)
    names = list_names(speeches, ["Bill", "bill", "Sarah", "Sarah's", "Email", "Er"])
    assert set(names) - set(list_names(speeches, [])) == {"Sarah"}
    assert "NATO" in names
    assert "Bill" not in names


def test_the_effects_of_pauses_are_recovered():
    random, prior = np.random.default_rng(0), np.array([0.6, 0.2, 0.15, 0.05])
    shifts = np.array([[0, -1, -1, -1], [0, 0, 0, 0], [0, 1, 0, 0], [0, 1, 2, 2], [0, 0, 2, 2]])
    knots = random.integers(len(PAUSE_KNOTS), size=5000)
    marks = (np.log(prior) + shifts[knots] + random.gumbel(size=(5000, 4))).argmax(axis=1)
    model = SimpleNamespace(probabilities=lambda words: [np.tile(prior, (len(words), 1))])
    utterance = pauses.TimedUtterance(["a"] * 5000, np.array(PAUSE_KNOTS)[knots], marks)
    effects = pauses.pause_effects(model, [utterance])
    np.testing.assert_allclose(effects / pauses._WEIGHTS, shifts, atol=0.35)


def test_a_wrong_transcript_is_named(tmp_path):
    (tmp_path / "text").write_text("plain words\n")
    with pytest.raises(InputError, match=r"text:1: is not a transcript"):
        pauses.read_utterances(tmp_path / "text", tmp_path / "text")


def test_numpy_computes_what_torch_does():
    torch = peer("torch", "neural")
    from latticework.decoder.text.punctuation_network import PunctuationNetwork, ngram_features
    from latticework.training.punctuation.trainer import Network

    random = np.random.default_rng(0)
    torch.manual_seed(0)
    network = Network(random.standard_normal((9, 5), np.float32)).eval()
    for weights in network.lstms.parameters():
        weights.data *= 3
    tables = {f"keys{order}": np.int32([1]) for order in (2, 3)}
    tables |= {f"odds{order}": np.ones((1, 4), np.int8) for order in (2, 3)}
    rows = np.pad(random.integers(1, 9, (30, 2), np.int32), ((1, 1), (0, 0)))
    inputs = (torch.from_numpy(a[:, None]) for a in (rows, ngram_features(rows[:, 0], tables)))
    expected = network(*inputs).detach().numpy()[1:-1, 0, :-1]
    found = PunctuationNetwork(network.arrays() | tables).logits(rows[1:-1])
    np.testing.assert_allclose(found, expected, atol=0.05 * expected.std())


def test_the_recipe_learns_a_text(tmp_path, monkeypatch):
    peer("torch", "neural")
    from latticework.training.punctuation import books, trainer

    sizes = {"_HIDDEN": 8, "_LEARNED": 2, "_BATCH": 4, "_LENGTH": 16, "_RATE": 0.1}
    for name, size in (sizes | {"_BOOK_WORDS": 2000, "_EDGE_SHARE": 0.3}).items():
        monkeypatch.setattr(trainer, name, size)
    monkeypatch.setattr(books, "_CONTEXTS", {-1: 10, 1: 10})
    times = [{"word": w, "start": n + (n > 3), "end": n + 1 + (n > 3)} for n, w in enumerate(WORDS)]
    files = {
        "speeches": (f"{TEXT}\n" * 10 + "\f") * 10,
        "books": "yes we met mccain\ndid you see him\n" * 1000,
        "dictionary": "McCain\n",
        "speech": json.dumps({"id": "a", "text": TEXT, "words": times}),
    }
    for name, text in files.items():
        (tmp_path / name).write_text(text)
    monkeypatch.chdir(tmp_path)
    command = (
        "speeches books --dictionary dictionary --timed speech --punctuated speech --out model"
    )
    monkeypatch.setattr(sys, "argv", ["recipe", *command.split(), "--steps", "120"])
    main()
    assert " ".join(Punctuator.load(tmp_path / "model").written(WORDS)) == TEXT
