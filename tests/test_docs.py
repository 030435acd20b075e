"""The docs' examples run, and their links and paths lead somewhere."""

import json
import os
import re
import subprocess
import sys
import tomllib
from unittest import mock

import numpy as np
import pytest
import soundfile
from fastapi.testclient import TestClient

import latticework
from latticework import Frontend, LatticeFile, Recognizer, Samples, rescore_language
from latticework.decoder.formats import table
from latticework.decoder.formats.encoding import encode
from latticework.decoder.passes import order
from latticework.service.formats import transcripts
from latticework.service.http.app import create_app
from latticework.service.runtime.settings import Settings
from support import tones
from support.outside import GOLDEN, ROOT, SAMPLE, SPOKEN, peer, run

PAGES = sorted([*ROOT.glob("*.md"), *ROOT.glob("docs/*.md"), *ROOT.glob("*/bundled/*/*.md")])
WORDS = ["kaso", "si", "così"]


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


def prose(page):
    return re.sub(r"```.*?```", "", page.read_text(encoding="utf-8"), flags=re.DOTALL)


def anchors(page):
    """The ids that GitHub gives the page's headings."""
    headings = re.findall(r"^#+ (.*)", prose(page), re.MULTILINE)
    return {re.sub(r"[^\w -]", "", heading.lower()).replace(" ", "-") for heading in headings}


def test_relative_links_and_anchors_resolve():
    links = [(page, link) for page in PAGES for link in re.findall(r"\]\(([^):]+)\)", prose(page))]
    assert len(links) > 100
    broken = set()
    for page, link in links:
        name, _, anchor = link.partition("#")
        target = page.parent / name if name else page
        if not target.exists() or (anchor and anchor not in anchors(target)):
            broken.add((page.name, link))
    assert not broken


def test_the_source_paths_that_pages_name_exist():
    tops = "frontend|models|corpus|graphs|decoder|importers|training|service|native|tests|examples"
    paths = {
        path for page in PAGES for path in re.findall(rf"`((?:{tops})/[\w./-]+)`", prose(page))
    }
    assert len(paths) > 50
    assert not {path for path in paths if not (ROOT / path).exists()}


def test_the_api_reference_shows_the_public_names_and_no_private_member(tmp_path):
    peer("pdoc", extra="lint")
    subprocess.run([sys.executable, ROOT / "docs" / "api.py", tmp_path], check=True)
    page = (tmp_path / "latticework.html").read_text(encoding="utf-8")
    ids = set(re.findall(r'id="([\w.]+)"', page))
    assert {*latticework.__all__, "Recognizer.transcribe", "Model.lexicon"} <= ids
    assert "Model.backend" not in ids
    assert latticework.Recognizer.__doc__.split(".")[0] in page


def section(page, heading):
    text = (ROOT / page).read_text(encoding="utf-8")
    return text.split(f"# {heading}\n")[1].split("\n##")[0]


def test_the_library_page_lists_the_released_members_of_model():
    released = json.loads((GOLDEN / "release-1" / "library.json").read_text(encoding="utf-8"))
    rows = section("docs/library.md", "`Model`").split("|---|---|")[1]
    listed = {f"Model.{name}" for name in re.findall(r"`(\w+)`", rows)}
    assert listed == {name for name in released if name.startswith("Model.")}


def example(heading, language="python"):
    [code] = re.findall(rf"```{language}\n(.*?)```", section("CONTRIBUTING.md", heading), re.DOTALL)
    return code


def run_example(heading):
    exec(example(heading), names := {})
    return names


def test_contributings_output_format(english):
    with mock.patch.dict(transcripts.FORMATS):
        run_example("An output format")
        text = transcripts.FORMATS["labels"].write("sample", english.transcribe(SAMPLE))
    rows = [line.split("\t") for line in text.splitlines()]
    assert [word for start, end, word in rows if float(start) < float(end)] == SPOKEN.split()


def test_contributings_pass(english, monkeypatch):
    monkeypatch.setattr(order, "PASSES", list(order.PASSES))
    run_example("A pass")
    [segment] = english.transcribe(SAMPLE, trace=True).segments
    american = SPOKEN.replace("harbour", "harbor")
    assert segment.trace[-2:] == (("acoustic", SPOKEN), ("american", american))


def test_contributings_backend_topology_and_vad(tmp_path, monkeypatch):
    site, model = tmp_path / "site", tmp_path / "model"
    (info := site / "mine-1.dist-info").mkdir(parents=True)
    (info / "METADATA").write_text("Metadata-Version: 2.1\nName: mine\nVersion: 1\n")
    registering = "Registering a backend, topology or VAD"
    groups = tomllib.loads(example(registering, "toml"))["project"]["entry-points"]
    (info / "entry_points.txt").write_text(
        "".join(f"[{g}]\n{k} = {v}\n" for g, points in groups.items() for k, v in points.items())
    )
    code = "\n".join(map(example, ["An acoustic backend", "A topology", "A VAD"]))
    (site / "my_plugins.py").write_text(code, encoding="utf-8")
    monkeypatch.syspath_prepend(site)
    monkeypatch.setenv("PYTHONPATH", str(site), prepend=os.pathsep)

    frontend = Frontend(kind="fbank", deltas=0, normalize_mean=False)
    clock = np.arange(8000) / tones.RATE
    noise = np.random.default_rng(0).normal(0, 0.003, len(clock))
    chords = [0.1 * np.sin(2 * np.pi * np.outer(clock, c)).sum(1) for c in tones.CHORDS.values()]
    sounds = [noise, 100 * noise, *(chord + noise for chord in chords)]
    means = [frontend.static_features(sound).mean(axis=0) for sound in sounds]
    lexicon = {word: (tuple(phones.split()),) for word, phones in tones.LEXICON.items()}
    model.mkdir()
    run_example(registering)["write_model"](
        model, frontend, ["SIL", "SPN", *tones.CHORDS], means, lexicon, GOLDEN / "lm-1.arpa"
    )
    audio = Samples(tones.speak(WORDS)[0], tones.RATE)
    assert Recognizer(model).transcribe(audio).text.split() == WORDS


def test_contributings_streaming_protocol():
    app = create_app(Settings())
    app.include_router(run_example("A streaming protocol")["router"])
    samples, rate = soundfile.read(SAMPLE, dtype="int16")
    assert rate == 16_000
    with TestClient(app).websocket_connect("/v1/lines") as socket:
        socket.send_bytes(samples.tobytes())
        socket.send_bytes(b"")
        assert socket.receive_text().startswith("the old captain went")


def test_contributings_lattice_format():
    file = LatticeFile.load(GOLDEN / "lattice-1.lattice.npz")
    with mock.patch.dict(table.FORMATS):
        run_example("A lattice format")
        encoded = encode(file, "arcs", lambda word: 0)
    rows = [line.split("\t") for line in encoded.data.decode().splitlines()]
    assert set(WORDS) <= {word for _, _, word, _ in rows}
    assert "the format 'arcs' does not keep times." in encoded.warnings


def test_contributings_kind_of_lm():
    unigrams = run_example("A kind of LM")["UnigramLm"]({"kaso": 3, "si": 1, "</s>": 2})
    [lattice] = LatticeFile.load(GOLDEN / "lattice-1.lattice.npz").lattices
    rescored = rescore_language(lattice, unigrams)
    best = rescored.best_path()
    assert list(best.words) == WORDS
    expected = -np.log([0.4, 0.2, 0.1, 0.3]).sum()
    assert rescored.arcs.language[best.arcs].sum() == pytest.approx(expected, abs=1e-4)
