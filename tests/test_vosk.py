"""The calls of Vosk's Python examples, and the shapes that its recogniser answers with."""

import io
import json
from xml.etree import ElementTree

import numpy as np
import pytest
import soundfile

from latticework import InputError, Intent, LatticeworkError, ModelError, Recognizer, vosk
from latticework.corpus.captions import read_captions
from latticework.decoder.pipeline import Pipeline
from latticework.models import hub
from latticework.vosk import EndpointerMode, KaldiRecognizer, Model
from support.outside import SAMPLE, SPOKEN

SPEECH = soundfile.read(SAMPLE, dtype="int16")[0].tobytes()
WORDS = SPOKEN.split()


def quiet(seconds):
    return np.random.default_rng(0).normal(0, 8, int(16_000 * seconds)).astype("<i2").tobytes()


@pytest.fixture(scope="module")
def model():
    return Model(lang="en-us")


def run(recognizer, data, after_result=lambda: None):
    """The loop of Vosk's examples. Returns the final results and the partial ones."""
    finals, partials, file = [], [], io.BytesIO(data)
    while chunk := file.read(8000):
        if recognizer.AcceptWaveform(chunk):
            finals.append(json.loads(recognizer.Result()))
            after_result()
        else:
            partials.append(json.loads(recognizer.PartialResult()))
    return [*finals, json.loads(recognizer.FinalResult())], partials


def test_words_and_partial_words(model):
    recognizer = KaldiRecognizer(model, 16_000)
    recognizer.SetWords(True)
    recognizer.SetPartialWords(True)
    [first, last], partials = run(recognizer, SPEECH + quiet(1))
    assert (first["text"], last) == (SPOKEN, {"text": ""})
    assert [word["word"] for word in first["result"]] == WORDS
    assert set(first["result"][0]) == {"conf", "end", "start", "word"}
    longest = max(partials, key=lambda partial: len(partial["partial"]))
    assert " ".join(word["word"] for word in longest["partial_result"]) == longest["partial"]
    for guess, word in zip(longest["partial_result"][:4], first["result"], strict=False):
        assert guess["start"] == pytest.approx(word["start"], abs=0.5)


def test_a_whole_recording_at_once_and_the_text_cut_out_by_position(model):
    recognizer = KaldiRecognizer(model, 16_000.0)
    assert not recognizer.AcceptWaveform(SPEECH + quiet(2) + SPEECH)
    assert recognizer.PartialResult()[17:-3].startswith(SPOKEN)
    assert recognizer.Result()[14:-3] == f"{SPOKEN} {SPOKEN}"


def test_a_grammar_has_its_words_in_any_order_and_can_be_changed(model):
    recognizer = KaldiRecognizer(model, 16_000, '["captain old", "[unk]"]')
    recognizer.SetWords(True)
    finals, _ = run(recognizer, SPEECH + quiet(2) + SPEECH, lambda: recognizer.SetGrammar("[]"))
    first, second = (final for final in finals if final["text"])
    assert "old captain" in first["text"]
    assert set(first["text"].split()) == {"old", "captain", "[unk]"}
    assert second["text"] == SPOKEN
    starts = [
        next(w["start"] for w in f["result"] if w["word"] == "captain") for f in (first, second)
    ]
    assert starts[1] - starts[0] == pytest.approx(len(SPEECH) / 32_000 + 2, abs=0.05)


def test_a_new_grammar_does_not_repeat_the_words_of_the_last_result(model):
    recognizer, data = KaldiRecognizer(model, 16_000), SPEECH + quiet(0.6) + SPEECH
    cut = len(SPEECH + quiet(1.6))
    before = [
        json.loads(recognizer.Result())["text"]
        for start in range(0, cut, 3200)
        if recognizer.AcceptWaveform(data[start : min(cut, start + 3200)])
    ]
    recognizer.SetGrammar("[]")
    after = [final["text"] for final in run(recognizer, data[cut:])[0] if final["text"]]
    assert (before, after) == ([SPOKEN], [SPOKEN])


def test_a_grammar_without_unk_never_gives_it(model):
    finals, _ = run(KaldiRecognizer(model, 16_000, '["yes no"]'), SPEECH)
    assert {"yes", "no"} >= {word for final in finals for word in final["text"].split()} != set()


def test_alternatives_set_in_the_middle_of_an_utterance_and_nlsml(model):
    recognizer = KaldiRecognizer(model, 16_000)
    recognizer.AcceptWaveform(SPEECH[:50_001])
    recognizer.SetMaxAlternatives(3)
    recognizer.AcceptWaveform(SPEECH[50_001:])
    alternatives = json.loads(recognizer.FinalResult())["alternatives"]
    assert (len(alternatives), alternatives[0]["text"]) == (3, SPOKEN)
    assert json.loads(recognizer.FinalResult())["alternatives"][0]["text"] == ""
    recognizer.SetNLSML(True)
    assert ElementTree.fromstring(recognizer.Result()).find(".//noinput") is not None
    recognizer.AcceptWaveform(SPEECH)
    assert ElementTree.fromstring(recognizer.FinalResult()).findtext(".//instance") == SPOKEN


def test_reset_drops_the_speech(model):
    recognizer = KaldiRecognizer(model, 16_000)
    recognizer.AcceptWaveform(SPEECH[:48_000])
    assert json.loads(recognizer.PartialResult())["partial"]
    recognizer.Reset()
    assert json.loads(recognizer.FinalResult()) == {"text": ""}


def test_srt(model):
    text = KaldiRecognizer(model, 16_000).SrtResult(io.BytesIO(SPEECH))
    lines = [caption.text.split() for caption in read_captions(text, "srt", "the result")]
    assert lines == [WORDS[n : n + 7] for n in range(0, len(WORDS), 7)]


def test_endpointer_settings(model):
    recognizer = KaldiRecognizer(model, 16_000)
    recognizer.SetEndpointerMode(EndpointerMode.VERY_LONG)
    assert [final["text"] for final in run(recognizer, SPEECH + quiet(1))[0]] == [SPOKEN]
    recognizer.SetEndpointerDelays(1.0, 0.3, 2.0)
    assert run(recognizer, quiet(2.5))[0] == [{"text": ""}] * 3
    assert run(recognizer, SPEECH)[0][0]["text"].split()[-1] in WORDS[:-2]


def test_results_have_intents(model, monkeypatch):
    monkeypatch.setattr(Recognizer, "has_intents", True)
    monkeypatch.setattr(Pipeline, "_intent", lambda self, segment: Intent("Sail", {"knots": 3}))
    finals, _ = run(KaldiRecognizer(model, 16_000), SPEECH + quiet(1))
    assert [(final["intent"], final["slots"]) for final in finals] == [
        ("Sail", {"knots": 3}),
        (None, {}),
    ]


def test_vosks_english_models_that_are_not_here_give_the_bundled_one(model, tmp_path):
    name = "vosk-model-small-en-us-0.15"
    for other in (Model(str(tmp_path / name)), Model(model_name=name)):
        assert other.recognizer.model.folder == model.recognizer.model.folder
    assert model.vosk_model_find_word("captain") > model.vosk_model_find_word("zzxq") == -1


@pytest.mark.parametrize(
    "arguments", [{"lang": "de"}, {"model_path": "models/en"}, {"model_name": "vosk-model-de-0.21"}]
)
def test_nothing_is_downloaded_unless_it_is_named(arguments, monkeypatch):
    monkeypatch.delattr(hub, "pretrained_folder")
    with pytest.raises(ModelError, match="model_name="):
        Model(**arguments)


@pytest.mark.parametrize("name", ["SpkModel", "BatchModel", "BatchRecognizer", "Processor"])
def test_what_cannot_be_done_is_refused_by_name(name):
    with pytest.raises(LatticeworkError, match=name):
        getattr(vosk, name)("model")


@pytest.mark.parametrize("grammar", ["yes no", '"yes"', "[1]", ["yes"]])
def test_a_bad_grammar(model, grammar):
    with pytest.raises(InputError, match="JSON list"):
        KaldiRecognizer(model, 16_000, grammar)
