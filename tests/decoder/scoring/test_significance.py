import re
import subprocess

import numpy as np
import pytest
from scipy.stats import binom

from latticework import word_errors
from latticework.decoder.scoring.significance import (
    bootstrap_interval,
    errors_by_position,
    matched_pairs,
)
from support.outside import program


def garbled(rng, words, rate):
    choices = ([[], [word, "x"], ["y"], [word]] for word in words)
    return [w for c in choices for w in c[rng.choice(4, p=[rate, rate, rate, 1 - 3 * rate])]]


@pytest.mark.parametrize("seed", range(8))
def test_matched_pairs_are_those_of_sc_stats(seed, tmp_path):
    rng, sctk = np.random.default_rng(seed), program("sctk")
    references = [rng.choice(list("abcdefgh"), rng.integers(1, 25)).tolist() for _ in range(100)]
    texts = {"ref": references}
    texts |= {
        name: [garbled(rng, r, rate) for r in references]
        for name, rate in (("one", 0.06), ("two", 0.05))
    }
    for name, text in texts.items():
        (tmp_path / name).write_text(
            "".join(f"{' '.join(w)} (s-{n:04})\n" for n, w in enumerate(text))
        )
    aligned = b"".join(
        subprocess.check_output(
            [
                sctk,
                "sclite",
                "-r",
                "ref",
                "trn",
                "-h",
                name,
                "trn",
                "-i",
                "rm",
                "-o",
                "sgml",
                "stdout",
                "-f",
                "0",
            ],
            cwd=tmp_path,
        )
        for name in ("one", "two")
    )
    report = subprocess.check_output(
        [sctk, "sc_stats", "-p", "-t", "mapsswe", "-v", "-n", "-"], input=aligned, cwd=tmp_path
    ).decode()
    [(segments, z)] = re.findall(r"# segs: (\d+).*?Z Stat: (-?[\d.]+)", report)
    one, two = (list(map(errors_by_position, references, texts[name])) for name in ("one", "two"))
    found = matched_pairs(one, two)
    assert (found.segments, found.z) == (int(segments), pytest.approx(float(z), abs=1e-3))
    assert sum(map(sum, one)) == word_errors(zip(references, texts["one"], strict=True)).errors


def test_the_interval_of_one_word_utterances_is_binomial():
    errors = (np.arange(1000) < 200).astype(int)
    expected = np.divide(binom.interval(0.95, 1000, 0.2), 1000)
    assert bootstrap_interval(errors, np.ones(1000, int)) == pytest.approx(expected, abs=0.003)
