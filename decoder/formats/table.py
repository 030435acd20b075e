"""The table of lattice formats: how each is named, written and read.

To add a format, write a module with its writer, and its `Reader` if it can be read. Then give it a
row here, and its name in `names.py`.
"""

from collections.abc import Callable
from dataclasses import dataclass
from functools import partial

from latticework.decoder.formats.entry import OUR_READER, Reader
from latticework.decoder.formats.foreign import Export, Losses, common_losses
from latticework.decoder.formats.fst_lattice import (
    OPENFST_READER,
    kaldi_losses,
    openfst_losses,
    write_kaldi,
    write_openfst,
)
from latticework.decoder.formats.names import LatticeFormat
from latticework.decoder.formats.slf import SLF_READER
from latticework.decoder.formats.slf_writer import slf_losses, write_slf
from latticework.decoder.lattice.files import LATTICE_SUFFIX


@dataclass(frozen=True)
class Format:
    """One row of the table."""

    write: Callable[[Export], bytes]
    losses: Callable[[Export], Losses] = common_losses
    suffix: str | None = None
    """The suffix of each lattice's file, or None for an archive, which holds them all."""
    pattern: str | None = None
    """Matches the output names that choose this format. The first row that matches wins."""
    reader: Reader | None = None
    """Detects and parses a file of one lattice. Kaldi's archives are split by `archives.py`."""


FORMATS: dict[LatticeFormat, Format] = {
    "latticework": Format(
        lambda export: export.file.to_bytes(), lambda _: {}, LATTICE_SUFFIX, r".*\.npz", OUR_READER
    ),
    "slf": Format(write_slf, slf_losses, ".slf", r".*\.(slf|lat|htk)(\.gz)?", SLF_READER),
    "slf-nodes": Format(partial(write_slf, on_nodes=True), slf_losses, ".slf"),
    "openfst": Format(write_openfst, openfst_losses, ".fst", r".*\.fst(\.gz)?", OPENFST_READER),
    "kaldi-lattice": Format(partial(write_kaldi, compact=False), kaldi_losses),
    "kaldi-lattice-text": Format(partial(write_kaldi, compact=False, text=True), kaldi_losses),
    "kaldi-text": Format(partial(write_kaldi, text=True), kaldi_losses, pattern=r".*\.txt(\.gz)?"),
    # This row stays last, since it takes any other name that ends in .gz.
    "kaldi": Format(write_kaldi, kaldi_losses, pattern=r".*\.(ark|gz)|lat\.\d+"),
}
