"""Language models of a CTC network's tokens are told from those of words."""

import pytest

from latticework import InputError, Recognizer, build_graph, ctc_model, read_ngrams
from latticework.models.lm.interface import RescoringLm
from latticework.models.lm.token_level import check_is_of_words
from latticework.models.tokens import Tokens

LATIN, CYRILLIC = "abcdefghijklmnopqrstuvwxyz", "абвгдежзийклмнопрстуфхцчшщъыьэюя"
CHINESE = [chr(0x4E00 + n) for n in range(300)]
PIECES = ["", "▁the", "▁lamp", "▁is", "ing", "s", "▁", *LATIN]
RUSSIAN_PIECES = ["", *CYRILLIC, *(f"▁{a}{b}" for a in CYRILLIC for b in CYRILLIC)]
LETTERS = ["", "|", *LATIN]


class Unlisted(RescoringLm):
    """Tells only whether it has a word, as a KenLM binary does."""

    def __init__(self, words):
        self.words = set(words)

    def oov_words(self, words):
        return set(words) - self.words

    def native_form(self, words):
        raise NotImplementedError


def write(path, words):
    lines = [f"-1\t{word}" for word in ("<s>", "</s>", *words)]
    text = "\n".join(["\\data\\", f"ngram 1={len(lines)}", "\\1-grams:", *lines, "\\end\\\n"])
    path.write_text(text, encoding="utf-8")
    return path


@pytest.fixture(params=["listed", "unlisted"])
def lm(request, tmp_path):
    listed = request.param == "listed"
    return (lambda words: read_ngrams(write(tmp_path / "lm", words))) if listed else Unlisted


@pytest.mark.parametrize(
    ("labels", "words", "sign"),
    [
        (PIECES, "efghijklm", "NeMo"),
        (RUSSIAN_PIECES, [c for c in map(chr, range(101, 800)) if c.isalpha()], "NeMo"),
        (PIECES, ["▁the", "▁lamp", "ing", "s"], "▁lamp"),
        (PIECES, ["the", "lamp", "##ing", "##s"], "##ing"),
        (PIECES, ["the", "lamp@@", "ing", "s"], "lamp@@"),
        (LETTERS, [*LATIN, "|"], "between words"),
        (LETTERS, [*LATIN, "<space>"], "between words"),
    ],
)
def test_tokens_are_refused_with_what_shows_it(lm, labels, words, sign):
    with pytest.raises(InputError, match=f"^x: is a language model of tokens .*{sign}.*of words"):
        check_is_of_words(lm(words), Tokens.of(labels, 320), "x")


@pytest.mark.parametrize(
    ("labels", "words"),
    [
        (PIECES, ["the", "lamp", "is", "on"]),
        (PIECES, LATIN),
        (RUSSIAN_PIECES, CYRILLIC),
        (LETTERS, [*LATIN, "|", "##a", "to", "of", "in", "it", "is"]),
        (["", "|", *CHINESE], [*CHINESE, "|"]),
        (["", "▁", "▁the", *CHINESE], [*CHINESE, "▁", "▁the"]),
    ],
)
def test_words_pass_even_if_each_is_one_character(lm, labels, words):
    assert check_is_of_words(lm(words), Tokens.of(labels, 320)) is None


def test_each_way_to_give_a_language_model_checks_it(tmp_path):
    labels = ["", "▁да", "▁нет", "у"]
    model, path = ctc_model(labels), write(tmp_path / "lm", labels[1:])
    (text := tmp_path / "text").write_text("▁да ▁нет у\n", encoding="utf-8")
    for use in (
        lambda: ctc_model(labels, path),
        lambda: build_graph(model.folder, tmp_path / "out", text=text),
        lambda: Recognizer(model, language_model=read_ngrams(path)),
    ):
        with pytest.raises(InputError, match="a language model of tokens"):
            use()
