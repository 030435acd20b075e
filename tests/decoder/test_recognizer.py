from concurrent.futures import ThreadPoolExecutor
from itertools import product

import numpy as np
import pytest

from latticework import (
    Alternative,
    InputError,
    LatticeFile,
    Model,
    Options,
    Recognizer,
    Samples,
    Segment,
    Transcript,
    Word,
)
from latticework.decoder.lattice.lattice import Span
from latticework.decoder.stored_rescoring import StoredRescorer, _cut
from support import tones


def test_words_and_times_of_a_long_recording(tone_recognizer):
    words = [word for sentence in tones.sentences(50, seed=7) for word in sentence]
    samples, times = tones.speak(words)
    transcript = tone_recognizer.transcribe(Samples(samples, tones.RATE), keep_lattices=True)
    assert len(transcript.lattices) > 1
    assert transcript.text.split() == words
    np.testing.assert_allclose([(w.start, w.end) for w in transcript.words], times, atol=0.08)


def test_threads_give_the_results_of_one(tone_recognizer):
    audio = [Samples(tones.speak(words)[0], tones.RATE) for words in tones.sentences(24, seed=8)]
    with ThreadPoolExecutor(6) as pool:
        assert list(pool.map(tone_recognizer.transcribe, audio)) == list(
            map(tone_recognizer.transcribe, audio)
        )


class Wrapped:
    """A user's own class, with nothing but the protocol."""

    def __init__(self, gmm):
        self.pdfs, self.log_likelihoods = gmm.pdfs, gmm.log_likelihoods

    def log_likelihoods_at(self, features, frames, pdfs):
        return self.log_likelihoods(features)[frames, pdfs].astype(np.float64)


def test_either_model_can_search_or_rescore(tone_model):
    model, audio = Model(tone_model), Samples(tones.speak(["si", "kaso"])[0], tones.RATE)
    diagonal, full = Wrapped(model.search_gmm), Wrapped(model.rescoring_gmm)
    swapped = Recognizer(model, search_model=full, rescoring_model=diagonal)

    def acoustic_cost(recognizer, passes):
        [lattice] = recognizer.transcribe(audio, passes=passes, keep_lattices=True).lattices
        assert lattice.best_path().words == ("si", "kaso")
        return lattice.arcs.acoustic[lattice.best_path().arcs].sum()

    same = Recognizer(model, search_model=diagonal, rescoring_model=diagonal)
    usual = Recognizer(
        model, rescoring_model=model.clean.rescoring_model
    )  # never a set for poor audio
    assert acoustic_cost(same, "first") == acoustic_cost(usual, "first")
    assert abs(acoustic_cost(swapped, "first") - acoustic_cost(same, "first")) > 5
    # Adaptation can only make the same model fit better.
    assert acoustic_cost(same, "acoustic") < acoustic_cost(same, "first")
    assert abs(acoustic_cost(same, "acoustic") - acoustic_cost(usual, "acoustic")) > 5


def test_a_search_model_may_have_a_context_attribute_that_means_something_else(tone_model):
    model, audio = Model(tone_model), Samples(tones.speak(["si", "kaso"])[0], tones.RATE)
    wrapped = Wrapped(model.search_gmm)
    wrapped.context = 4
    assert Recognizer(model, search_model=wrapped).transcribe(audio).text == "si kaso"


def test_previews_of_a_model_without_bounded_context_have_the_hotwords(tone_model):
    model = Model(tone_model)
    wrapped = Wrapped(model.search_gmm)
    wrapped.context = None
    stream = Recognizer(model, search_model=wrapped).stream(pause=5, hotwords=["KaSo"])
    assert stream.feed(tones.speak(["si", "kaso", "oki", "ka"])[0]) == []
    assert stream.partial.split()[:2] == ["si", "KaSo"]


@pytest.mark.parametrize("shift", [160, 320])
def test_audio_may_fall_ten_frames_short_of_its_stored_lattice(shift):
    span, samples = Span(0, 100 * shift, 16_000, shift), np.zeros(90 * shift, np.float32)
    assert list(map(len, _cut(iter([samples]), [span]))) == [len(samples)]
    with pytest.raises(InputError, match="shorter than its lattice"):
        list(_cut(iter([samples[1:]]), [span]))


def test_unknown_passes_are_refused(tone_recognizer):
    with pytest.raises(InputError, match="'second' is not a choice"):
        tone_recognizer.transcribe(b"", passes="second")


def test_channels_apart_and_their_stored_lattices(tone_recognizer):
    left, right = (
        tones.speak(words, seed)[0] for seed, words in enumerate([["si", "ka"], ["oki"]])
    )
    both = np.column_stack(
        [np.pad(left, (16_000, 0)), np.pad(right, (0, 16_000 + len(left) - len(right)))]
    )
    audio = Samples(
        both + (both == 0) * np.random.default_rng(0).normal(0, 0.003, both.shape), tones.RATE
    )
    whole = tone_recognizer.transcribe(audio, channels="separate")
    assert [(s.channel, s.text) for s in whole.segments] == [(1, "oki"), (0, "si ka")]
    first = tone_recognizer.transcribe(
        audio, channels="separate", passes="first", keep_lattices=True
    )
    stored = LatticeFile("call", first.lattices)
    assert (
        StoredRescorer(tone_recognizer.model)(stored, audio, Options()).segments == whole.segments
    )


def test_nbest_joins_the_segments_alternatives():
    rng = np.random.default_rng(0)
    choices = [
        [
            Alternative((Word(f"{n}{k}", n, n + 1, 1),), cost)
            for k, cost in enumerate(np.sort(rng.random(6)))
        ]
        for n in range(3)
    ]
    transcript = Transcript.of(
        Segment(n, n + 1, c[0].words, alternatives=tuple(c)) for n, c in enumerate(choices)
    )
    every = sorted(
        (sum(a.cost for a in way), " ".join(a.text for a in way)) for way in product(*choices)
    )
    assert [a.text for a in transcript.nbest(15)] == [text for _, text in every[:15]]
