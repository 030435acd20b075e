"""The names of the lattice formats, apart from `table.py` so that the CLI need not load NumPy."""

from typing import Literal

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
