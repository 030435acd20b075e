import pytest

from latticework import Transcript, Word
from latticework.service.formats import FORMATS

TRANSCRIPT = Transcript(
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
            "1\n00:00:00,500 --> 00:00:01,000\nr&d ‹b›\n\n2\n01:01:01,000 --> "
            "01:01:01,500\n--›\n\n",
        ),
        (
            "vtt",
            "WEBVTT\n\n00:00:00.500 --> 00:00:01.000\nr&amp;d &lt;b&gt;\n\n01:01:01.000 --> "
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
        for cue in FORMATS["srt"].write("", Transcript(words)).split("\n\n")[:-1]
    ]
    assert max(map(len, cues)) == 2
    assert max(len(line) for cue in cues for line in cue) <= 42
    assert " ".join(line for cue in cues for line in cue) == Transcript(words).text
