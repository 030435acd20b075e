"""The table of lattice formats, and the names that the command line takes from it."""

import gzip
import subprocess
import sys
from typing import get_args

import pytest

from latticework import LatticeFile, read_lattices, write_lattices
from latticework.decoder.formats.detection import READERS
from latticework.decoder.formats.encoding import Numbering, encode
from latticework.decoder.formats.entry import Reader
from latticework.decoder.formats.names import LatticeFormat
from latticework.decoder.formats.table import FORMATS
from support.outside import GOLDEN


@pytest.fixture(scope="module")
def file():
    return LatticeFile.load(GOLDEN / "lattice-1.lattice.npz")


def test_every_name_has_a_row_and_every_row_a_name():
    assert sorted(FORMATS) == sorted(get_args(LatticeFormat))


def test_the_names_load_without_numpy():
    code = "import sys, latticework.decoder.formats.names; print('numpy' in sys.modules)"
    assert subprocess.check_output([sys.executable, "-c", code], text=True) == "False\n"


@pytest.mark.parametrize(
    ("name", "form"),
    [
        ("a.npz", "latticework"),
        ("a.LAT", "slf"),
        ("a.fst", "openfst"),
        ("a.txt", "kaldi-text"),
        ("lat.1", "kaldi"),
        ("a.slf.gz", "slf"),
        ("a.txt.gz", "kaldi-text"),
        ("a.gz", "kaldi"),
    ],
)
def test_an_outputs_name_chooses_its_format(tmp_path, file, name, form):
    write_lattices([file], tmp_path / name)
    data = (tmp_path / name).read_bytes()
    expected = encode(file, form, Numbering(None, growing=True)).data
    assert (gzip.decompress(data) if name.endswith(".gz") else data) == expected


def test_a_reader_is_all_that_detection_and_parsing_need(tmp_path, file, monkeypatch):
    reader = Reader("toy", "toy lattice", lambda entry: (file.lattices[0], [entry.text()]), b"TOY")
    monkeypatch.setitem(READERS, "toy", reader)
    (tmp_path / "one.toy").write_text("TOY 1")
    [read] = read_lattices(tmp_path / "one.toy")
    assert (read.id, read.lattices, read.warnings) == ("one", file.lattices[:1], ("TOY 1",))
