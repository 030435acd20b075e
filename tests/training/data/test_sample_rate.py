import numpy as np
import pytest
import soundfile
import soxr

from latticework import Frontend, InputError, Recipe, Recognizer, train
from latticework.corpus.layouts import read_corpus
from latticework.training.data.sample_rate import with_sample_rate
from support import tones


@pytest.mark.parametrize(
    ("clips", "recipe", "wanted"),
    [
        ([(8000, 1)], Recipe(), 8000),
        ([(44100, 1), (22050, 1)], Recipe(), 16000),
        ([(8000, 5), (16000, 1), (48000, 1)], Recipe(), 8000),
        ([(8000, 1), (8000, 1), (22050, 5)], Recipe(), 16000),
        ([(8000, 2), (12000, 1), (16000, 2)], Recipe(), 12000),
        ([(8000, 1)], Recipe(sample_rate=16000), 16000),
        ([(8000, 1)], Recipe(frontend=Frontend()), 16000),
        ([(8000, 1)], Recipe(frontend=Frontend(kind="plp"), sample_rate="auto"), 8000),
    ],
)
def test_the_rate_is_that_of_most_speech_unless_it_is_stated(tmp_path, clips, recipe, wanted):
    for number, (rate, seconds) in enumerate(clips):
        soundfile.write(tmp_path / f"{number}.wav", np.zeros(rate * seconds), rate)
    assert with_sample_rate(recipe, read_corpus(tmp_path)).frontend.sample_rate == wanted


def test_an_impossible_rate_is_refused():
    with pytest.raises(InputError, match="8 is not a sample rate"):
        Recipe(sample_rate=8)


def test_a_model_takes_its_corpuss_rate_and_does_not_warn_of_it(tmp_path):
    for number, words in enumerate(tones.sentences(20, seed=1)):
        samples = soxr.resample(tones.speak(words, number)[0], tones.RATE, 11025)
        soundfile.write(path := tmp_path / f"{number}.wav", samples, 11025)
        path.with_suffix(".txt").write_text(" ".join(words), encoding="utf-8")
    recipe = Recipe("diagonal", criterion="ml", augment=(), adapt=False, projection="none")
    model = train(tmp_path, tmp_path / "model", recipe=recipe, jobs=1)
    transcript = Recognizer(model).transcribe(path)
    assert model.manifest.frontend.sample_rate == 11025
    assert (transcript.text.split(), transcript.warnings) == (words, ())
