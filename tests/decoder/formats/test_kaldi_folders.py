"""The symbol table and the frame shift, where Kaldi's recipes keep them."""

import gzip
import logging

import pytest

from latticework import InputError, read_lattices, write_lattices
from latticework.decoder.formats.reading import Entries, ReadOptions
from support.references import timed_paths

RIGHT, WRONG = "<eps> 0\nlamp 1\n#0 2\n", "<eps> 0\nlamb 1\n"
DECODE = "exp/chain/tdnn/decode_big_dev"


@pytest.fixture
def recipe(tmp_path):
    def recipe(files):
        for name, text in files.items():
            (tmp_path / name).parent.mkdir(parents=True, exist_ok=True)
            (tmp_path / name).write_text(text)
        (tmp_path / DECODE).mkdir(parents=True, exist_ok=True)
        for job in (1, 2):
            text = f"utt{job}\n0 1 1 1,1,5_5\n1 0,0,\n\n"
            (tmp_path / DECODE / f"lat.{job}.gz").write_bytes(gzip.compress(text.encode()))
        return tmp_path / DECODE

    return recipe


def first_word(path, **options):
    [[word]] = timed_paths(next(read_lattices(path, **options)).lattices[0])
    return word


@pytest.mark.parametrize(
    "tables",
    [
        {"exp/chain/tdnn/graph": RIGHT, "exp/chain/tdnn/graph_other": WRONG},
        {"exp/chain/tdnn/graph_big": RIGHT, "exp/chain/tdnn/graph": WRONG, "data/lang": WRONG},
        {"exp/chain/tdnn/graph_other": RIGHT},
        {"data/lang_test": RIGHT, "data/lang": "<eps>\t0\nlamp\t1\non\t2\n#0\t3\n"},
        {DECODE: RIGHT, "data/lang": WRONG},
    ],
)
def test_the_table_is_found(recipe, tables, monkeypatch):
    folder = recipe({f"{name}/words.txt": text for name, text in tables.items()})
    monkeypatch.chdir(folder)
    for path in (folder, folder / "lat.2.gz", "lat.1.gz", "."):
        assert first_word(path) == ("lamp", 0, 0.02)
        assert "lamp" in Entries([str(path)], ReadOptions()).table().read_text()


def test_the_table_beside_the_old_lm_is_found_and_named_once(recipe, tmp_path, caplog):
    caplog.set_level(logging.INFO, "latticework")
    folder, options = recipe({"lm/words.txt": RIGHT}), ReadOptions(old_lm=tmp_path / "lm/G.fst")
    words = [entry.load().lattices[0].words for entry in Entries([str(folder)], options)]
    assert words == [("", "lamp")] * 2
    assert caplog.messages == [f"The symbol table of {folder} is {tmp_path}/lm/words.txt."]


def test_tables_that_disagree_are_named_once(recipe, tmp_path):
    folder = recipe({"exp/chain/tdnn/graph/words.txt": RIGHT, "data/lang/words.txt": WRONG})
    [error] = Entries([str(folder)], ReadOptions())
    assert all(part in str(error) for part in ("graph/words.txt", "lang/words.txt", "--words"))
    assert first_word(folder, words=tmp_path / "data/lang/words.txt")[0] == "lamb"
    (folder / "spelled.txt").write_text("utt\n0 1 fan 1,1,5\n1 0,0,\n\n")
    assert first_word(folder / "spelled.txt")[0] == "fan"


@pytest.mark.parametrize(
    ("files", "end"),
    [
        ({"../frame_subsampling_factor": "3\n"}, 0.06),
        ({"../frame_subsampling_factor": "3\n", "../frame_shift": "0.04\n"}, 0.08),
        ({"frame_subsampling_factor": "2", "../frame_shift": "0.04\n"}, 0.04),
    ],
)
def test_the_folders_frame_shift_holds_unless_one_is_given(recipe, tmp_path, files, end):
    folder = recipe({f"{DECODE}/{name}": text for name, text in files.items()})
    assert first_word(folder)[2] == first_word(folder / "lat.1.gz")[2] == end
    assert first_word(folder, frame_shift=0.01)[2] == 0.02
    write_lattices(read_lattices(folder), folder / "all.ark")
    (tmp_path / "lat.scp").write_text(f"utt1 {folder}/all.ark:5\n")
    assert first_word(tmp_path / "lat.scp")[2] == end


@pytest.mark.parametrize("text", ["three", "0", "nan", ""])
def test_a_frame_shift_that_is_not_valid_is_refused(recipe, text):
    folder = recipe({"exp/chain/tdnn/frame_subsampling_factor": text})
    with pytest.raises(InputError, match=r"frame_subsampling_factor: .*--frame-shift"):
        first_word(folder)
