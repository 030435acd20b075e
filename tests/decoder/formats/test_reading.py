"""Hand-written files, whose costs and times are worked out here."""

import gzip
import math

import pytest

from latticework import InputError, read_lattices, write_lattices
from support.parsers import KALDI_TEXT, SLF
from support.references import timed_paths

LN_10 = math.log(10)
WORDS = "<eps> 0\nka 1\ncosì 2\nsi 3\n"
# Each link costs a + 12 l + r + 2, in log10.
SLF_PATHS = {
    (("ka", 0, 0.3), ("si", 0.3, 0.8)): (330.5 + 12 * 3.1 + 6) * LN_10,
    (("così", 0, 0.35), ("si", 0.35, 0.8)): (320 + 12 * 2.1 + 0.25 + 6) * LN_10,
    (("così", 0, 0.35),): (380 + 12 * 0.7 + 0.25 + 4) * LN_10,
}
KALDI_PATHS = {
    (("ka", 0, 0.03), ("si", 0.03, 0.04)): 39 + 10 * 4,
    (("così", 0, 0.03), ("si", 0.03, 0.04)): 49 + 10 * 2.5,
}
SAVINGS = {
    "plain": str.encode,
    "gzip": lambda text: gzip.compress(text.encode()),
    "bom": lambda text: text.encode("utf-8-sig"),
    "utf-16": lambda text: text.encode("utf-16"),
    "crlf": lambda text: text.replace("\n", "\r\n").encode(),
    "cr": lambda text: text.replace("\n", "\r").encode(),
    "blank lines": lambda text: ("\n" + text.replace("\n", " \n\n")).encode(),
    "spaces": lambda text: text.replace("\t", "  ").rstrip().encode(),
    "decomposed": lambda text: text.replace("ì", "i\u0300").encode(),
}


@pytest.fixture
def read(tmp_path):
    (tmp_path / "words.txt").write_text(WORDS, encoding="utf-8")

    def read(data, **options):
        (tmp_path / "input").write_bytes(data.encode() if isinstance(data, str) else data)
        return list(read_lattices(tmp_path / "input", **options))

    return read


@pytest.mark.parametrize("saving", SAVINGS)
def test_slf_with_words_on_nodes_and_its_headers_scales(read, saving):
    [file] = read(SAVINGS[saving](SLF))
    start = 2 * LN_10  # for the word of the first node
    assert timed_paths(file.lattices[0]) == pytest.approx(
        {k: v + start for k, v in SLF_PATHS.items()}
    )


def test_slf_with_words_on_links_long_names_and_nodes_in_any_order(read):
    [file] = read(
        "NODES=3 LINKS=2\nI=2 time=0\nI=0 time=0.5\nI=1 time=0.25\n"
        'J=0 START=1 END=0 WORD="a b" acoustic=-3 language=-1\nJ=1 S=2 E=1 W=cos\\303\\254 a=-2\n'
    )
    assert timed_paths(file.lattices[0]) == {(("così", 0, 0.25), ("a_b", 0.25, 0.5)): 6}


@pytest.mark.parametrize("saving", SAVINGS)
def test_a_kaldi_text_archive(read, saving):
    one, two = read(SAVINGS[saving](KALDI_TEXT))
    assert (one.id, two.id) == ("one", "two")
    assert timed_paths(one.lattices[0]) == KALDI_PATHS
    assert timed_paths(two.lattices[0]) == {(("si", 0, 0.02),): 15}


def test_a_kaldi_lattice_with_an_arc_for_each_frame(read):
    [file] = read("7 \n0 1 4 1 2,30\n1 2 4 0 0,5\n2 3 6 3 1,1\n3 0.5,0\n\n", frame_shift=0.03)
    assert timed_paths(file.lattices[0]) == {(("ka", 0, 0.06), ("si", 0.06, 0.09)): 36 + 35}


@pytest.mark.parametrize(
    ("text", "old", "new", "message"),
    [
        (SLF, "a=-200", "a=-2,00", "input:12: .*-2,00"),
        (SLF, "S=2 E=4", "S=2 E=9", "input:15: .*does not exist"),
        (SLF, "L=6", "L=7", "6 links.*L=7"),
        (SLF, "S=1 E=3", "S=3 E=0", "start|cycle"),
        (SLF, "base=10", "base=1", "base"),
        (KALDI_TEXT, "1,40", "1,forty", "input:3: 'one'"),
        (KALDI_TEXT, "1\t2\t3", "1\t2\t9", "label 9 .*--words"),
        (KALDI_TEXT, "2\t1,0,", "2\t0\t1\t1,0,\n2", "cycle"),
        ("Dear reader,\nthis is prose", "", "", "is not a lattice"),
        ("", "", "", "is empty"),
    ],
)
def test_a_fault_is_named_with_its_place(read, text, old, new, message):
    with pytest.raises(InputError, match=message):
        read(text.replace(old, new))


def test_a_pipe_runs_only_if_it_is_allowed(read, tmp_path):
    write_lattices(read(SLF), tmp_path / "one.slf")
    script = f"key touch '{tmp_path}/ran'; cat '{tmp_path}/one.slf' |\n"
    with pytest.raises(InputError, match=r"input:1: .*--allow-pipes"):
        read(script)
    assert not (tmp_path / "ran").exists()
    [file] = read(script, allow_pipes=True)
    assert (file.id, file.lattices[0].best_path().words) == ("key", ("così", "si"))
