"""With en-us: short words are not lost, other sounds give none, and lists reject other speech."""

import numpy as np
import pytest

from latticework import Samples
from latticework.corpus.layouts import read_corpus
from latticework.frontend.audio.reading import read_audio
from support.outside import SAMPLE, SPOKEN, corpus

RATE = 16_000
SPEECH = read_audio(SAMPLE)
COMMANDS = ["yes", "no", "go", "stop", "start", "help", "repeat"]
TIMES = np.arange(3 * RATE) / RATE
RINGING = (
    0.05 * (np.sin(2 * np.pi * 440 * TIMES) + np.sin(2 * np.pi * 480 * TIMES)) * (TIMES % 1 < 0.6)
)


def streamed(recognizer, samples, **options):
    stream = recognizer.stream(RATE, **options)
    return stream.feed(np.asarray(samples, np.float32)) + stream.finish()


@pytest.fixture(scope="module")
def commands():
    utterances = read_corpus(corpus("an4") / "etc" / "an4_train.transcription")
    return [u for u in utterances if " ".join(u.words).lower() in COMMANDS]


def test_every_trimmed_digit_gives_a_word(english):
    for utterance in read_corpus(corpus("everyday/digits"))[::2]:
        assert english.transcribe(utterance.path).words, utterance.id


def test_a_list_is_right_wherever_open_recognition_is_and_seldom_rejects(english, commands):
    listed = [english.transcribe(u.path, phrases=COMMANDS).text for u in commands[::2]]
    for utterance, text in zip(commands[::2], listed, strict=True):
        word, free = utterance.words[0].lower(), english.transcribe(utterance.path).text
        assert free
        assert text == word or free != word, utterance.id
    assert listed.count("[unk]") <= 0.05 * len(listed)


def test_a_list_rejects_everyday_sentences_and_accepts_its_own(english):
    utterances = read_corpus(corpus("everyday/common-voice"))[:12]
    phrases = [" ".join(u.words) for u in utterances[:6]]
    results = [english.transcribe(u.path, phrases=phrases) for u in utterances]
    assert sum("[unk]" in result.text for result in results[:6]) <= 1
    assert {word.word for result in results[6:] for word in result.words} == {"[unk]"}


def test_rejected_speech_keeps_its_times(english):
    words = english.transcribe(SAMPLE).words
    for [unknown] in (
        english.transcribe(SAMPLE, phrases=COMMANDS).words,
        streamed(english, SPEECH, phrases=COMMANDS)[0].words,
    ):
        assert unknown.word == "[unk]"
        assert (unknown.start, unknown.end) == pytest.approx(
            (words[0].start, words[-1].end), abs=0.1
        )


@pytest.mark.parametrize("phrases", [(), [SPOKEN, "stop"]])
def test_ringing_gives_no_word_alone_or_beside_speech(english, phrases):
    both = np.concatenate([RINGING, SPEECH, RINGING, RINGING, SPEECH]).astype(np.float32)
    for samples, text in ((RINGING.astype(np.float32), ""), (both, f"{SPOKEN} {SPOKEN}")):
        assert english.transcribe(Samples(samples, RATE), phrases=phrases).text == text
        assert " ".join(s.text for s in streamed(english, samples, phrases=phrases)) == text


def test_a_tone_that_goes_on_ends_the_utterance(english):
    tone = 0.1 * np.sign(np.sin(2 * np.pi * 150 * TIMES))
    ended = english.stream(RATE).feed(np.concatenate([SPEECH[:-4000], tone]).astype(np.float32))
    assert [segment.text for segment in ended] == [SPOKEN]


def test_a_breath_does_not_cut_a_sentence_and_a_cut_loses_no_word(english):
    cut = round(english.transcribe(SAMPLE).words[8].start * RATE)
    pause = np.random.default_rng(0).normal(0, 1e-4, RATE // 4)
    samples = np.concatenate([SPEECH[:cut], pause, SPEECH[cut:]])
    assert [segment.text for segment in streamed(english, samples)] == [SPOKEN]
    parts = streamed(english, samples, pause=0.2)
    assert [len(segment.words) for segment in parts] == [8, 5]
