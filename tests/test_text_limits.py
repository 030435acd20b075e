import gzip
import io

import pytest

from latticework import InputError, LimitError, _text
from latticework._text import TextLimit, stream_blocks, text_lines
from latticework.decoder.phrases import read_phrases
from latticework.graphs.grammar.jsgf import read_jsgf


class Endless(io.RawIOBase):
    """Repeats some bytes, and fails the test if it is read for too long."""

    def __init__(self, unit):
        self.unit, self.left = unit, 100_000

    def readable(self):
        return True

    def readinto(self, buffer):
        data = self.unit * (len(buffer) // len(self.unit))
        buffer[: len(data)], self.left = data, self.left - len(data)
        assert self.left > 0
        return len(data)


@pytest.fixture
def small(monkeypatch):
    monkeypatch.setattr(_text, "_BLOCK_CHARACTERS", 16)
    monkeypatch.setattr(_text, "MAX_LINE_CHARACTERS", 100)


@pytest.mark.usefixtures("small")
def test_reading_stops_at_a_limit():
    with pytest.raises(LimitError, match="x:1: the line has over 100 characters"):
        list(stream_blocks(io.BufferedReader(Endless(b"a ")), "x"))
    with pytest.raises(LimitError, match=r"x: has over 500 characters\. Less"):
        list(stream_blocks(io.BufferedReader(Endless(b"a\n")), "x", TextLimit(500, "Less.")))


@pytest.mark.usefixtures("small")
def test_lines_of_any_length_up_to_the_limit_are_whole(tmp_path):
    lines = [("é" * 100)[:length] for length in (*range(101), 3, 100)]
    text = "\r\n".join(lines)
    (path := tmp_path / "a").write_bytes(text.encode())
    assert list(text_lines(path)) == list(enumerate(lines, 1))[1:]
    path.write_bytes(f"{text}a\nb".encode())
    with pytest.raises(LimitError, match="a:103: the line"):
        list(text_lines(path))


def test_a_list_is_refused_before_its_end_is_read(tmp_path):
    (path := tmp_path / "a.gz").write_bytes(gzip.compress(b"a /EY/ b\n" * 1_000_000)[:-99])
    with pytest.raises(LimitError, match=r"a\.gz: .* may have 5,000 words"):
        read_phrases(path, 5000)
    path.write_text("a /EY/ b\n\nc\n")
    assert read_phrases(path, 3) == ["a /EY/ b", "c"]
    with pytest.raises(LimitError, match=r"a\.gz:3: .* may have 2 words"):
        read_phrases(path, 2)


@pytest.mark.parametrize(
    ("declared", "actual", "word"),
    [
        ("ISO8859-1 fr", "latin-1", "café"),
        ("ISO8859-1", "utf-8", "café"),
        ("ISO8859_5 ru", "iso8859-5", "чай"),
        ("SJIS ja", "shift_jis", "表示"),
        ("Cp1252", "utf-16", "café"),
    ],
)
def test_a_jsgf_header_names_the_encoding(declared, actual, word, tmp_path):
    (path := tmp_path / "a").write_text(f"#JSGF V1.0 {declared};\npublic <a> = {word};", actual)
    assert list(read_jsgf(path).vocabulary) == [word]


@pytest.mark.parametrize(
    ("declared", "message"),
    [("UTF-8", "a:2: the encoding is not"), ("zip", "zip, is unknown"), ("ascii", "does not fit")],
)
def test_a_wrong_jsgf_header_is_refused(declared, message, tmp_path):
    (path := tmp_path / "a").write_text(f"#JSGF V1.0 {declared};\npublic <a> = café;", "latin-1")
    with pytest.raises(InputError, match=message):
        read_jsgf(path)
