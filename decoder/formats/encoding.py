"""A lattice as the bytes of any format, with a list of what that format cannot keep."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Literal

from latticework._names import field
from latticework.decoder.formats.foreign import KALDI_HMMS, as_one, common_losses
from latticework.decoder.formats.fst_lattice import KALDI_WEIGHT, kaldi_fst, standard_fst
from latticework.decoder.formats.slf_writer import write_slf
from latticework.decoder.lattice.files import LATTICE_SUFFIX, LatticeFile
from latticework.decoder.lattice.lattice import Lattice
from latticework.errors import InputError
from latticework.models.settings import Weights
from latticework.models.symbols import Symbols

LatticeFormat = Literal[
    "latticework",
    "slf",
    "slf-nodes",
    "openfst",
    "kaldi",
    "kaldi-text",
    "kaldi-lattice",
    "kaldi-lattice-text",
]
SUFFIXES = {"latticework": LATTICE_SUFFIX, "slf": ".slf", "slf-nodes": ".slf", "openfst": ".fst"}
"""Of the formats that have a file for each lattice. The others are archives."""


@dataclass(frozen=True)
class Encoded:
    data: bytes
    warnings: tuple[str, ...] = ()


class Numbering:
    """Kaldi's number for each word: from a table, or else in the order in which they come."""

    def __init__(self, table: Symbols | None, growing: bool) -> None:
        self.labels = {name: label for label, name in (table or {}).items() if label}
        self._growing, self._next = growing, max(table or [0]) + 1

    def __call__(self, word: str) -> int:
        if word and word not in self.labels:
            if not self._growing:
                raise InputError(
                    f"'{word}' has no number, which Kaldi's form needs. Give --words a table that "
                    "has it, or choose another --format."
                )
            self.labels[word], self._next = self._next, self._next + 1
        return self.labels[word] if word else 0


def encode(file: LatticeFile, form: LatticeFormat, number: Callable[[str], int]) -> Encoded:
    """For an archive, the bytes begin with the id and a space."""
    if form == "latticework":
        return Encoded(file.to_bytes())
    lattice = as_one(file)
    if form.startswith("slf"):
        data = write_slf(file.id, lattice, on_nodes=form == "slf-nodes")
    elif form == "openfst":
        data = standard_fst(lattice).to_bytes()
    else:
        fst = kaldi_fst(lattice, list(map(number, lattice.words)), compact="lattice" not in form)
        body = b"\n" + fst.to_text() + b"\n" if form.endswith("text") else fst.to_bytes()
        errors = "backslashreplace" if form.endswith("text") else "surrogateescape"
        data = field(file.id).encode(errors=errors) + b" " + body
    lost = [*common_losses(file), *_losses(file, lattice, form)]
    return Encoded(data, tuple(f"the format '{form}' does not keep {each}." for each in lost))


def _losses(file: LatticeFile, lattice: Lattice, form: LatticeFormat) -> list[str]:
    slf, kaldi, weights = form.startswith("slf"), form.startswith("kaldi"), lattice.weights
    shift = lattice.span.frame_shift / lattice.span.rate
    transitions = any(x.hmms == KALDI_HMMS and x.arcs.stays.any() for x in file.lattices)
    kinds = {
        "Kaldi's transition ids": transitions and not (kaldi and lattice.arcs.stays.any()),
        "SLF's markers and extra fields, such as <s> and v=": not slf and lattice.arcs.note.any(),
        "acoustic, language and graph costs apart": form == "openfst"
        and lattice.weights != Weights(1),
        "language costs apart from other graph costs": kaldi and not lattice.merged,
        f"the weights; read it with --lm-weight {weights.lm_weight:g} --word-penalty "
        f"{weights.word_penalty:g}": kaldi and weights != Weights(KALDI_WEIGHT),
        f"the frames' length; read it with --frame-shift {shift:g}": kaldi and shift != 0.01,
        "spaces in ids": kaldi and field(file.id) != file.id,
    }
    return [kind for kind, lost in kinds.items() if lost]
