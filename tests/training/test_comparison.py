import json
import re
from pathlib import Path

import pytest

from latticework import InputError, compare
from support.outside import peer, run

DOCS = Path(__file__).parents[2] / "docs"


def test_the_command_reports_each_kind_and_amount_with_the_manuals_plugin(
    tone_corpus, tmp_path, monkeypatch
):
    peer("matplotlib")
    page = (DOCS / "covariances.md").read_text()
    [code] = re.findall(r"```python\n(.*?)```", page, re.DOTALL)
    assert len(code.splitlines()) <= 30
    (tmp_path / "banded.py").write_text(code)
    (info := tmp_path / "banded-1.dist-info").mkdir()
    (info / "METADATA").write_text("Name: banded\nVersion: 1\n")
    (info / "entry_points.txt").write_text("[latticework.covariances]\nbanded = banded:Banded\n")
    monkeypatch.setenv("PYTHONPATH", str(tmp_path), prepend=":")

    arguments = ["compare", tone_corpus / "audio", "--lexicon", tone_corpus / "lexicon.txt"]
    arguments += ["--covariance", "banded:width=3", "--covariance", "sparse-block"]
    table = run(*arguments, "--hours", "0.01", "--out", tmp_path / "out").stdout
    assert table == (tmp_path / "out" / "report.txt").read_text()
    results = json.loads((tmp_path / "out" / "report.json").read_text())["results"]
    small, large = sorted({result["hours"] for result in results})
    assert small == pytest.approx(0.01, rel=0.1)
    found = {result["kind"]: result for result in results if result["hours"] == large}
    assert len(results) == 2 * len(found)
    banded, diagonal = found["banded:width=3"], found["diagonal"]
    assert (banded["options"]["width"], banded["baseline"]) == (3, "diagonal")
    assert banded["gaussians"] == diagonal["gaussians"]
    assert banded["parameters"] > diagonal["parameters"] > 80 * diagonal["gaussians"]
    assert banded["interval"][0] <= banded["rate"] <= banded["interval"][1] < 0.3
    assert (tmp_path / "out" / "report.html").read_text().count("<svg") == 3
    assert sorted(path.name for path in (tmp_path / "out").iterdir()) == [
        "report.html",
        "report.json",
        "report.txt",
    ]
    assert "--force" in run(*arguments, "--out", tmp_path / "out", status=1).stderr


def test_held_out_speech_must_be_unheard(tone_corpus, tmp_path):
    with pytest.raises(InputError, match="also in"):
        compare(tone_corpus / "audio", tone_corpus / "audio", tmp_path)
