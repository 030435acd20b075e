import gzip
import json

import pytest

from latticework import InputError
from latticework.corpus.layouts import read_corpus, read_references
from support import tones
from support.outside import run

WANTED = [("a", ("Ka,", "si"), "s"), ("b", ("oki",), "t")]
TABLES = {
    "plain.csv": 'path,text,speaker\nw/a.flac,"Ka, si",s\nw/b.flac,oki,t\n',
    "excel.CSV": "sep=;\nFile Name;Text;Speaker;;\nw\\a.flac;Ka, si;s;;\n;;;;\nw\\b.flac;oki;t\n",
    "titled.csv": 'Title\n\n"text", "path", "speaker"\n"Ka,\nsi", "w/a.flac", s\noki, w/b.flac, t',
    "pandas.csv": ',audio,sentence,speaker_id\n0,w/a.flac,"Ka, si",s\n1,w/b.flac,oki,t\n',
    "quoted.tsv": 'path\ttext\tspeaker\n"w/a.flac"\t"Ka, si"\ts\nw/b.flac\toki\tt\n',
    "pipes.csv": "wav|text|speaker\nw/a.flac|Ka, si|s\nw/b.flac|oki|t\n",
    "nemo.json": (
        '{"audio_filepath": "w/a.flac", "duration": 0.1, "text": "Ka, si", "speaker": "s"}\n\n'
        '{"audio_filepath": "w/b.flac", "offset": null, "text": "oki", "speaker": "t"}\n'
    ),
}


@pytest.fixture
def folder(tmp_path):
    for name in "ab":
        tones.write(tmp_path / "w" / f"{name}.flac", ["ka"])
    return tmp_path


def summary(path):
    utterances = read_corpus(path)
    assert all(u.path.is_file() and u.times is None for u in utterances)
    return [(u.id, u.words, u.speaker) for u in utterances]


@pytest.mark.parametrize("name", TABLES)
@pytest.mark.parametrize(
    ("encoding", "newline"), [("utf-8", "\n"), ("utf-8-sig", "\r\n"), ("utf-16", "\r")]
)
def test_every_way_of_saving_gives_the_same_utterances(folder, name, encoding, newline):
    (folder / name).write_text(TABLES[name], encoding, newline=newline)
    assert summary(folder / name) == WANTED


def test_a_compressed_table_and_a_folder_with_metadata(folder):
    (folder / "all.csv.gz").write_bytes(gzip.compress(TABLES["plain.csv"].encode()))
    (folder / "metadata.csv").write_text(TABLES["plain.csv"])
    assert summary(folder / "all.csv.gz") == summary(folder) == WANTED


def test_common_voice_trains_on_its_training_clips_despite_stray_quotes(folder):
    (folder / "w").rename(folder / "clips")
    header = "client_id\tpath\tsentence\tup_votes\tage\n"
    (folder / "validated.tsv").write_text(f'{header}s\ta.flac\t"Ka\t2\t\nt\tb.flac\toki"\t2\t\n')
    assert summary(folder) == [("a", ('"Ka',), "s"), ("b", ('oki"',), "t")]
    (folder / "train.tsv").write_text(f"{header}t\tb.flac\tOki!\t2\t\n")
    assert summary(folder) == [("b", ("Oki!",), "t")]
    assert read_references(folder / "train.tsv") == read_references(folder) == {"b": ("Oki",)}


def test_parts_of_a_recording(folder):
    rows = [{"offset": 0, "duration": 0.25}, {"start": 0.25, "end": 0.5}, {"id": 7, "start": 0.5}]
    lines = (json.dumps({"path": "w/a.flac", "text": "ka", **row}) + "\n" for row in rows)
    (folder / "m.jsonl").write_text("".join(lines))
    found = [(u.id, u.times) for u in read_corpus(folder / "m.jsonl")]
    assert found == [("a", (0, 0.25)), ("a-00000250", (0.25, 0.5)), ("7", (0.5, None))]


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("w/a.flac,ka\n", "no column that names the audio"),
        ("path,words\nw/a.flac,ka\n", "no transcripts"),
        ("path,text\n", "no rows"),
        ("path,text\n\nw/a.flac,ka, si\n", "m.csv:3: .* 3 cells, and the header 2"),
        ('path,text\nw/a.flac,"ka\nw/b.flac,si\n', "m.csv:2: .* not closed"),
        ("path,text\n,ka\n", "m.csv:2: names no audio"),
        ("id,path,text\nx,w/a.flac,ka\nx,w/b.flac,si\n", "m.csv:3: the id 'x' is used twice"),
        ("path;text;start\nw/a.flac;ka;soon\n", "m.csv:2: .*'start' .* seconds"),
        ("path,text,start,end\nw/a.flac,ka,2,1\n", "m.csv:2: .* rising"),
        ('{"path": "a", "text": "ka"}\n[1]\n', "m.csv:2: is not a whole JSON object"),
        ('{"path": "a\\u0000", "text": "ka"}\n', "m.csv:1: .* no character"),
    ],
)
def test_a_fault_is_named_with_its_line(folder, text, message):
    (folder / "m.csv").write_text(text)
    with pytest.raises(InputError, match=message):
        read_corpus(folder / "m.csv")


def test_references_without_audio_are_still_plain_transcripts(tmp_path):
    (tmp_path / "r.tsv").write_text("a\tthe file\nb\taudio\n")
    assert read_references(tmp_path / "r.tsv") == {"a": ("the", "file"), "b": ("audio",)}


def test_transcribe_and_score_take_a_manifest(tmp_path, tone_model):
    tones.write(tmp_path / "a.flac", ["ka", "si"])
    (tmp_path / "m.csv").write_text('id,path,text\nfirst,a.flac,"Ka, si!"\n')
    words = run("transcribe", tmp_path / "m.csv", "--model", tone_model, "--format", "kaldi").stdout
    assert words == "first ka si\n"
    (tmp_path / "words").write_text(words)
    assert run("score", tmp_path / "m.csv", tmp_path / "words").stdout.startswith("%WER 0.00")
