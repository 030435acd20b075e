"""Words are spelled in pieces by the model's tokeniser."""

import sys
from dataclasses import replace

import numpy as np
import pytest

from latticework import Model, Recognizer, build_graph
from latticework.models.tokens import Tokens
from support import tiny
from support.outside import GOLDEN

TEXT = ["kaso si oki kaso", "si kasi soki kaso oki", "a kaso sokasi ok"] * 5
WORDS = ["kaso", "si", "oki", "sokasi", "kiosk", "asks"]


@pytest.mark.parametrize("case", [str.lower, str.upper])
@pytest.mark.parametrize("kind", ["unigram", "bpe", "bytes", "wordpiece"])
def test_a_word_has_the_pieces_that_it_has_in_a_sentence(kind, case, tmp_path):
    folder, tokenizer = tiny.write_piece_ctc(tmp_path, kind, list(map(case, TEXT)))
    tokens = Model(folder).tokens
    for word in WORDS:
        encoding = tokenizer.encode(case(f"si {word}"))
        ids = [n for n, place in zip(encoding.ids, encoding.word_ids, strict=True) if place == 1]
        assert tokens.pronounce(word.title()) == [tuple(tokens.labels[n] for n in ids)]
    assert tokens.pronounce("zebra") == []


def test_a_built_folder_spells_its_words_and_hotwords_with_the_tokeniser(tmp_path):
    source, tokenizer = tiny.write_piece_ctc(tmp_path / "source", "wordpiece", TEXT)
    (tmp_path / "text").write_text("\n".join(TEXT))
    build_graph(source, tmp_path / "model", text=tmp_path / "text")
    source.rename(tmp_path / "gone")
    recognizer = Recognizer(tmp_path / "model")
    labels = recognizer.model.tokens.labels
    pieces = tuple(labels[n] for n in tokenizer.encode("sokasi").ids)
    assert recognizer.model.lexicon.entries["sokasi"] == (pieces,)
    frames = [frame for n in tokenizer.encode("si kasoki").ids for frame in (labels[n], "_")]
    result = recognizer.transcribe_log_probabilities(
        tiny.emissions(frames, labels), hotwords=["KasOki"]
    )
    assert result.text == "si KasOki"


def test_version_2_keeps_a_tokeniser_that_no_guess_would_match():
    tokens = Tokens.load(GOLDEN / "tokens-2.npz")
    assert (tokens.labels, tokens.shift) == (("", "▁ab", "c", "▁a", "b", "▁", "a", "bc"), 320)
    assert tokens.pronounce("abc") == [("▁a", "bc")]
    assert replace(tokens, tokenizer="").pronounce("abc") == [("▁ab", "c")]


def test_the_tokeniser_needs_no_extra(monkeypatch):
    monkeypatch.setitem(sys.modules, "transformers", None)
    assert Tokens.load(GOLDEN / "tokens-2.npz").pronounce("abc") == [("▁a", "bc")]


def test_an_alphabet_without_a_tokeniser_keeps_its_repr_and_its_file(tmp_path):
    """Both are hashed: the repr in cache names, and the file in a model's checksums."""
    tokens = Tokens.load(GOLDEN / "neural-1" / "tokens.npz")
    assert repr(tokens) == "Tokens(labels=('', ' ', 'a', 'é'), shift=480)"
    tokens.save(tmp_path / "tokens.npz")
    saved, golden = (np.load(folder / "tokens.npz") for folder in (tmp_path, GOLDEN / "neural-1"))
    np.testing.assert_equal(dict(saved), dict(golden))
