"""A backend with context and 30 ms frames, on a one-state topology, works by registration alone."""

import json
import os
import shutil
from pathlib import Path

import numpy as np
import pytest

from latticework import (
    Frontend,
    LatticeFile,
    Model,
    ModelError,
    Recognizer,
    Samples,
    TextAligner,
    build_graph,
)
from latticework.decoder.passes import order
from latticework.decoder.passes.interface import Pass
from latticework.graphs.assembly import write_language_parts
from latticework.models.acoustic.chunking import WindowedScorer
from latticework.models.lexicon import Lexicon
from latticework.models.lm.ngram.files import read_ngrams
from latticework.models.manifest import Manifest
from latticework.models.model import seal
from latticework.models.settings import Weights
from support import tones, toy_plugins
from support.outside import GOLDEN, run

WORDS = ["kaso", "si", "oki", "ka", "così", "si", "ka"]
FRONTEND = Frontend(kind="fbank", deltas=0, normalize_mean=False)
SAMPLES, TIMES = tones.speak(WORDS, seed=3)
AUDIO = Samples(SAMPLES, tones.RATE)


@pytest.fixture(scope="module", autouse=True)
def _installed(tmp_path_factory):
    """Entry points, which the command line and the graph's compiler find too."""
    site = tmp_path_factory.mktemp("site")
    (info := site / "toy-1.dist-info").mkdir()
    (info / "METADATA").write_text("Metadata-Version: 2.1\nName: toy\nVersion: 1\n")
    (info / "entry_points.txt").write_text(toy_plugins.ENTRY_POINTS)
    with pytest.MonkeyPatch.context() as patch:
        patch.syspath_prepend(site)
        patch.setenv("PYTHONPATH", f"{site}:{Path(__file__).parent}", prepend=os.pathsep)
        yield


@pytest.fixture(scope="module")
def toy(tmp_path_factory):
    folder, clock = tmp_path_factory.mktemp("toy"), np.arange(8000) / tones.RATE
    noise = np.random.default_rng(0).normal(0, 0.003, len(clock))
    chords = [0.1 * np.sin(2 * np.pi * np.outer(clock, c)).sum(1) for c in tones.CHORDS.values()]
    sounds = [noise, 100 * noise, *(chord + noise for chord in chords)]
    np.save(folder / "spectra.npy", [FRONTEND.static_features(s).mean(axis=0) for s in sounds])
    (folder / "phones.txt").write_text(" ".join(["SIL", "SPN", *tones.CHORDS]))
    lexicon = Lexicon({word: (tuple(sound.split()),) for word, sound in tones.LEXICON.items()})
    write_language_parts(folder, lexicon, read_ngrams(GOLDEN / "lm-1.arpa"), None)
    manifest = Manifest(FRONTEND, search_weights=Weights(1), backend="toy", topology="one-state")
    return seal(folder, manifest).folder


def assert_right(words):
    assert [word.word for word in words] == WORDS
    # A frame and a half: times that took frames for 10 ms would be a third of these.
    np.testing.assert_allclose([(word.start, word.end) for word in words], TIMES, atol=0.045)


def streamed(recognizer, size, **options):
    stream, segments, partials = recognizer.stream(pause=0.22, **options), [], set()
    for start in range(0, len(SAMPLES), size):
        segments += stream.feed(SAMPLES[start : start + size])
        partials.add(stream.partial)
    return [word for segment in segments + stream.finish() for word in segment.words], partials


def test_it_transcribes_with_right_times(toy):
    transcript = Recognizer(toy).transcribe(AUDIO, keep_lattices=True, trace=True)
    assert_right(transcript.words)
    assert transcript.lattices[0].span.frame_shift == 480
    assert [name for name, _ in transcript.segments[0].trace] == ["first", "language"]


def test_it_streams_and_scores_each_frame_once(toy, monkeypatch):
    recognizer, accept, frames = Recognizer(toy), WindowedScorer.accept, []

    def counted(self, features, last):
        for block in accept(self, features, last):
            frames.append(len(block))
            yield block

    monkeypatch.setattr(WindowedScorer, "accept", counted)
    words, partials = streamed(recognizer, 777, keep_lattices=True)
    assert_right(words)
    assert "kaso si" in partials
    assert len(frames) > 10
    assert TIMES[-1][1] - TIMES[0][0] < sum(frames) * 0.03 <= len(SAMPLES) / tones.RATE
    assert streamed(recognizer, 5000)[0] == words


def test_a_pause_of_the_same_length_ends_an_utterance_at_its_frame_rate(toy):
    hush = SAMPLES[:3200]
    samples = np.concatenate([SAMPLES, hush, hush, SAMPLES])  # 0.9 s or more between the words
    for pause, count in ((0.6, 1), (1.4, 0)):
        assert len(Recognizer(toy).stream(pause=pause).feed(samples)) == count


@pytest.mark.parametrize("exact", [False, True])
def test_it_aligns(toy, exact):
    aligned = TextAligner(toy).align(AUDIO, " ".join(WORDS), exact=exact)
    assert_right(aligned.words)
    assert [phone.phone for phone in aligned.words[0].phones] == list("kaso")


def test_it_takes_a_new_hotword_in_files_and_streams(toy, monkeypatch):
    monkeypatch.setitem(tones.LEXICON, "Aisa", "a i s a")
    samples, times = tones.speak(["si", "Aisa", "oki"])
    recognizer, options = Recognizer(toy), {"hotwords": ["Aisa /a i s a/"]}
    stream = recognizer.stream(pause=0.5, **options)
    [segment] = stream.feed(samples) + stream.finish()
    for result in (recognizer.transcribe(Samples(samples, tones.RATE), **options), segment):
        assert result.text == "si Aisa oki"
        assert (result.words[1].start, result.words[1].end) == pytest.approx(times[1], abs=0.045)


def test_it_takes_phrases_and_a_new_graph(toy, tmp_path):
    assert_right(Recognizer(toy).transcribe(AUDIO, phrases=[" ".join(WORDS), "ka"]).words)
    build_graph(toy, tmp_path / "model", phrases=list(tones.LEXICON))
    assert_right(Recognizer(tmp_path / "model").transcribe(AUDIO).words)


def test_it_rescores_another_models_lattices_from_the_command_line(toy, tone_model, tmp_path):
    audio = tones.write(tmp_path / "a.wav", WORDS, seed=3)
    run("transcribe", audio, "--model", tone_model, "--lattices", tmp_path / "first")
    run("rescore", tmp_path / "first", "--model", toy, "--audio", audio, "--out", tmp_path / "out")
    assert (tmp_path / "out" / "text").read_text(encoding="utf-8").split() == ["a", *WORDS]
    [lattice] = LatticeFile.load(tmp_path / "out" / "a.lattice.npz").lattices
    assert (lattice.span.frame_shift, lattice.hmms) == (480, Model(toy).pdf_checksum)


def edited(folder, tmp_path, **changes):
    copy = shutil.copytree(folder, tmp_path / "edited")
    manifest = json.loads((copy / "manifest.json").read_text())
    (copy / "manifest.json").write_text(json.dumps(manifest | changes))
    return copy


def test_a_vad_is_found_by_name(toy, tmp_path):
    recognizer = Recognizer(edited(toy, tmp_path, vad="threshold"))
    assert_right(recognizer.transcribe(AUDIO).words)
    assert_right(streamed(recognizer, 1000)[0])
    quiet = Samples(SAMPLES / 20, tones.RATE)
    assert (
        len(recognizer.transcribe(quiet).segments),
        len(Recognizer(toy).transcribe(quiet).segments),
    ) == (0, 1)


@pytest.mark.parametrize("field", ["backend", "topology", "vad"])
def test_an_unknown_name_is_refused_with_the_known_ones(toy, tmp_path, field):
    with pytest.raises(
        ModelError, match=r"'absent' is not a .*one of: .*(toy|one-state|threshold)"
    ):
        Recognizer(edited(toy, tmp_path, **{field: "absent"})).transcribe(AUDIO)


def test_a_new_pass_runs_in_files_and_streams(toy, monkeypatch):
    class Penalty(Pass):
        name = "penalty"

        def rescore(self, lattice, context):
            return lattice.with_weights(word_penalty=0.5)

    monkeypatch.setattr(order, "PASSES", [*order.PASSES, Penalty()])
    stream = Recognizer(toy).stream(trace=True, pause=1)
    [segment] = stream.feed(SAMPLES) + stream.finish()
    for result in (Recognizer(toy).transcribe(AUDIO, trace=True).segments[0], segment):
        assert [name for name, _ in result.trace] == ["first", "language", "penalty"]
