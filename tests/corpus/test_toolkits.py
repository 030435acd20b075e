"""Corpora as other toolkits write them, given as the file or as its folder."""

import gzip
import json

import pytest

from latticework import InputError
from latticework.corpus.layouts import read_corpus, read_references
from latticework.service.commands.score import score

A = {"start": 1.0, "duration": 2.0, "text": "ka si"}
B = {"start": 3.0, "duration": 0.5, "text": "oki"}
WANTED = [("a", "r.wav", (1, 3), ("ka", "si")), ("b", "r.wav", (3, 3.5), ("oki",))]
PARTS = [{"id": "a", **A}, {"id": "b", **B}]
ROWS = [{"path": "r.wav", **part} for part in PARTS]
SOURCE = {"type": "file", "channels": [0], "source": "r.wav"}
RECORDING = {"id": "r", "sources": [SOURCE], "sampling_rate": 16000, "duration": 9}
SUPERVISIONS = [{"recording_id": "r", "channel": 0, **part} for part in PARTS]
CUT = {"id": "c", "start": 0.5, "duration": 4, "channel": 0, "type": "MonoCut"}
CUT["supervisions"] = [{**part, "start": part["start"] - 0.5} for part in SUPERVISIONS]
CUT["recording"] = RECORDING
SHAPES = {
    "array": [ROWS],
    "wrapped": [{"version": "1", "info": {"by": "x"}, "data": ROWS}],
    "keyed": [{"a": {"wav": "r.wav", **A}, "b": {"wav": "r.wav", **B}}],
    "by file": [{"r.wav": PARTS}],
    "audio object": [{"audio": {"path": "r.wav", "bytes": None}, **part} for part in PARTS],
    "segments": [{"audios": [{"id": "r", "path": "r.wav", "segments": PARTS}]}],
    "cuts": [CUT],
    "array of cuts": [[CUT]],
}


def write(path, values, indent=None):
    data = "".join(json.dumps(value, indent=indent) + "\n" for value in values).encode()
    path.write_bytes(gzip.compress(data) if path.suffix == ".gz" else data)
    return path


def summary(path, **options):
    utterances = read_corpus(path, **options)
    assert all(u.path.is_file() for u in utterances)
    return [(u.id, u.path.name, u.times, u.words) for u in utterances]


@pytest.fixture
def folder(tmp_path):
    (tmp_path / "r.wav").touch()
    return tmp_path


@pytest.mark.parametrize("shape", SHAPES)
@pytest.mark.parametrize(("name", "indent"), [("m.json", 1), ("m.jsonl.gz", None), ("m.dat", 2)])
def test_every_shape_of_json_is_the_same_corpus(folder, shape, name, indent):
    path = write(folder / name, SHAPES[shape], indent)
    assert summary(path) == summary(folder) == WANTED
    assert read_references(path) == read_references(folder) == {"a": ("ka", "si"), "b": ("oki",)}


@pytest.mark.parametrize("names", [("x_recordings_dev", "x_supervisions_dev"), ("one", "two")])
def test_lhotses_pair_is_read_from_either_file_or_the_folder(folder, names):
    recordings = write(folder / f"{names[0]}.jsonl.gz", [RECORDING])
    supervisions = write(folder / f"{names[1]}.jsonl.gz", SUPERVISIONS)
    for path in (recordings, supervisions, folder):
        assert summary(path) == summary(path, transcripts=False) == WANTED
    recordings.unlink()
    assert read_references(supervisions)["b"] == ("oki",)
    with pytest.raises(InputError, match=":1: no manifest of recordings beside it has 'r'"):
        read_corpus(supervisions)


def test_lhotses_channel_picks_the_file_and_the_place_in_it(folder):
    sources = [{**SOURCE, "source": "other.wav"}, {**SOURCE, "channels": [1, 2]}]
    write(folder / "recordings.jsonl", [{**RECORDING, "sources": sources}])
    path = write(folder / "supervisions.jsonl", [{**SUPERVISIONS[0], "channel": 2}])
    assert [(u.path.name, u.channel) for u in read_corpus(path)] == [("r.wav", 1)]


def cut_of(**recording):
    return {**CUT, "recording": {**RECORDING, **recording}}


@pytest.mark.parametrize(
    ("value", "message"),
    [
        ({"id": "c", "tracks": [{"cut": CUT}], "type": "MixedCut"}, "is a MixedCut"),
        (cut_of(transforms=[{"name": "Speed"}]), "the transform Speed"),
        (cut_of(sources=[{**SOURCE, "type": "url"}]), "source type 'url'"),
        (cut_of(sources=[{**SOURCE, "type": "command"}]), "--allow-pipes"),
        (cut_of(sources=7), "wrong type"),
        ({"train": ROWS, "test": ROWS}, "several sets of rows .train, test"),
    ],
)
def test_a_shape_that_is_not_read_is_named(folder, value, message):
    with pytest.raises(InputError, match=f"m.json:1: .*{message}"):
        read_corpus(write(folder / "m.json", [value]))


@pytest.mark.parametrize(
    ("name", "text", "speaker"),
    [
        ("metadata.csv", 'a.1|"1 2|"ka si\nb|file|oki\n', None),
        ("metadata.csv", 'a.1|"ka si|\nb|oki\n', None),
        ("metadata.csv", 'sep=|\n"a.1"|"ka si\n"b"|oki\n', None),
        ("metadata.csv", 'id|text\na.1|"ka si\nb|oki\n', None),
        ("train.txt", 'wavs/a.1.flac|"ka si\nb.flac|oki\n', None),
        ("train.txt", 'wavs/a.1.flac|"ka si|7\nwavs/b|oki|7\n', "7"),
        ("train.list", 'wavs/a.1.flac|ann|"ka si\nwavs/b.flac|ann|oki\n', "ann"),
        ("transcript.txt", 'a.1|"1 2|"ka si|1.52\nb|3|oki|0.7\n', None),
    ],
)
def test_ljspeechs_layout_and_its_copies(tmp_path, name, text, speaker):
    (tmp_path / "wavs").mkdir()
    for stem in ("a.1", "b"):
        (tmp_path / "wavs" / f"{stem}.flac").touch()
    (tmp_path / name).write_text(text)
    wanted = [("a.1", "a.1.flac", None, ('"ka', "si")), ("b", "b.flac", None, ("oki",))]
    assert summary(tmp_path) == summary(tmp_path / name) == wanted
    assert read_corpus(tmp_path)[0].speaker == speaker
    assert read_references(tmp_path / name) == {"a.1": ("ka", "si"), "b": ("oki",)}


def test_several_manifests_are_listed_unless_they_agree(folder):
    write(folder / "all.json", [ROWS])
    write(folder / "cuts.jsonl", [CUT])
    write(folder / "settings.json", [{"rate": 16000}])
    assert summary(folder) == WANTED
    assert read_references(folder).keys() == {"a", "b"}
    (folder / "test.tsv").write_text("path\ttext\nr.wav\tka\n")
    for read in (read_corpus, read_references):
        with pytest.raises(InputError, match=r"manifests: all.json, cuts.jsonl, test.tsv\."):
            read(folder)


def test_texts_beside_the_audio_come_before_a_manifest_of_any_name(folder):
    write(folder / "all.json", [ROWS])
    assert summary(folder, transcripts=False) == [("r", "r.wav", None, None)]
    (folder / "r.txt").write_text("kaso")
    assert summary(folder) == [("r", "r.wav", None, ("kaso",))]


@pytest.mark.parametrize("name", ["r.TextGrid", "r.textgrid"])
def test_a_textgrid_is_found_beside_its_audio(folder, name):
    (folder / name).touch()
    for path in (folder, folder / "r.wav"):
        assert read_corpus(path, loose=True, unread=True)[0].text.samefile(folder / name)


PROSE = "♪ «Don’t», she said — we—lay… ¿still? 東京。"
PLAIN = "r don't she said we lay still 東京\n"


@pytest.mark.parametrize(
    ("name", "text"),
    [
        ("r.txt", PROSE),
        ("r.lab", PROSE),
        ("r.srt", f"1\n00:00:01,000 --> 00:00:02,000\n{PROSE}\n"),
        ("1-2.trans.txt", f"r {PROSE}"),
        ("text", f"r {PROSE}"),
        ("all.tsv", f"path\ttext\nr.wav\t{PROSE}"),
    ],
)
def test_punctuation_counts_in_no_layout_and_on_neither_side(folder, name, text, capsys):
    (folder / name).write_text(text, encoding="utf-8")
    (plain := folder / ".plain").write_text(PLAIN, encoding="utf-8")
    score(folder, plain)
    score(plain, folder)
    assert capsys.readouterr().out.count("%WER 0.00 [ 0 / 7,") == 2


def test_an_apostrophe_inside_a_word_counts_and_other_marks_do_on_request(tmp_path, capsys):
    (tmp_path / "ref").write_text("a we'll see, boys'\n")
    (tmp_path / "hyp").write_text("a well see boys\n")
    score(tmp_path / "ref", tmp_path / "hyp")
    assert "[ 1 / 3," in capsys.readouterr().out
    score(tmp_path / "ref", tmp_path / "hyp", keep_punctuation=True)
    assert "[ 3 / 3," in capsys.readouterr().out
