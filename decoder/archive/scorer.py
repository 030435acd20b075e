"""Turns the evidence for a match by sound into the probability that the query was said there."""

from dataclasses import dataclass
from functools import cache
from pathlib import Path

import numpy as np

from latticework._storage import Format
from latticework._types import Arrays, Floats
from latticework.decoder.archive.confusions import Confusions
from latticework.errors import ModelError
from latticework.models.parts import BUNDLED

BUNDLED_SCORER = BUNDLED / "search" / "scorer.npz"

_FORMAT = Format("search scorer", 1, ModelError, "Install Latticework again.")


@dataclass(frozen=True)
class Scorer:
    """The phones' confusions, and a network with one hidden layer that weighs the evidence."""

    arrays: Arrays

    @property
    def confusions(self) -> Confusions:
        """The scores of edits to a query's sounds."""
        return Confusions.of_phones(*(self.arrays[n] for n in ("pairs", "deletions", "insertions")))

    def log_odds(self, evidence: Floats) -> Floats:
        """Return the log-odds [places] for evidence [places, kinds], clipped to its range."""
        weights = self.arrays
        inputs = (evidence.clip(*weights["range"]) - weights["mean"]) / weights["deviation"]
        hidden = np.tanh(inputs @ weights["hidden"] + weights["hidden_bias"])
        return np.asarray(hidden @ weights["output"] + inputs @ weights["direct"] + weights["bias"])

    def save(self, path: Path) -> None:
        """Write it as `.npz`."""
        _FORMAT.save(path, {name: array.astype(np.float32) for name, array in self.arrays.items()})


@cache
def bundled_scorer() -> Scorer:
    """Return the scorer that was fitted to the bundled model's lattices."""
    with _FORMAT.open(BUNDLED_SCORER) as arrays:
        return Scorer(arrays)
