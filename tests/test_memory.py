"""Releasing memory between the stages of a long job."""

import re
from pathlib import Path

import numpy as np
import pytest

from latticework._memory import map_file, release_memory

MAPS = Path("/proc/self/smaps")


def resident_bytes(path):
    return 1024 * int(re.search(r"Rss: +(\d+)", MAPS.read_text().partition(str(path))[2])[1])


@pytest.mark.skipif(not MAPS.exists(), reason="needs Linux's account of resident pages")
def test_long_speech_releases_a_mapped_file_which_still_reads_the_same(tmp_path):
    values, path = np.arange(1 << 18), tmp_path / "values"
    values.tofile(path)
    with path.open("rb") as file:
        mapped = np.frombuffer(map_file(file), values.dtype)
    np.testing.assert_array_equal(mapped, values)
    release_memory(speech=10)
    assert resident_bytes(path) == values.nbytes
    release_memory(speech=240)
    assert resident_bytes(path) == 0
    np.testing.assert_array_equal(mapped, values)
    del mapped
    assert str(path) not in MAPS.read_text()
