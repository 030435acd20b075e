import json

import pytest

from latticework.corpus.script import Script
from latticework.decoder.alignment.aligner import TextAligner
from latticework.decoder.alignment.speakers import attributed_words
from latticework.decoder.lattice.words import Word
from latticework.decoder.transcript import Segment, Transcript, Turn
from latticework.service.formats import alignments
from latticework.service.formats.transcripts import FORMATS
from support import tones
from support.outside import peer

HOSTILE = 'x\n\n9\n00:00:01,000 --> 00:00:02,000\r<b>&amp; "y"\u2028'


def conversation(*turns):
    """Each word of these (speaker, text) pairs lasts 0.25 s, without a pause."""
    segments, now = [], 0.0
    for speaker, text in turns:
        times = [(now + n / 4, now + n / 4 + 0.25) for n in range(len(text.split()))]
        words = tuple(Word(w, *t, 1, speaker) for w, t in zip(text.split(), times, strict=True))
        segments.append(Segment(now, now := words[-1].end, words, speaker=speaker))
    return Transcript(
        tuple(segments), now, turns=tuple(Turn(s.start, s.end, s.speaker) for s in segments)
    )


def read_back(text):
    words, labels = attributed_words(Script.of(text), {})
    return [(w.speaker, w.word) for n, w in enumerate(words) if n not in labels]


TALK = conversation(("A", "we left"), ("A", "early"), ("B", "why"))


@pytest.mark.parametrize(
    ("name", "expected"),
    [
        ("text", "A: we left early\nB: why\n"),
        (
            "srt",
            "1\n00:00:00,000 --> 00:00:00,750\nA: we left early\n\n"
            "2\n00:00:00,750 --> 00:00:01,000\nB: why\n\n",
        ),
        (
            "vtt",
            "WEBVTT\n\n00:00:00.000 --> 00:00:00.750\n<v A>we left early\n\n"
            "00:00:00.750 --> 00:00:01.000\n<v B>why\n\n",
        ),
    ],
)
def test_speakers_are_shown(name, expected):
    assert FORMATS[name].write("x", TALK) == expected


def test_json_has_speakers_and_alternatives_only_where_there_are_some():
    row = json.loads(FORMATS["json"].write("x", TALK))
    assert [word["speaker"] for word in row["words"]] == list("AAAB")
    assert row["segments"][2] == {"start": 0.75, "end": 1, "speaker": "B", "text": "why"}
    word = Word("a", 0, 1, 0.5, alternatives=(("the", 0.25),))
    row = json.loads(FORMATS["json"].write("x", Transcript.of([Segment(0, 1, (word,))])))
    assert row["words"][0]["alternatives"] == [{"word": "the", "confidence": 0.25}]
    assert not {"segments", "speaker"} & {*row, *row["words"][0]}


@pytest.mark.parametrize("name", ["text", "srt", "vtt"])
@pytest.mark.parametrize("speakers", [["A"], ["A", "B", "AB"], ["Anna Lee", "Dr. Smith"]])
def test_what_is_written_reads_back(name, speakers):
    talk = conversation(
        *((speaker, "so the old captain went down " * 5) for speaker in speakers * 2)
    )
    text = FORMATS[name].write("x", talk)
    assert read_back(text) == [(word.speaker, word.word) for word in talk.words]
    assert name != "srt" or max(map(len, text.splitlines())) <= 42


def test_a_name_stays_text():
    talk = conversation((HOSTILE, "we left"), ("B", "why"))
    written = {name: row.write("x", talk) for name, row in FORMATS.items()}
    assert [len(written[name].splitlines()) for name in ("text", "rttm", "srt")] == [2, 2, 8]
    assert [written[name].count("-->") for name in ("srt", "vtt")] == [2, 2]
    assert "<b>" not in written["srt"] + written["vtt"]
    assert read_back(written["vtt"])[0] == (" ".join(HOSTILE.split()), "we")
    assert json.loads(written["json"])["segments"][0]["speaker"] == HOSTILE


def test_pyannote_reads_the_rttm_of_several_recordings(tmp_path):
    talk = conversation(("Anna Lee", "we left"), ('"B', "why"))
    (tmp_path / "a").write_text("".join(FORMATS["rttm"].write(k, talk) for k in ("my talk", '"2')))
    loaded = peer("pyannote.database.util").load_rttm(tmp_path / "a")
    assert sorted(loaded) == ["_2", "my_talk"]
    turns = [(s.start, s.end, who) for s, _, who in loaded["my_talk"].itertracks(yield_label=True)]
    assert turns == [(0, 0.5, "Anna_Lee"), (0.5, 0.75, "_B")]


@pytest.fixture(scope="module")
def align(tone_model, tmp_path_factory):
    aligner = TextAligner(tone_model)
    audio = tones.write(tmp_path_factory.mktemp("a") / "a.wav", ["kaso", "si", "oki", "ka"])

    def written(text, name):
        script = Script.of(text)
        return alignments.FORMATS[name].write("a", script, aligner.align(audio, script))

    return written


def test_a_label_that_sounds_like_the_speech_gets_no_time(align):
    row = json.loads(align("KASO: kaso si\nDr. Oki: oki ka", "json"))
    plain = json.loads(align("kaso si oki ka", "json"))
    assert [(w["word"], w["speaker"]) for w in row["words"] if w["start"] is None] == [
        ("KASO:", None),
        ("Dr.", None),
        ("Oki:", None),
    ]
    timed = [w for w in row["words"] if w["start"] is not None]
    assert [w.pop("speaker") for w in timed] == ["KASO", "KASO", "Dr. Oki", "Dr. Oki"]
    assert timed == plain["words"]


@pytest.mark.parametrize("name", ["srt", "vtt", "textgrid"])
@pytest.mark.parametrize(
    "text",
    [
        "Anna: kaso si\n[Ben] oki ka",
        "1\n00:00:09,000 --> 00:00:10,000\n<i>Anna: kaso</i>\n\n"
        "2\n00:00:11,000 --> 00:00:12,000\nsi\n>> Ben: oki ka",
        "WEBVTT\n\n00:09.000 --> 00:10.000\n<v Anna>kaso si</v>\n<v Ben>oki ka",
    ],
)
def test_aligned_outputs_keep_the_speakers(align, text, name):
    assert read_back(align(text, name)) == [
        *(("Anna", "kaso"), ("Anna", "si"), ("Ben", "oki"), ("Ben", "ka"))
    ]


def test_a_textgrid_has_tiers_for_each_speaker(align):
    grid = align('WEBVTT\n\n00:09.000 --> 00:10.000\n<v "Pos">kaso si <v Ben>oki ka', "textgrid")
    names = [line.split(" = ")[1] for line in grid.splitlines() if " name = " in line]
    assert names == [
        *('"""Pos"" - words"', '"""Pos"" - phones"', '"Ben - words"', '"Ben - phones"', '"gaps"')
    ]
    assert read_back(grid)[0] == ('"Pos"', "kaso")
