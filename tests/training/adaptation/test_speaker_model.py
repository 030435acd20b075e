import numpy as np
import pytest

from latticework import InputError, Model, Recognizer, Samples, adapt
from support import tones
from support.outside import run

WORDS = ["kaso", "si", "oki", "ka"]


@pytest.fixture
def speech(tmp_path, monkeypatch):
    """Of a speaker whose `o` is unlike the others'."""
    monkeypatch.setitem(tones.CHORDS, "o", (500, 940))
    for number, words in enumerate(tones.sentences(25, seed=5)):
        path = tones.write(tmp_path / "speech" / f"{number}.wav", words, number)
        path.with_suffix(".txt").write_text(" ".join(words).upper() + ".")
    return tmp_path / "speech"


def cost(model):
    audio = Samples(tones.speak(WORDS, 99)[0], tones.RATE)
    transcript = Recognizer(model).transcribe(audio, passes="first", keep_lattices=True)
    assert transcript.text.split() == WORDS
    return transcript.lattices[0].best_path().cost


@pytest.mark.parametrize("transcribed", [True, False])
def test_an_adapted_model_fits_its_speakers_new_speech(speech, tone_model, tmp_path, transcribed):
    for path in () if transcribed else speech.glob("*.txt"):
        path.unlink()
    log = run("adapt", speech, "--model", tone_model, "--out", tmp_path / "own").stderr
    assert (" 0 s with transcripts" in log) != transcribed
    assert cost(tmp_path / "own") < cost(tone_model) - 100
    again = adapt(speech, tmp_path / "again", model=tone_model, jobs=1)
    assert again.manifest == Model(tmp_path / "own").manifest


def test_a_wrong_transcript_is_set_aside_and_too_little_is_refused(
    speech, tone_model, tmp_path, caplog
):
    (speech / "0.txt").write_text("kaso " * 300)
    model = adapt([speech / f"{n}.wav" for n in range(4)], tmp_path / "own", model=tone_model)
    assert "0: does not fit its transcript" in caplog.text
    assert not np.array_equal(model.search_gmm.means, Model(tone_model).search_gmm.means)
    with pytest.raises(InputError, match="under three seconds"):
        adapt(tones.write(tmp_path / "short.wav", ["ka"]), tmp_path / "none", model=tone_model)
