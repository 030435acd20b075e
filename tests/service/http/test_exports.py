"""The routes that the editor adds: writing a corrected transcript, and converting audio to WAV."""

import io
import json

import numpy as np
import pytest
import soundfile

from support.outside import SAMPLE, SPOKEN, ffmpeg


def export(client, transcript, name="text"):
    body = transcript if isinstance(transcript, bytes) else json.dumps(transcript).encode()
    fields = {"response_format": name}
    return client.post("/v1/transcripts/export", files={"transcript": body}, data=fields)


def timed(*words, **more):
    return [{"word": w, "start": n, "end": n + 0.5, **more} for n, w in enumerate(words)]


@pytest.mark.parametrize("name", ["text", "srt", "vtt"])
def test_an_uncorrected_result_is_written_as_the_transcription_would_be(client, name):
    def transcribe(shape):
        files, fields = {"file": SAMPLE.read_bytes()}, {"response_format": shape}
        return client.post("/v1/audio/transcriptions", files=files, data=fields)

    assert export(client, transcribe("verbose_json").content, name).text == transcribe(name).text


def test_text_has_a_paragraph_for_each_number_and_speaker(client):
    words = timed("a", "b", "c\n\nd", "", "e", speaker="Ann")
    words[2]["paragraph"] = 1
    words[4]["speaker"] = "Bo\r\nLi"
    assert export(client, {"words": words}).text == "Ann: a b\n\nAnn: c d\n\nBo Li: e\n"


def test_words_without_length_stay_in_a_textgrid(client):
    words = [{"word": word, "start": 1, "end": 1} for word in ("one", "two")]
    text = export(client, {"words": words}, "textgrid").text
    assert text.index('"one"') < text.index('"two"')


@pytest.mark.parametrize(
    ("transcript", "status", "cause"),
    [
        (b"prose", 400, "Invalid JSON"),
        (b'{"words": [{"word": "\\ud800", "start": 0, "end": 1}]}', 400, "Invalid JSON"),
        (b'{"words": [{"word": "a", "start": NaN, "end": 1}]}', 400, "words.0.start"),
        ({"text": "a"}, 400, "words: Field required"),
        ({"words": timed("a", "b")[::-1]}, 400, "words.1: ends before an earlier word"),
        ({"words": [{"word": "a", "start": 2, "end": 1}]}, 400, "ends before it starts"),
        (b" " * (33 << 20), 413, "32 MB"),
        (b'{"words":[%s]}' % b",".join([b'{"word":"a","start":0,"end":0}'] * 200_001), 413, "200,"),
    ],
    ids=range(8),
)
def test_a_bad_transcript_is_refused_with_its_cause(client, transcript, status, cause):
    reply = export(client, transcript)
    assert (reply.status_code, cause in reply.json()["error"]["message"]) == (status, True)


def test_the_wav_copy_has_the_same_samples_after_44_bytes(client):
    body = client.post("/v1/audio/wav", files={"file": SAMPLE.read_bytes()}).content
    samples = soundfile.read(SAMPLE, dtype="int16")[0]
    assert np.array_equal(np.frombuffer(body[44:], "<i2"), samples)
    assert soundfile.info(io.BytesIO(body)).frames == len(samples)


def test_the_wav_copy_of_another_format_says_the_same(client):
    encoded = ffmpeg("-i", SAMPLE, "-ac", 2, "-ar", 44_100, "-f", "mp3", "-")
    copy = client.post("/v1/audio/wav", files={"file": encoded}).content
    assert client.post("/v1/audio/transcriptions", files={"file": copy}).json()["text"] == SPOKEN
    refusal = client.post("/v1/audio/wav", files={"file": b"prose"})
    assert refusal.json()["error"]["code"] == "invalid_audio"
