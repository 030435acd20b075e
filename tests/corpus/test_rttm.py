import pytest

from latticework import InputError
from latticework.corpus.rttm import is_rttm, read_turns

LINE = "SPEAKER a 1 0.5 2 <NA> <NA> Ann <NA> <NA>\n"


@pytest.mark.parametrize(
    "text",
    [
        LINE,
        LINE.replace(" ", "\t").replace("\n", "\r\n"),
        LINE.replace("0.5", "0,5").replace(" <NA>\n", ""),
        f"\ufeff;; note\n\nSPKR-INFO a 1 <NA> <NA> <NA> unknown Ann <NA> <NA>\n{LINE}",
        '{"id": "a", "segments": [{"start": 0.5, "end": 2.5, "speaker": "Ann"}]}',
        '{"id": "a", "words": [{"start": null, "speaker": null}, {"start": 0.5, "end": 1, '
        '"speaker": "Ann"}, {"start": 1.2, "end": 2.5, "speaker": "Ann"}]}',
    ],
)
def test_one_turn(text, tmp_path):
    (path := tmp_path / "turns").write_text(text, encoding="utf-8")
    assert read_turns(path) == {"a": [(0.5, 2.5, "Ann")]}
    assert is_rttm(path) != text.startswith("{")


@pytest.mark.parametrize(
    ("text", "message"),
    [
        (LINE + LINE.replace(" 2 ", " -2 "), ":2: '0.5 -2' is not a start and a duration"),
        (LINE.replace("0.5", "nan"), ":1: .* in seconds"),
        (LINE.replace("Ann", "Ann Lee"), ":1: .* no space in an id or a name"),
        (LINE.replace("Ann <NA>", "Ann Lee"), ":1: .* no space in an id or a name"),
        (LINE[:20], ":1: is not a line of RTTM"),
        ('{"id": "a", "words": [{"start": 0, "end": 1}]}', ":1: .*--diarize"),
        ('{"id": "a", "words": []}\n' * 2, ":2: the id 'a' is used twice"),
    ],
)
def test_errors_give_the_line(text, message, tmp_path):
    (tmp_path / "a.rttm").write_text(text)
    with pytest.raises(InputError, match=message):
        read_turns(tmp_path)
