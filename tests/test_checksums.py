"""Damage in a compiled file never gives other words, and a lack of memory is never damage."""

import errno
import mmap
import os
import shutil
import subprocess
import sys
from contextlib import suppress

import filelock
import numpy as np
import pytest
import safetensors.numpy

from latticework import Graph, InputError, Model, ModelError, Recognizer, Samples, ctc_model
from latticework._atomic import atomic, write_bytes
from latticework._storage import Format, lacks_checksum
from latticework.graphs import compiled
from latticework.models import folder as model_folder
from latticework.models.folder_writing import cached_folder
from latticework.models.manifest import Manifest
from support import tones
from support.outside import GOLDEN
from support.tiny_whisper import write_whisper

FORMAT = Format("sample", 1, InputError, "Make it again.")
ARRAYS = {"costs": np.arange(6, dtype="f4").reshape(2, 3), "ids": np.arange(3, dtype="u1")}
SPEECH = Samples(tones.speak(["oki", "ka"])[0], tones.RATE)


@pytest.fixture(autouse=True)
def cache(tmp_path, monkeypatch):
    monkeypatch.setenv("LATTICEWORK_CACHE", str(tmp_path / "cache"))
    return tmp_path / "cache"


def flip(path, place=None, bits=1):
    """Change a byte, as a disk would: the file's size and time stay."""
    status, data = path.stat(), bytearray(path.read_bytes())
    data[len(data) // 2 if place is None else place] ^= bits
    path.unlink()
    path.write_bytes(data)
    os.utime(path, ns=(status.st_atime_ns, status.st_mtime_ns))


@pytest.mark.parametrize("save", [FORMAT.save_mapped, FORMAT.save])
def test_no_flipped_byte_gives_other_arrays(save, tmp_path):
    save(path := tmp_path / "file", ARRAYS)
    size, opened = path.stat().st_size, 0
    for place in range(size):
        for bits in (1, 0x40):
            flip(path, place, bits)
            with suppress(InputError):
                with FORMAT.open(path) as arrays:
                    opened += 1
                np.testing.assert_equal(arrays, ARRAYS)
            flip(path, place, bits)
    # A zip has fields, such as its dates, that nothing reads.
    assert opened == 0 if save == FORMAT.save_mapped else opened < size


def test_a_graph_with_a_checksum():
    path, plain = GOLDEN / "graph-2-checksum.safetensors", GOLDEN / "graph-2.safetensors"
    assert (lacks_checksum(path), lacks_checksum(plain)) == (False, True)
    np.testing.assert_array_equal(Graph.load(path).arcs, Graph.load(plain).arcs)


@pytest.fixture
def model(tone_model, tmp_path, monkeypatch):
    """A model with every kind of compiled file. Its graph is copied in place of being compiled."""
    monkeypatch.setattr(model_folder, "LARGE_BYTES", 0)
    [graph] = (tone_model / "compiled").iterdir()
    monkeypatch.setattr(compiled, "compile_graph", lambda _, path: shutil.copy(graph, path))
    return shutil.copytree(tone_model, tmp_path / "model")


@pytest.mark.parametrize("kind", ["graph", "packed-lm", "weighted-lexicon"])
@pytest.mark.parametrize("where", ["cache", "model/compiled"])
def test_a_damaged_compiled_file_is_built_again(model, cache, tmp_path, caplog, kind, where):
    shutil.rmtree(model / "compiled")
    Recognizer(model).transcribe(SPEECH)
    if where != "cache":
        cache.rename(tmp_path / where)
    whole = {path: path.read_bytes() for path in (tmp_path / where).glob(f"{kind}-*[sz]")}
    assert whole
    for path in whole:
        flip(path, 70 if path.suffix == ".npz" else -100)
    assert Recognizer(model).transcribe(SPEECH).text == "oki ka"
    for path, data in whole.items():
        assert f"{path} is damaged, and is not used" in caplog.text
        assert (cache / path.name).read_bytes() == data


def test_files_without_a_checksum_open_or_are_built_again(model, cache, caplog, monkeypatch):
    def read_only(path):
        raise PermissionError(errno.EACCES, "Permission denied")

    [graph] = (model / "compiled").iterdir()
    arrays = safetensors.numpy.load_file(graph)
    safetensors.numpy.save_file(arrays | {"format": arrays["format"][:-16]}, graph)
    assert Recognizer(model).transcribe(SPEECH).text == "oki ka"
    assert not (cache / graph.name).exists()
    graph = graph.rename(cache / graph.name)
    with monkeypatch.context() as patch:
        patch.setattr(filelock, "FileLock", read_only)
        assert Recognizer(model).transcribe(SPEECH).text == "oki ka"
    assert lacks_checksum(graph)
    assert Recognizer(model).transcribe(SPEECH).text == "oki ka"
    assert (lacks_checksum(graph), "damaged" in caplog.text) == (False, False)


@pytest.mark.parametrize("kind", ["whisper", "ctc"])
def test_every_file_of_a_converted_folder_is_made_again(kind, tmp_path):
    def convert():
        return (Model(tmp_path / "hub") if kind == "whisper" else ctc_model([*" aäöü"])).folder

    if kind == "whisper":
        write_whisper(tmp_path / "hub")
    whole = {path: path.read_bytes() for path in convert().iterdir()}
    assert len(whole) > 4
    for path, data in whole.items():
        # This keeps the manifest valid, with another beam.
        flip(path, data.index(b'"beam": ') + 8 if path.name == "manifest.json" else None)
        assert (convert() / path.name).read_bytes() == data


def test_damage_behind_a_link_is_refused_and_not_adopted(tmp_path):
    def fill(folder):
        (folder / "weights").symlink_to(tmp_path / "blob")
        return Manifest(backend="precomputed", topology="ctc")

    (tmp_path / "blob").write_bytes(b"weights")
    cached_folder("linked", 1, fill)
    flip(tmp_path / "blob")
    with pytest.raises(ModelError, match="weights: is damaged"):
        Model(cached_folder("linked", 1, fill))


def test_files_are_flushed_before_they_are_renamed(tmp_path, monkeypatch):
    flushed = []
    monkeypatch.setattr(os, "fsync", lambda _: flushed.append([*tmp_path.glob("[!.]*")]))
    write_bytes(tmp_path / "file", b"a")
    with atomic(tmp_path / "folder") as folder:
        folder.mkdir()
        (folder / "part").write_bytes(b"b")
    assert flushed == [[], [tmp_path / "file"]]


@pytest.mark.parametrize("fault", [MemoryError(), OSError(errno.ENOMEM, "Cannot allocate memory")])
def test_a_lack_of_memory_is_not_damage(model, caplog, monkeypatch, fault):
    def starve(*arguments, **options):
        raise fault

    monkeypatch.setattr(mmap, "mmap", starve)
    with pytest.raises(Exception, match="memory ran out") as caught:
        compiled.load_graph(Model(model))
    assert "damaged" not in f"{caught.value} {caplog.text}"


@pytest.mark.parametrize(
    "statement",
    [
        'raise RuntimeError("can\'t start new thread")',
        "raise ImportError('a.so: failed to map segment from shared object')",
        "raise ModelError('is damaged') from Exception('std::bad_alloc')",
    ],
)
def test_a_command_says_that_memory_ran_out(statement):
    program = (
        "from latticework.service.main import run; from latticework import ModelError\n"
        f"def command(): {statement}\nrun(command)"
    )
    command = [sys.executable, "-P", "-c", program]
    result = subprocess.run(command, capture_output=True, text=True, timeout=60, check=False)
    assert (result.returncode, result.stderr[:21]) == (1, "error: Out of memory.")
