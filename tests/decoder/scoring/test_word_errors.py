import re
import subprocess

import numpy as np

from latticework import word_errors
from support.outside import program


def test_counts_are_sclites(tmp_path):
    rng = np.random.default_rng(0)
    pairs = [
        [rng.choice(list("abcd"), rng.integers(n, 12)).tolist() for n in (1, 0)]
        for _ in range(1000)
    ]
    for side, name in enumerate(("ref", "hyp")):
        lines = (f"{' '.join(pair[side])} (s-{n:04})\n" for n, pair in enumerate(pairs))
        (tmp_path / name).write_text("".join(lines))
    command = [program("sctk"), "sclite", "-r", "ref", "trn", "-h", "hyp", "trn", "-i", "rm"]
    report = subprocess.check_output([*command, "-o", "pra", "stdout"], cwd=tmp_path, text=True)
    expected = re.findall(r"Scores: \(#C #S #D #I\) \d+ (\d+) (\d+) (\d+)", report)
    counts = [word_errors([pair]) for pair in pairs]
    assert [(c.substitutions, c.deletions, c.insertions) for c in counts] == [
        tuple(map(int, row)) for row in expected
    ]


def test_case_and_unicode_form_do_not_count():
    assert word_errors([("CAFÉ au lait", "cafe\u0301 lait")]).rate == 1 / 3
