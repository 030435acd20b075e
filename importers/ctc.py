"""A model for a CTC network that the caller runs: only its labels, and a language model."""

import os
from collections.abc import Sequence
from pathlib import Path

from latticework._text import reading
from latticework._types import PathLike, Seconds
from latticework.errors import InputError
from latticework.importers.graph_build import build_graph
from latticework.models.acoustic.torch_ctc.conversion import bare_model, ctc_folder
from latticework.models.manifest import MANIFEST, Manifest
from latticework.models.model import Model
from latticework.models.tokens import BLANK, Tokens

_RATE = 16_000
_BLANKS = ("", "<pad>", "[pad]", "<blank>", "<blk>")


def ctc_model(
    labels: Sequence[str], lm: PathLike | None = None, *, frame_seconds: Seconds = 0.02
) -> Model:
    """Return a model that decodes the log-probabilities of a CTC network with these labels.

    `labels` name the network's outputs in order. If none is a blank, the blank is one more output.
    Without `lm`, an n-gram file, an English alphabet gets the bundled model's words and n-grams.
    The model is kept in the cache, so that its graph is compiled once.
    """
    labels = list(labels)
    if not (all(isinstance(label, str) for label in labels) and 0.001 <= frame_seconds <= 1):
        raise InputError("Give the labels as strings, and frames of 0.001 to 1 seconds.")
    if not any(label.lower() in _BLANKS for label in labels):
        labels.append(BLANK)
    try:
        tokens = Tokens.of(labels, round(frame_seconds * _RATE))
    except ValueError:
        raise InputError("The labels have no letters or word pieces. Give the network's.") from None
    bare = bare_model(tokens, _RATE)
    if lm is None:
        return Model(bare)

    def fill(folder: Path) -> Manifest:
        build_graph(bare, folder, lm=lm)
        return Manifest.read(folder / MANIFEST)

    with reading(lm):
        status = os.stat(lm)  # noqa: PTH116
    return Model(ctc_folder((bare, Path(lm).resolve(), status.st_size, status.st_mtime_ns), fill))
