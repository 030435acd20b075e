"""Training and adapting on speech that another model transcribes."""

import numpy as np
import pytest
import soundfile

from latticework import InputError, Model, Recipe, Recognizer, Samples, adapt, train
from latticework.corpus.layouts import read_corpus
from latticework.training.data import labelling
from support import tones
from support.in_process import command

TEXTS = tones.sentences(40, seed=3)


@pytest.fixture(scope="module")
def raw(tmp_path_factory):
    """Two recordings of twenty sentences each, and one file that is not audio."""
    folder, pause = (
        tmp_path_factory.mktemp("raw"),
        np.random.default_rng(0).normal(0, 0.003, 40_000),
    )
    for half in (0, 1):
        parts = (x for n in range(half, 40, 2) for x in (tones.speak(TEXTS[n], n)[0], pause))
        soundfile.write(folder / f"long{half}.wav", np.concatenate(list(parts)), tones.RATE)
    (folder / "bad.wav").write_text("not audio")
    return folder


def test_segments_get_what_was_said_and_a_stopped_run_keeps_them(
    raw, tone_model, tmp_path, monkeypatch, caplog
):
    arguments = read_corpus(raw), tone_model, None, tmp_path, 2
    with pytest.raises(KeyboardInterrupt), labelling.labelled(*arguments):
        raise KeyboardInterrupt
    assert "bad.wav" in caplog.text
    monkeypatch.setattr(labelling.Recognizer, "transcribe", None)
    with labelling.labelled(*arguments) as utterances:
        said = [word for text in TEXTS[::2] + TEXTS[1::2] for word in text]
        assert [word for u in utterances for word in u.words] == said
        assert {u.speaker for u in utterances} == {"long0", "long1"}
    assert not list(tmp_path.iterdir())


def test_a_model_learns_from_them_and_its_card_says_so(raw, tone_model, tone_corpus, tmp_path):
    recipe, lexicon = Recipe("diagonal", criterion="ml", augment=()), tone_corpus / "lexicon.txt"
    model = train(raw, tmp_path, lexicon=lexicon, recipe=recipe, label_with=tone_model)
    audio = Samples(tones.speak(["così", "ka", "si"], 99)[0], tones.RATE)
    assert Recognizer(model).transcribe(audio).text == "così ka si"
    assert f"model-labelled, by {tone_model}" in (tmp_path / "model-card.txt").read_text()
    assert not list(tmp_path.glob(".*"))


def test_adapt_takes_the_same_flag(raw, tone_model, tmp_path):
    flags = "--model", tone_model, "--label-with", tone_model, "--out", tmp_path
    assert command("adapt", raw / "long0.wav", *flags)[0] == 0
    assert Model(tmp_path).manifest.provenance["model_labelled_by"] == str(tone_model)


def test_nothing_to_label_and_nothing_sure_are_errors(
    raw, tone_model, tone_corpus, tmp_path, monkeypatch
):
    with pytest.raises(InputError, match="has a transcript already"):
        train(tone_corpus / "audio", tmp_path, label_with=tone_model)
    monkeypatch.setattr(labelling, "MIN_CONFIDENCE", 1.01)
    with pytest.raises(InputError, match="is sure of none"):
        adapt(raw / "long0.wav", tmp_path, model=tone_model, label_with=tone_model)
