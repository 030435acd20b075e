"""A new language: its letters, its morphs, its text, and the words that its lexicon lacks."""

import itertools
from collections import Counter

import numpy as np
import pytest

from latticework import InputError, Recipe, Recognizer, Samples, train
from latticework.corpus.prose import read_prose
from latticework.corpus.utterance import Utterance
from latticework.models.lexicon import Lexicon
from latticework.training.lexicon.graphemes import Graphemes
from latticework.training.lexicon.morphs import Morphs
from latticework.training.lexicon.vocabulary import build_vocabulary
from support import tones

QUICK = {"augment": (), "criterion": "ml", "covariance": "diagonal"}


def settled(text, lexicon=None, prose=None, **options):
    found = build_vocabulary(
        [Utterance("u", None, tuple(text.split()))], lexicon, prose, (), Recipe(**options)
    )
    return found, " ".join(found.utterances[0].words)


@pytest.mark.parametrize(
    ("written", "word", "units"),
    [
        ("«Ёлка»,", "ёлка", "ё л к а"),
        ("हिंदी।", "हिंदी", "ह ि ं द ी"),
        ("كَتَبَ؟", "كَتَبَ", "ك َ ت َ ب َ"),
        ("ẹ̀kọ́", "ẹ̀kọ́", "ẹ ̀ k ọ ́"),
        ("می‌روم", "می‌روم", "م ی ر و م"),
        ("한글", "한글", "\u1112 \u1161 \u11ab \u1100 \u1173 \u11af"),
        ("İyi", "iyi", "i y i"),
        ("L’eau", "l'eau", "l e a u"),
    ],
)
def test_any_script_keeps_its_marks(written, word, units):
    found, _ = settled(f"{written} " * 50)
    assert found.lexicon.entries == {word: (tuple(units.split()),)}


def test_ideographs_are_words_and_markup_is_not():
    found, text = settled("你好，世界。 [noise] ok")
    assert text == "你 好 世 界 [noise] ok"
    assert "[noise]" not in found.lexicon.entries


def test_a_rare_letter_is_its_parts_and_an_unheard_one_is_left_out():
    graphemes = Graphemes({"café": 50, "naïve": 1})
    assert graphemes.pronounce("café") == tuple("café")
    assert graphemes.pronounce("naïve") == tuple("nai\u0308ve")
    assert graphemes.pronounce("façe") == tuple("face")
    assert graphemes.pronounce("zen") == ()


def test_morphs_recover_planted_stems_and_endings():
    rng = np.random.default_rng(0)
    stems = ["".join(rng.choice(list("ptkmnrvhaeiou"), 6)) for _ in range(60)]
    words = list(itertools.product(stems, ["ssä", "llä", "ksy", "ltä", "stä", "dög"]))
    unseen, split = (
        words[::7],
        Morphs(Counter(a + b for a, b in words if (a, b) not in words[::7])).split,
    )
    assert np.mean([split(stem + end) == [f"{stem}+", end] for stem, end in unseen]) > 0.85


def test_words_that_a_large_lexicon_lacks_are_guessed(tmp_path):
    words = [
        "".join(letters)
        for letters in itertools.product("ptk", "aiu", "mnls", "aeo", "ptks", "aeiou")
    ]
    lexicon = Lexicon({word.upper(): (tuple(f"{c}1" for c in word),) for word in words})
    (tmp_path / "text").write_text("Pamapa, tulek! Kimo 1984.\n")
    prose = read_prose([tmp_path / "text"])
    found, _ = settled("pamapa kilo <noise>", lexicon, prose)
    new = {w: sounds[0] for w, sounds in found.lexicon.entries.items() if w not in lexicon.entries}
    assert new == {w: tuple(f"{c}1" for c in w.lower()) for w in ("KILO", "TULEK", "KIMO")}
    said = " ".join(found.text.vocabulary[token] for token in found.text.tokens)
    assert said == "<s> PAMAPA TULEK </s> <s> KIMO <unk> </s>"
    assert settled("kilo", lexicon, guess=False)[0].lexicon.entries == lexicon.entries
    with pytest.raises(InputError, match="Morphs make their own"):
        settled("kilo", lexicon, morphs=True)


@pytest.mark.parametrize("morphs", [False, True])
def test_a_word_of_the_text_alone_is_recognised(tone_corpus, tmp_path, monkeypatch, morphs):
    (tmp_path / "text").write_text("Ka okiso, si! Okiso kaso ka. Kasi okika kasooki sika. " * 9)
    recipe = Recipe(morphs=morphs, **QUICK)
    model = train(tone_corpus / "audio", tmp_path / "model", text=tmp_path / "text", recipe=recipe)
    monkeypatch.setitem(tones.LEXICON, "okiso", "o k i s o")
    audio = Samples(tones.speak(["ka", "okiso", "si"])[0], tones.RATE)
    assert Recognizer(model).transcribe(audio).text == "ka okiso si"
    assert model.decision.joiner == "+" * morphs
