"""Whatever goes wrong with one item of a batch, it is named and the rest go on."""

from pathlib import Path

import pytest

from latticework import GraphError
from latticework._atomic import write_text
from latticework.corpus.utterance import Utterance
from latticework.decoder.formats.entry import Entry
from support import tones
from support.in_process import command
from support.parsers import SLF

LINES = [
    *(
        f"{line} --jobs {jobs}"
        for jobs in (1, 3)
        for line in (
            "transcribe in --model MODEL --format kaldi",
            "transcribe in --model MODEL --format json --speakers one",
            "transcribe in --model MODEL --speakers one --out OUT",
            "align in --model MODEL",
            "align in --model MODEL --out OUT",
            "segment in --model MODEL --out OUT",
            "rescore lats --format slf --out OUT",
        )
    ),
    "lattice nbest lats",
    "lattice convert lats --format slf --out OUT",
]
FAULTS = [ValueError("odd"), MemoryError(), GraphError("odd"), RecursionError("odd")]


@pytest.mark.parametrize("number", range(len(LINES)), ids=LINES)
def test_the_others_get_what_they_would_without_it(
    number, tone_model, tmp_path, monkeypatch, capfd
):
    monkeypatch.chdir(tmp_path)
    fault, words = FAULTS[number % len(FAULTS)], ["kaso", "si", "oki", "ka", "si"]

    def add(name):
        tones.write(Path(f"in/{name}.wav"), words, seed=len(name))
        write_text(Path(f"in/{name}.txt"), " ".join(words))
        write_text(Path(f"lats/{name}.slf"), SLF)

    def failing(method):
        def patched(self, *arguments):
            if "cursed" in (self.key if isinstance(self, Entry) else self.id):
                raise fault
            return method(self, *arguments)

        return patched

    def run(out):
        chosen = {"MODEL": tone_model, "OUT": out}
        status, messages = command(*(chosen.get(word, word) for word in LINES[number].split()))
        files = {p.name: p.read_bytes() for p in Path(out).rglob("[!.]*") if p.is_file()}
        return status, messages, (capfd.readouterr().out, files)

    add("a"), add("zz")
    status, _, expected = run("without")
    assert (status, any(expected)) == (0, True)
    add("cursed")
    monkeypatch.setattr(Utterance, "source", failing(Utterance.source))
    monkeypatch.setattr(Entry, "load", failing(Entry.load))
    status, messages, results = run("with")
    assert (status, results) == (1, expected)
    [line] = [line for line in messages.splitlines() if "cursed." in line]
    assert ("Out of memory" if isinstance(fault, MemoryError) else "odd") in line
    assert "1 of 3 inputs failed" in messages
