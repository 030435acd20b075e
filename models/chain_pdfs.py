"""The pdfs of a chain model's HMMs, in which a phone's first frame has a pdf of its own."""

from dataclasses import dataclass
from pathlib import Path

from latticework._storage import Format
from latticework._types import Ints
from latticework.errors import ModelError

_FORMAT = Format("table of chain pdfs", 1, ModelError, "Import the model again.")


@dataclass(frozen=True)
class ChainPdfs:
    """Maps the leaves of a tree to the network's outputs."""

    leaves: Ints
    """[leaves, 2]: the pdf of a phone's first frame, and that of its other frames."""
    phones: Ints
    """[pdfs]: a phone that has each pdf."""

    def save(self, path: Path) -> None:
        """Write the table as a versioned `.npz` file."""
        _FORMAT.save(path, vars(self))

    @classmethod
    def load(cls, path: Path) -> "ChainPdfs":
        """Read the file that `save` wrote."""
        with _FORMAT.open(path) as arrays:
            leaves, phones = (arrays[name].astype("int32") for name in ("leaves", "phones"))
            if leaves.shape[1:] != (2,) or not 0 <= leaves.min() <= leaves.max() < len(phones):
                raise ValueError("a leaf has no pdf")
            return cls(leaves, phones)
