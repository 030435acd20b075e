import re
import subprocess
import sys

import pytest

from latticework import Recognizer
from support.outside import ROOT, SAMPLE, SPOKEN, peer, run


@pytest.mark.parametrize(
    ("name", "printed", "times"),
    [("library", "the old captain went", 3), ("neural", "the ships", 1)],
)
def test_the_python_examples_run(name, printed, times, english, monkeypatch, capsys):
    monkeypatch.chdir(ROOT)
    page = (ROOT / "docs" / f"{name}.md").read_text(encoding="utf-8")
    exec("\n".join(re.findall(r"```python\n(.*?)```", page, re.DOTALL)), {})
    assert capsys.readouterr().out.count(printed) >= times


def test_ci_runs_the_readmes_test_command():
    command = (ROOT / ".ci" / "run").read_text().splitlines()[-1]
    assert "pytest" in command
    assert command in (ROOT / "README.md").read_text(encoding="utf-8").splitlines()


# That one builds no model, and is tested with the graphs.
BUILDERS = sorted({p.name for p in (ROOT / "examples").glob("*.py")} - {"textbook_hclg.py"})


@pytest.mark.parametrize("script", BUILDERS)
def test_each_example_builds_a_model_that_hears_the_sample(script, english, tmp_path):
    more = []
    if "pynini" in script:
        peer("pynini", "openfst")
    if "arpa" in script:
        entries = english.model.lexicon.entries
        lines = (f"{word} {' '.join(entries[word][0])}\n" for word in SPOKEN.split())
        (tmp_path / "lexicon").write_text("".join(lines))
        (tmp_path / "text").write_text(SPOKEN)
        run("lm", "train", tmp_path / "text", "--out", tmp_path / "lm.arpa")
        more = [tmp_path / "lexicon", tmp_path / "lm.arpa"]
    subprocess.run(
        [sys.executable, ROOT / "examples" / script, tmp_path / "model", *more], check=True
    )
    assert Recognizer(tmp_path / "model").transcribe(SAMPLE).text == SPOKEN
