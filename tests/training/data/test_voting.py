import numpy as np
import pytest

from latticework import (
    AlignedPhone,
    AlignedText,
    AlignedWord,
    Gap,
    Samples,
    TextAligner,
    Word,
    word_errors,
)
from latticework.corpus.layouts import read_corpus
from latticework.frontend.audio.reading import read_audio
from latticework.training.data.voting import is_loose, vote
from support.outside import corpus


def placed(word, start, end, fit=0.5):
    return AlignedWord(word, start, end, 1, word.lower(), (AlignedPhone("a", start, end, fit),))


def labels(result):
    timed = [(w.start, w.spoken) for w in result.words if w.start is not None]
    return " ".join(text for _, text in sorted(timed + [(g.start, g.heard) for g in result.gaps]))


@pytest.mark.parametrize(
    ("heard", "wanted"),
    [
        ([], "old ships"),
        ([("OLD", 0, 1, 0.1), ("ships", 1, 2, 0.1)], "old ships"),
        ([("old", 0, 1, 1), ("the", 1, 1.2, 1), ("ships", 1.2, 2, 1)], "old the ships"),
        ([("old", 0, 1, 1), ("she", 1, 1.5, 0.6), ("is", 1.5, 2, 0.6)], "old ships"),
        ([("old", 0, 1, 1), ("she", 1, 1.5, 1), ("is", 1.5, 2, 1)], "old she is"),
    ],
)
def test_the_text_stands_unless_the_recogniser_is_surer(heard, wanted):
    result = AlignedText((placed("Old", 0, 1), AlignedWord("x"), placed("ships", 1, 2)), (), 2)
    found = vote(result, [Word(*word) for word in heard])
    assert (labels(found), [word.word for word in found.words]) == (wanted, ["Old", "x", "ships"])


def test_a_preface_and_punctuation_do_not_make_a_text_loose():
    words = [placed("a", n, n + 1) for n in range(100)]
    around = AlignedText((*[AlignedWord("x")] * 50, *words), (Gap(100, 130, "the end"),), 130)
    assert not is_loose(around)
    for extra, wanted in (("—", False), ("x", True)):
        mixed = tuple(item for word in words for item in (word, AlignedWord(extra)))
        assert is_loose(AlignedText(mixed, (), 100)) == wanted


def test_a_vote_corrects_a_damaged_text_of_real_speech(english):
    utterances = sorted(read_corpus(corpus("librispeech/dev")), key=lambda u: u.id)[:12]
    audio = Samples(np.concatenate([read_audio(u.path) for u in utterances]), 16_000)
    reference = [word.lower() for utterance in utterances for word in utterance.words]
    text = " ".join(word for n, word in enumerate(reference) if n % 6)
    result, hypothesis = TextAligner(english.model).align(audio, text), english.transcribe(audio)
    corrected, *others = (
        word_errors([(reference, words)]).errors
        for words in (labels(vote(result, hypothesis.words)), labels(result), hypothesis.text)
    )
    assert (is_loose(result), corrected < min(others)) == (True, True)
