from itertools import pairwise

import numpy as np
import pytest

from latticework import Segment, Transcript, Word
from latticework.service.formats.subtitles import cues
from latticework.service.formats.transcripts import FORMATS


def transcript_of(words):
    return Transcript.of([Segment(0, words[-1].end, words)])


TRANSCRIPT = transcript_of(
    (Word("r&d", 0.5, 0.75, 0.9), Word("<b>", 0.75, 1, 1), Word("-->", 3661, 3661.5, 0.25))
)


@pytest.mark.parametrize(
    ("name", "expected"),
    [
        ("text", "r&d <b> -->\n"),
        ("kaldi", "my_file_2 r&d <b> -->\n"),
        (
            "ctm",
            "my_file_2 1 0.50 0.25 r&d 0.90\nmy_file_2 1 0.75 0.25 <b> 1.00\nmy_file_2 1 "
            "3661.00 0.50 --> 0.25\n",
        ),
        (
            "srt",
            "1\n00:00:00,500 --> 00:00:01,500\nr&d ‹b›\n\n2\n01:01:01,000 --> "
            "01:01:01,500\n--›\n\n",
        ),
        (
            "vtt",
            "WEBVTT\n\n00:00:00.500 --> 00:00:01.500\nr&amp;d &lt;b&gt;\n\n01:01:01.000 --> "
            "01:01:01.500\n--&gt;\n\n",
        ),
    ],
)
def test_words_and_ids_stay_text(name, expected):
    assert FORMATS[name].write("my file\n2", TRANSCRIPT) == expected


def test_subtitles_have_two_short_lines_at_most():
    words = tuple(Word("w" * (1 + n % 11), n / 4, (n + 1) / 4, 1) for n in range(200))
    cues = [
        cue.split("\n")[2:]
        for cue in FORMATS["srt"].write("", transcript_of(words)).split("\n\n")[:-1]
    ]
    assert max(map(len, cues)) == 2
    assert max(len(line) for cue in cues for line in cue) <= 42
    assert " ".join(line for cue in cues for line in cue) == transcript_of(words).text


def test_subtitles_last_long_enough_to_read_and_never_overlap():
    rng = np.random.default_rng(0)
    times = np.cumsum(
        np.column_stack([rng.choice([0, 0, 0, 0.3, 2], 500), rng.uniform(0.1, 0.6, 500)])
    )
    shown = cues(transcript_of(tuple(Word("word", *pair, 1) for pair in times.reshape(-1, 2))))
    assert all(
        1 - 1e-9 <= cue.end - cue.start <= 6 or cue.end == after.start
        for cue, after in pairwise(shown)
    )
    assert all(cue.end <= after.start for cue, after in pairwise(shown))


def test_channels_are_named():
    segments = [
        Segment(n, n + 1, (Word(word, n, n + 1, 1),), channel=1 - n) for n, word in enumerate("ab")
    ]
    written = {name: writer.write("x", Transcript.of(segments)) for name, writer in FORMATS.items()}
    assert written["text"] == "[2] a\n[1] b\n"
    assert written["ctm"] == "x 1 1.00 1.00 b 1.00\nx 2 0.00 1.00 a 1.00\n"
    assert "\n[2] a\n" in written["srt"]
    assert '"channel": 2' in written["json"]
