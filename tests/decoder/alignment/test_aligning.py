import numpy as np
import pytest

from latticework import (
    AudioError,
    Cancelled,
    InputError,
    MismatchError,
    Samples,
    TextAligner,
)
from latticework.corpus.layouts import read_corpus
from latticework.frontend.audio.reading import read_audio
from support import tones
from support.outside import SAMPLE, SPOKEN, corpus


@pytest.fixture(scope="module")
def aligner(english):
    return TextAligner(english.model)


def times(words):
    return np.array([(word.start, word.end) for word in words], float)


def test_words_joined_at_known_times_across_segments(tone_model):
    words = [word for sentence in tones.sentences(50, seed=3) for word in sentence]
    samples, known = tones.speak(words)
    result = TextAligner(tone_model).align(Samples(samples, tones.RATE), " ".join(words).upper())
    assert (result.duration > 80, result.gaps) == (True, ())
    assert np.mean(np.abs(times(result.words) - known) < 0.05) > 0.98
    for word, said in zip(result.words, words, strict=True):
        assert [phone.phone for phone in word.phones] == tones.LEXICON[said].split()
        assert (word.phones[0].start, word.phones[-1].end) == (word.start, word.end)
        assert all(0 <= own.confidence <= 1 for own in (word, *word.phones))


def test_the_users_spelling_unspoken_words_and_gaps(aligner):
    clean = aligner.align(SAMPLE, SPOKEN).words
    text = "“The old Capt. quickly went down — 2 the and lookd at the <b>ships</b>.”"
    result = aligner.align(SAMPLE, text)
    assert [word.word for word in result.words] == text.split()
    assert [w.word for w in result.words if w.start is None] == ["quickly", "—"]
    assert (result.words[2].spoken, result.words[7].spoken) == ("captain", "two")
    placed = [word for word in result.words if word.start is not None]
    np.testing.assert_allclose(times(placed), times(clean[:7] + clean[8:]), atol=0.06)
    np.testing.assert_allclose(times(result.gaps), times(clean[7:8]), atol=0.06)


@pytest.mark.parametrize("text", ["harbour", "the ships", "chapter one " * 200 + SPOKEN])
def test_a_text_far_shorter_or_longer_than_the_speech(aligner, text):
    placed = [w.word for w in aligner.align(SAMPLE, text).words if w.start is not None]
    assert " ".join(placed) == text.removeprefix("chapter one " * 200)


def test_what_cannot_be_aligned_is_refused_with_the_reason(aligner):
    for audio, text, error, reason in [
        (SAMPLE, "Please send my quarterly figures before Friday.", MismatchError, "another rec"),
        (SAMPLE, "старый капитан пошёл в гавань", InputError, "cannot pronounce"),
        (SAMPLE, " … \n", InputError, "has no words"),
        (Samples(np.zeros(16_000), 16_000), SPOKEN, AudioError, "no speech"),
    ]:
        with pytest.raises(error, match=reason):
            aligner.align(audio, text)
    with pytest.raises(Cancelled):
        aligner.align(SAMPLE, SPOKEN, cancelled=lambda: True)


def test_real_speech_with_missing_and_foreign_passages(aligner):
    utterances = sorted(read_corpus(corpus("librispeech/dev")), key=lambda u: u.id)
    spoken, foreign = utterances[300:316], [w for u in utterances[700:710] for w in u.words]
    parts = [read_audio(u.path) for u in spoken]
    audio, edges = Samples(np.concatenate(parts), 16_000), np.cumsum([0, *map(len, parts)]) / 16_000
    owned = [(word, n) for n, u in enumerate(spoken) for word in u.words if n != 5]
    cut = next(place for place, (_, n) in enumerate(owned) if n == 10)
    owned[cut:cut] = [(word, None) for word in foreign]
    result = aligner.align(audio, " ".join(word for word, _ in owned))
    right = [
        w.start is None if n is None else w.start is not None and edges[n] < w.end < edges[n + 1]
        for w, (_, n) in zip(result.words, owned, strict=True)
    ]
    assert np.mean(right) > 0.99
    longest = max(result.gaps, key=lambda gap: gap.end - gap.start)
    np.testing.assert_allclose((longest.start, longest.end), edges[5:7], atol=0.8)
    with pytest.raises(MismatchError):
        aligner.align(audio, " ".join(foreign))


def test_a_foreign_sentence_is_refused_though_its_short_words_fit(aligner):
    utterances = sorted(read_corpus(corpus("librispeech/dev")), key=lambda u: u.id)
    audio = Samples(np.concatenate([read_audio(u.path) for u in utterances[:2]]), 16_000)
    for text in (SPOKEN, *(" ".join(u.words) for u in utterances[100:700:100])):
        with pytest.raises(MismatchError):
            aligner.align(audio, text)
