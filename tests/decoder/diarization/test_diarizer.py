"""Diarization of a constructed conversation, through the library, the command and the server."""

import json
import shutil

import numpy as np
import onnx
import pytest
import soundfile
import soxr
from fastapi.testclient import TestClient

from latticework import InputError, ModelError, Options, Recognizer, Samples
from latticework.decoder.diarization.diarizer import diarize
from latticework.decoder.diarization.onnx_embedder import OnnxEmbedder, _excerpts
from latticework.decoder.speaker import PendingSegment, Span, speaker_windows
from latticework.frontend.audio.reading import open_audio, read_audio
from latticework.frontend.features.spectral import filter_bank
from latticework.frontend.features.voice import voice_features
from latticework.service.http.app import create_app
from latticework.service.runtime.settings import Settings
from support.in_process import command
from support.outside import SAMPLE, SPOKEN, corpus, peer
from support.stand_in_hub import NAME, StandInHub

RATE = 16_000
READERS = {"A": "1272", "B": "1462", "C": "84"}


@pytest.fixture(scope="module")
def talk():
    """The samples of six turns of up to seven seconds, and each turn's middle and speaker."""
    parts, middles = [], []
    for turn, name in enumerate("ABCBAC"):
        files = sorted((corpus("librispeech/dev") / READERS[name]).rglob("*.opus"))
        clips = [read_audio(file, RATE) for file in files[3 * (turn // 3) :][:3]]
        samples = np.concatenate(clips)[: 7 * RATE]
        middles.append(((sum(map(len, parts)) + len(samples) / 2) / RATE, name))
        parts.append(samples * (0.05 / samples.std()))
    return np.concatenate(parts), middles


def turns(samples, rate=RATE, embedder=None, **options):
    with open_audio(Samples(samples, rate)) as recording:
        return diarize(recording, Options(diarize=True, **options), embedder)


def share_right(timed, middles):
    """The share of the time of some words or turns that goes to whoever spoke then."""
    clock = np.concatenate([np.arange(item.start, item.end, 0.01) for item in timed])
    found = [item.speaker for item in timed for _ in np.arange(item.start, item.end, 0.01)]
    nearest = np.abs(clock[:, None] - [time for time, _ in middles]).argmin(axis=1)
    return np.mean([middles[n][1] == name for n, name in zip(nearest, found, strict=True)])


def test_words_have_their_speakers_in_order_and_in_every_alternative(english, talk):
    parts = []
    result = english.transcribe(
        Samples(talk[0], RATE), diarize=True, nbest=2, style="written", on_part=parts.append
    )
    assert share_right(result.words, talk[1]) > 0.97
    assert share_right(result.turns, talk[1]) > 0.97
    assert [word for part in parts for word in part.words] == list(result.words)
    assert [w.start for w in result.words] == sorted(w.start for w in result.words)
    for segment in result.segments:
        assert {w.speaker for a in segment.alternatives for w in a.words} <= {segment.speaker}
    assert result.text.startswith("Because")


def test_the_gain_and_a_telephones_rate_do_not_matter(talk):
    assert turns(talk[0] / 64) == turns(talk[0])
    assert share_right(turns(soxr.resample(talk[0], RATE, 8000), 8000), talk[1]) > 0.95


@pytest.mark.parametrize("count", [1, 2, 3, 4])
def test_a_given_number_of_speakers_is_kept(talk, count):
    assert {turn.speaker for turn in turns(talk[0], num_speakers=count)} == set("ABCD"[:count])


def test_a_click_in_a_telephones_empty_bands_does_not_change_the_other_frames(talk):
    line = soxr.resample(soxr.resample(talk[0][: 10 * RATE], RATE, 8000), 8000, RATE)
    (plain, frames), (clicked, others) = map(voice_features, (line, np.insert(line, 9 * RATE, 0.5)))
    common = np.intersect1d(frames, others)[:500]
    np.testing.assert_allclose(
        plain[frames.searchsorted(common)], clicked[others.searchsorted(common)], atol=0.1
    )


def test_channels_share_one_set_of_names(talk):
    first, second = talk[0][: 14 * RATE], talk[0][14 * RATE : 28 * RATE]  # A B beside C B
    found = turns(np.column_stack([first, second]), channels="separate", num_speakers=3)
    names = [[t.speaker for t in found if t.channel == channel] for channel in (0, 1)]
    assert names[0][-1] == names[1][-1]
    assert len({names[0][0], names[1][0], names[0][-1]}) == 3


def test_one_speakers_words_are_those_without_diarization(english):
    result = english.transcribe(SAMPLE, diarize=True)
    assert (result.text, {word.speaker for word in result.words}) == (SPOKEN, {"A"})
    assert 0 <= result.turns[0].start < result.turns[-1].end <= result.duration


@pytest.mark.parametrize("count", [None, 3])
@pytest.mark.parametrize("seconds", [0.01, 0.3, 1.5])
def test_silence_and_very_short_speech(count, seconds):
    assert turns(np.zeros(int(seconds * RATE), "f4"), num_speakers=count) == []
    speech = read_audio(SAMPLE, RATE)[RATE // 2 :][: int(seconds * RATE)]
    assert {t.speaker for t in turns(speech, num_speakers=count)} == set("A"[: seconds > 0.1])


def test_streams_refuse_it_and_take_a_style(english):
    with pytest.raises(InputError, match="needs the whole recording"):
        english.stream(diarize=True)
    stream = english.stream(style="written")
    [segment] = stream.feed(read_audio(SAMPLE, RATE)) + stream.finish()
    assert (segment.text[:7], segment.text[-6:]) == ("The old", "ships.")


def test_each_speaker_is_adapted_alone():
    static = np.zeros((3000, 1))
    span = Span(0, 0, RATE, 160, None)
    segments = [PendingSegment(n, 0, span, static, None, "AAB"[n % 3]) for n in range(60)]
    windows = list(speaker_windows(segments))
    assert sorted(s.owner for window in windows for s in window) == list(range(60))
    assert all(
        len({s.speaker for s in window}) == 1 and 4 <= len(window) <= 12 for window in windows
    )


def test_the_command_and_the_server_agree(talk, tmp_path):
    soundfile.write(tmp_path / "talk.wav", talk[0][: 14 * RATE], RATE)
    flags = "--format", "rttm", "--num-speakers", 2, "--out", tmp_path / "out"
    assert command("transcribe", tmp_path / "talk.wav", *flags)[0] == 0
    rttm = (tmp_path / "out" / "talk.rttm").read_text()
    assert [line.split()[7] for line in rttm.splitlines()] == ["A", "B"]
    with TestClient(create_app(Settings())) as client:
        upload = {"file": ("talk.wav", (tmp_path / "talk.wav").read_bytes())}
        form = {"response_format": "diarized_json", "num_speakers": 2}
        reply = client.post("/v1/audio/transcriptions", files=upload, data=form)
    change = next(s for s in json.loads(reply.text)["segments"] if s["speaker"] == "B")
    assert change["start"] == pytest.approx(float(rttm.splitlines()[1].split()[3]), abs=0.5)
    status, message = command("transcribe", tmp_path / "talk.wav", *flags[:2], *flags[4:])
    assert (status, "--num-speakers" in message) == (1, True)


def write_stand_in(path, shape=("batch", "frames", 80), operator="ReduceL2"):
    """A network in WeSpeaker's form, whose embedding is each band's spread over time."""
    node = onnx.helper.make_node(operator, ["feats"], ["embs"], axes=[1], keepdims=0)
    if operator == "Identity":
        node = onnx.helper.make_node(operator, ["feats"], ["embs"])
    ends = (("feats", shape), ("embs", None))
    sides = ([onnx.helper.make_tensor_value_info(name, 1, size)] for name, size in ends)
    graph, opset = onnx.helper.make_graph([node], "g", *sides), onnx.helper.make_opsetid("", 14)
    path.parent.mkdir(exist_ok=True)
    onnx.save(onnx.helper.make_model(graph, opset_imports=[opset], ir_version=8), path)
    return path


def test_a_stand_in_model_by_file_folder_and_name(talk, tmp_path, monkeypatch):
    file = write_stand_in(tmp_path / "model" / "resnet34.onnx")
    hub = StandInHub(file.parent, tmp_path / "hub", monkeypatch)
    two = np.concatenate([talk[0][: 14 * RATE], talk[0][21 * RATE : 35 * RATE]])
    results = [
        turns(two, embedder=OnnxEmbedder(model), num_speakers=2)
        for model in (file, file.parent, NAME, NAME)
    ]
    assert results == [results[0]] * 4
    assert share_right(results[0], list(zip([3.5, 10.5, 17.5, 24.5], "ABBA", strict=True))) > 0.8
    assert hub.requests == 1


def test_unusable_models_are_refused_with_the_cause(tmp_path):
    (tmp_path / "empty").mkdir()
    (tmp_path / "cut.onnx").write_bytes(
        write_stand_in(tmp_path / "two" / "a.onnx").read_bytes()[:30]
    )
    shutil.copy(tmp_path / "two" / "a.onnx", tmp_path / "two" / "b.onnx")
    write_stand_in(tmp_path / "waves.onnx", ("batch", "samples"))
    write_stand_in(tmp_path / "frames.onnx", operator="Identity")
    causes = {
        "none": "does not exist",
        "empty": "has no .onnx file",
        "two": "has several ONNX files",
        "cut.onnx": "cannot be run",
        "waves.onnx": "not filter banks",
        "frames.onnx": "does not give one vector",
    }
    for name, cause in causes.items():
        with pytest.raises(ModelError, match=cause):
            Recognizer(speaker_model=tmp_path / name)


def test_excerpts_do_not_depend_on_the_blocks():
    samples, bounds = np.arange(100, dtype="f4"), np.array([[0, 3], [3, 40], [71, 72], [90, 105]])
    for size in (1, 7, 200):
        blocks = (samples[n : n + size] for n in range(0, 100, size))
        assert [e.tolist() for e in _excerpts(blocks, bounds)] == [
            samples[a:b].tolist() for a, b in bounds
        ]


def test_the_hamming_filter_bank_is_kaldis():
    kaldi, samples = peer("kaldi_native_fbank"), read_audio(SAMPLE, RATE)[RATE : 2 * RATE]
    options = kaldi.FbankOptions()
    options.frame_opts.dither, options.frame_opts.window_type = 0, "hamming"
    options.mel_opts.num_bins = 80
    (bank := kaldi.OnlineFbank(options)).accept_waveform(RATE, samples * 32768)
    expected = [bank.get_frame(n) for n in range(bank.num_frames_ready)]
    np.testing.assert_allclose(
        filter_bank(samples, RATE, 80, window="hamming"), expected, atol=0.02
    )
