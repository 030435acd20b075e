"""Commands from audio, with each kind of acoustic model: intents, wildcards, classes, rejection."""

import io
import statistics

import pytest

from latticework import InputError, Intent, LatticeFile, Options, Recognizer, build_graph, ctc_model
from latticework.corpus.layouts import read_corpus
from latticework.decoder.stored_rescoring import StoredRescorer
from latticework.frontend.audio.reading import read_audio
from support import tiny
from support.outside import SAMPLE, SPOKEN, WHISPER, corpus

TEMPLATES = """
language: en
intents:
  Visit:
    data:
      - sentences: ["the (old|young) {person} went [down] to the {place} and looked at {sight}"]
  Count:
    data:
      - sentences: ["count {number} ship[s]"]
lists:
  person: {values: [cook, {in: captain, out: 1}]}
  place: {values: [market, harbour, harbor]}
  sight: {wildcard: true}
  number: {range: {from: 1, to: 99}}
"""
HOME = "#JSGF V1.0;\npublic <do> = (open | close) the (garage door | window) | what time is it;"


def built(folder, model, name, text, flag, **more):
    (folder / name).write_text(text, encoding="utf-8")
    build_graph(model, folder / "model", **{flag: folder / name}, **more)
    return Recognizer(folder / "model")


@pytest.fixture(scope="module", params=["en-us", WHISPER])
def visits(request, tmp_path_factory):
    request.getfixturevalue("english" if request.param == "en-us" else "whisper")
    folder = tmp_path_factory.mktemp("visits")
    return built(folder, request.param, "visits.yaml", TEMPLATES, "intents")


@pytest.fixture(scope="module")
def others():
    return [u.path for u in read_corpus(corpus("everyday/common-voice"))[:8]]


def test_a_wildcard_is_filled_by_open_recognition_in_files_and_streams(visits):
    stream = visits.stream(16_000)
    [streamed] = stream.feed(read_audio(SAMPLE)) + stream.finish()
    for result in (visits.transcribe(SAMPLE), streamed):
        assert result.text.replace("harbor", "harbour") == SPOKEN
        place = result.intent.slots["place"]
        assert result.intent == Intent("Visit", {"person": 1, "place": place, "sight": "the ships"})
        times = [time for word in result.words for time in (word.start, word.end)]
        assert times == sorted(times)
        assert result.words[-2].start == pytest.approx(2.74, abs=0.15)


def test_stored_lattices_give_the_same_words_and_a_right_command_is_confident(visits, others):
    classes = {"sight": ["the ships", "the sheep"]}
    for audio, given in ((SAMPLE, {}), (SAMPLE, classes), (others[0], {})):
        result = visits.transcribe(audio, classes=given, keep_lattices=True)
        file = LatticeFile.read(io.BytesIO(LatticeFile("a", result.lattices).to_bytes()), "a")
        again = StoredRescorer(visits.model)(file, audio, Options())
        assert (again.text, again.warnings) == (result.text, ())
        assert statistics.median(word.confidence for word in result.words) > 0.8


def test_a_request_replaces_a_list_for_itself_alone(visits):
    people = [f"{a} {b}" for a in ("first", "second") for b in ("mate", "officer")]
    classes = {"person": [*people, {"in": "Captain", "out": "skipper"}]}
    assert visits.transcribe(SAMPLE, classes=classes).intent.slots["person"] == "skipper"
    assert visits.transcribe(SAMPLE).intent.slots["person"] == 1
    assert visits.transcribe(SAMPLE, classes={"person": []}).intent is None
    with pytest.raises(InputError, match="colour"):
        visits.transcribe(SAMPLE, classes={"colour": ["red"]})


def test_other_speech_has_no_intent(visits, others):
    for path in others[:4]:
        result = visits.transcribe(path)
        assert {word.word for word in result.words} == {"[unk]"}
        assert result.intent_fields() == {"intent": None, "slots": {}}


@pytest.mark.parametrize("model", ["en-us", WHISPER])
def test_a_compiled_grammar_rejects_other_speech_unless_told_not_to(
    model, whisper, others, tmp_path
):
    recognizer = built(tmp_path, model, "home.jsgf", HOME, "grammar")
    for path in others[:4]:
        assert {word.word for word in recognizer.transcribe(path).words} == {"[unk]"}
    assert "[unk]" not in recognizer.transcribe(others[0], rejection=0).text


def test_a_forced_sentence_has_a_low_confidence_and_a_spoken_one_a_high(english, others, tmp_path):
    recognizer = built(tmp_path, "en-us", "home.jsgf", f"{HOME}\npublic <s> = {SPOKEN};", "grammar")
    assert min(word.confidence for word in recognizer.transcribe(SAMPLE).words) > 0.6
    forced = [word for path in others for word in recognizer.transcribe(path, rejection=0).words]
    assert forced
    assert max(word.confidence for word in forced) < 0.2


def test_a_class_inside_ngrams_is_replaced_and_nothing_is_rejected(english, others, tmp_path):
    text = f"{SPOKEN.replace('captain', '$person')}\nthe cook went up to the market\n"
    more = {"classes": {"person": ["sailor"]}, "text_share": 1}
    recognizer = built(tmp_path, "en-us", "text.txt", text, "text", **more)
    assert "captain" not in recognizer.transcribe(SAMPLE).text
    assert recognizer.transcribe(SAMPLE, classes={"person": ["captain", "mate"]}).text == SPOKEN
    assert "[unk]" not in recognizer.transcribe(others[0], classes={"person": ["mate"]}).text


def test_a_ctc_model_takes_the_same_templates(tmp_path):
    recognizer = built(tmp_path, ctc_model(tiny.LETTERS).folder, "v.yaml", TEMPLATES, "intents")

    def heard(text):
        return recognizer.transcribe_log_probabilities(tiny.emissions(tiny.spelled(text)))

    assert heard("count forty two ships").intent == Intent("Count", {"number": 42})
    slots = {"person": "cook", "place": "market", "sight": "zorbly eels"}
    assert heard("the old cook went to the market and looked at zorbly eels").intent.slots == slots
    assert heard("nobody counts on anything").text == "[unk]"
