from itertools import pairwise

import numpy as np
import pytest

from latticework import AudioError, InputError, MismatchError, Samples, TextAligner
from latticework.corpus.script import Script
from latticework.decoder.alignment.exact import forced
from latticework.decoder.alignment.exact.cutting import MAX_CLIP_SECONDS, cut_at_anchors
from latticework.decoder.alignment.exact.goodness import DOUBTFUL
from latticework.decoder.alignment.result import AlignedWord
from latticework.service.formats.alignments import textgrid
from support import tones
from support.outside import SAMPLE, SPOKEN

WORDS = ["kaso", "si", "oki", "ka", "così"]
SAMPLES, TIMES = tones.speak(WORDS, 3)
AUDIO, TEXT = Samples(SAMPLES, tones.RATE), " ".join(WORDS)
OTHER = "every morning she bought fresh bread from a little shop"


@pytest.fixture(scope="module")
def aligner(tone_model):
    return TextAligner(tone_model)


def times(words):
    return np.array([(word.start, word.end) for word in words], float)


def test_words_are_where_they_were_put_and_a_wrong_phone_scores_worst(aligner):
    right = aligner.align(AUDIO, TEXT, exact=True)
    assert times(right.words) == pytest.approx(np.array(TIMES), abs=0.04)
    wrong = aligner.align(AUDIO, TEXT.replace("ka ", "si "), exact=True)
    assert wrong.score < right.score
    assert np.argmin([word.score for word in wrong.words]) == 3
    assert all(-1 <= p.score <= 0 for word in wrong.words for p in word.phones)
    assert aligner.align(AUDIO, TEXT).score is None


def test_another_text_is_timed_and_doubtful_where_it_is_otherwise_refused(english):
    aligner = TextAligner(english.model)
    with pytest.raises(MismatchError, match="--exact"):
        aligner.align(SAMPLE, OTHER)
    right, wrong = (aligner.align(SAMPLE, text, exact=True) for text in (SPOKEN, OTHER))
    assert wrong.score < DOUBTFUL < right.score
    assert (np.diff(times(wrong.words).ravel()) >= 0).all()
    half = aligner.align(SAMPLE, "the old captain", exact=True)
    assert half.score < right.score - 0.1


def test_tags_numbers_and_words_without_phones_are_timed(english):
    text = SPOKEN.replace("captain", "[noise]").replace("to", "2 —").replace("ships", "船")
    aligner = TextAligner(english.model)
    plain, result = (aligner.align(SAMPLE, x, exact=True) for x in (SPOKEN, text))
    timed = [word for word in result.words if word.word != "—"]
    assert times(timed)[:, 0] == pytest.approx(times(plain.words)[:, 0], abs=0.15)
    assert (timed[5].spoken, result.unknown_words) == ("two", {"船": (("SPN",),)})


def test_a_beam_that_fails_is_widened(aligner, monkeypatch):
    text = f"{TEXT} kaso kaso così"
    monkeypatch.setattr(forced, "BEAMS", (0.01,))
    with pytest.raises(AudioError):
        aligner.align(AUDIO, text, exact=True)
    monkeypatch.setattr(forced, "BEAMS", (0.01, 1e9))
    assert np.isfinite(times(aligner.align(AUDIO, text, exact=True).words)).all()


def test_a_speakers_bad_clips_fail_alone(aligner):
    clips = [
        (AUDIO, f"{TEXT} " * 10),
        (AUDIO, TEXT),
        (Samples(SAMPLES[:300], tones.RATE), "ka"),
        (Samples(0 * SAMPLES, tones.RATE), "ka"),
        (AUDIO, "…"),
        (b"not audio", "ka"),
    ]
    long, good, tiny, silent, empty, broken = aligner.align_speaker(clips)
    assert times(good.words) == pytest.approx(np.array(TIMES), abs=0.04)
    assert "too short for its text: 50 words" in str(long)
    assert "too short" in str(tiny)
    assert "is silent" in str(silent)
    assert "has no words" in str(empty)
    assert isinstance(broken, InputError)


@pytest.mark.parametrize("exact", [False, True])
def test_a_lexicon_adds_words_and_keeps_the_models(tone_model, tmp_path, exact):
    (path := tmp_path / "dict").write_text(
        "R2-D2\t0.9\t0.2\t1.0\t1.0\to k i\nsi\t1\t0.2\t1\t1\tk a\n"
    )
    result = TextAligner(tone_model, lexicon=path).align(
        AUDIO, "kaso si R2-D2, si così", exact=exact
    )
    assert ["".join(p.phone for p in w.phones) for w in result.words[1:4]] == ["si", "oki", "ka"]
    assert not result.unknown_words


def test_a_long_recording_is_cut_and_its_long_pause_is_left_out(aligner):
    words = [word for sentence in tones.sentences(36, 2) for word in sentence]
    (first, before), (second, after) = tones.speak(words[:90], 1), tones.speak(words[90:], 2)
    samples = np.concatenate([first, np.tile(first[:4000], 40), second])
    result = aligner.align(Samples(samples, tones.RATE), " ".join(words), exact=True)
    true = np.vstack([before, np.add(after, len(first) / tones.RATE + 10)])
    assert result.duration > 60
    assert times(result.words) == pytest.approx(true, abs=0.05)


@pytest.mark.parametrize("share", [0, 0.05, 0.6, 1])
def test_clips_cover_the_text_in_order_whatever_was_found(share):
    rng = np.random.default_rng(0)
    starts = np.cumsum(rng.choice([0.3, 0.6, 200], 2000, p=[0.7, 0.298, 0.002]))
    found = {n: AlignedWord("", t, t + 0.3) for n, t in enumerate(starts) if rng.random() < share}
    pieces = cut_at_anchors(found, np.full(2000, 4), starts[-1] + 1)
    assert [n for piece in pieces for n in range(piece.first, piece.end)] == list(range(2000))
    assert all(a.stop <= b.start + 1e-9 for a, b in pairwise(pieces))
    for first, end, start, stop, guessed in pieces:
        assert 0.16 * (end - first) <= stop - start <= MAX_CLIP_SECONDS + 1e-9
        assert guessed or start - 1e-9 <= starts[first] <= starts[end - 1] < stop


def test_a_textgrids_tiers_are_speakers_and_its_intervals_are_utterances():
    tiers = {
        "Ann": [(0, 2, "one two"), (3, 4, "five")],
        "Bo - utterances": [(0, 2, "three four")],
        "notes": [(0, 1, "loud")],
    }
    script = Script.of(textgrid(tiers, 5), timed=True)
    said = [(*x[:3], " ".join(script.words[n] for n in x.words)) for x in script.intervals]
    assert said == [(0, 2, "Bo", "three four"), (0, 2, "Ann", "one two"), (3, 4, "Ann", "five")]
    tiers = {
        "words": [(1, 2, "one"), (2, 3, "two"), (4, 5, "three")],
        "word scores": [(1, 5, "-0.25")],
    }
    intervals = Script.of(textgrid(tiers, 5), timed=True).intervals
    assert intervals == ((0.75, 3.25, None, range(2)), (3.75, 5.25, None, range(2, 3)))


def test_whisper_times_the_words_that_it_does_not_hear(whisper):
    text = SPOKEN.replace("old", "old extraordinary") + " again"
    result = TextAligner(whisper.model, language="en").align(SAMPLE, text, exact=True)
    edges = times(result.words)
    assert (np.diff(edges.ravel()) >= -1e-9).all()
    assert (edges[:, 1] > edges[:, 0]).all()
    assert edges.max() <= result.duration + 1e-3
    assert result.words[2].score == -1 < DOUBTFUL < result.score
