"""Kaldi's lang folders: position-dependent phones, their topology, and the lexicon's FSTs."""

import math
from collections import Counter
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, field
from pathlib import Path

from benchmarks.peers.kaldi_recipes.programs import run, write_lines

UNKNOWN = "<unk>"
SILENT_PHONES = ("SIL", "SPN")
SILENCE_IDS = ":".join(map(str, range(1, 11)))
"""The ids of both silent phones, bare and in their four positions. `SIL` is 1."""
POSITIONS = {"": "nonword", "_B": "begin", "_E": "end", "_I": "internal", "_S": "singleton"}


@dataclass(frozen=True)
class Entry:
    """A pronunciation, with the silence model of Chen and others (2015)."""

    word: str
    phones: tuple[str, ...]
    probability: float = 1.0
    silence_after: float = 0.5
    after_silence: float = 1.0
    """The factor on its probability when it follows silence."""
    after_speech: float = 1.0

    @property
    def positioned(self) -> tuple[str, ...]:
        """The phones, marked with their places in the word."""
        marks = "S" if len(self.phones) == 1 else "B" + "I" * (len(self.phones) - 2) + "E"
        return tuple(map("{}_{}".format, self.phones, marks))


@dataclass(frozen=True)
class Dictionary:
    """Pronunciations, the spoken phones that they may use, and the pauses around a sentence."""

    entries: Sequence[Entry]
    phones: Sequence[str]
    start: Entry = field(default=Entry("<s>", ()))
    end: Entry = field(default=Entry("</s>", ()))


def dictionary_of(
    pronunciations: Mapping[str, Sequence[tuple[str, ...]]], phones: Sequence[str]
) -> Dictionary:
    """Return equally likely pronunciations, with the unknown word as spoken noise."""
    entries = [Entry(word, p) for word in sorted(pronunciations) for p in pronunciations[word]]
    return Dictionary([Entry(UNKNOWN, ("SPN",)), *entries], sorted(phones))


def write_lang(folder: Path, dictionary: Dictionary) -> None:
    """Write the symbol tables, `phones/`, `topo`, the lexicon as text, and both of its FSTs."""
    entries = dictionary.entries
    marks = _disambiguation_marks(entries)
    _write_phones(folder, dictionary.phones, max(marks) + 2)
    words = ["<eps>", *dict.fromkeys(e.word for e in entries), "#0", "<s>", "</s>"]
    write_lines(folder / "words.txt", (f"{word} {n}" for n, word in enumerate(words)))
    write_lines(folder / "oov.txt", [UNKNOWN])
    write_lines(folder / "oov.int", [words.index(UNKNOWN)])
    write_lines(folder / "lexicon.txt", (" ".join([e.word, *e.phones]) for e in entries))
    write_lines(
        folder / "lexiconp_silprob.txt",
        (
            f"{e.word} {e.probability:.4g} {e.silence_after:.4g} {e.after_silence:.4g} "
            f"{e.after_speech:.4g} {' '.join(e.phones)}"
            for e in entries
        ),
    )
    for name, arcs in (
        ("L", _lexicon_arcs(dictionary, None)),
        ("L_disambig", _lexicon_arcs(dictionary, marks)),
    ):
        run(
            f"fstcompile --isymbols={folder}/phones.txt --osymbols={folder}/words.txt | "
            f"fstarcsort --sort_type=olabel > {folder}/{name}.fst",
            given="\n".join(arcs) + "\n",
        )


def _write_phones(folder: Path, spoken: Sequence[str], marks: int) -> None:
    sets = [[phone + p for p in POSITIONS] for phone in SILENT_PHONES]
    sets += [[phone + p for p in POSITIONS if p] for phone in spoken]
    phones = [phone for variants in sets for phone in variants]
    disambiguation = [f"#{n}" for n in range(marks)]
    ids = {name: str(n) for n, name in enumerate(["<eps>", *phones, *disambiguation])}
    write_lines(folder / "phones.txt", map(" ".join, ids.items()))
    silent, speech = phones[:10], phones[10:]
    place = {phone: phone[-2:] if "_" in phone else "" for phone in phones}
    questions = [[p for p in speech if place[p] == mark] for mark in POSITIONS if mark]
    questions += [[p for p in silent if place[p] == mark] for mark in POSITIONS]
    lists = {
        "silence": silent,
        "nonsilence": speech,
        "optional_silence": ["SIL"],
        "context_indep": silent,
        "disambig": disambiguation,
    }
    tables = {name: [[phone] for phone in members] for name, members in lists.items()} | {
        "sets": sets,
        "roots": [["shared", "split", *variants] for variants in sets],
        "extra_questions": [silent, speech, *questions],
        "word_boundary": [[phone, POSITIONS[place[phone]]] for phone in phones],
    }
    for name, rows in tables.items():
        write_lines(folder / f"phones/{name}.txt", map(" ".join, rows))
        write_lines(folder / f"phones/{name}.int", (" ".join(map(ids.get, r, r)) for r in rows))
    for name, members in lists.items():
        write_lines(folder / f"phones/{name}.csl", [":".join(map(ids.get, members))])
    left_to_right = [{state: 0.75, state + 1: 0.25} for state in range(3)]
    ergodic = [dict.fromkeys(range(4), 0.25), *[dict.fromkeys(range(1, 5), 0.25)] * 3]
    ergodic.append({4: 0.75, 5: 0.25})
    write_lines(
        folder / "topo",
        [
            "<Topology>",
            *_topology_entry([ids[phone] for phone in speech], left_to_right),
            *_topology_entry([ids[phone] for phone in silent], ergodic),
            "</Topology>",
        ],
    )


def _topology_entry(phones: list[str], states: list[dict[int, float]]) -> Iterator[str]:
    yield f"<TopologyEntry>\n<ForPhones>\n{' '.join(phones)}\n</ForPhones>"
    for state, targets in enumerate(states):
        arcs = " ".join(f"<Transition> {to} {probability}" for to, probability in targets.items())
        yield f"<State> {state} <PdfClass> {state} {arcs} </State>"
    yield f"<State> {len(states)} </State>\n</TopologyEntry>"


def _disambiguation_marks(entries: Sequence[Entry]) -> list[int]:
    """Number homophones from 1, and give other entries 0. Marked phones leave no prefixes."""
    totals, seen = Counter(entry.phones for entry in entries), Counter()
    marks = []
    for entry in entries:
        seen[entry.phones] += 1
        marks.append(seen[entry.phones] if totals[entry.phones] > 1 else 0)
    return marks


def _lexicon_arcs(dictionary: Dictionary, marks: Sequence[int] | None) -> Iterator[str]:
    """Yield the lexicon's FST as text. Words start at state 1 after silence, and 2 after speech."""
    no_silence = f"#{max(marks) + 1}" if marks else "<eps>"

    def pauses(state: int, entry: Entry) -> Iterator[str]:
        yield f"{state} 1 SIL <eps> {-math.log(entry.silence_after)}"
        yield f"{state} 2 {no_silence} <eps> {-math.log(1 - entry.silence_after)}"

    yield from pauses(0, dictionary.start)
    state = 2
    for index, entry in enumerate(dictionary.entries):
        first, *rest = entry.positioned
        state += 1
        for source, factor in ((1, entry.after_silence), (2, entry.after_speech)):
            yield f"{source} {state} {first} {entry.word} {-math.log(entry.probability * factor)}"
        for phone in [*rest, f"#{marks[index]}"] if marks and marks[index] else rest:
            yield f"{state} {state + 1} {phone} <eps>"
            state += 1
        yield from pauses(state, entry)
    for source, factor in ((1, dictionary.end.after_silence), (2, dictionary.end.after_speech)):
        if marks:
            yield f"{source} {source} #0 #0"
        yield f"{source} {-math.log(factor)}"
