"""A model for a CTC network that the caller runs: only its labels, and a language model."""

import os
from collections.abc import Sequence
from numbers import Integral
from pathlib import Path

from latticework._text import reading
from latticework._types import PathLike, Seconds
from latticework.errors import InputError
from latticework.importers.graph_build import build_graph
from latticework.models.acoustic.ctc import SPARE_BLANK, TAKEN_BLANK
from latticework.models.acoustic.torch_ctc.conversion import bare_model, ctc_folder
from latticework.models.manifest import MANIFEST, Manifest
from latticework.models.model import Model
from latticework.models.tokens import BLANK, Tokens

_RATE = 16_000
_BLANKS = ("", "<blank>", "<blk>", "<pad>", "[pad]")


def ctc_model(
    labels: Sequence[str],
    lm: PathLike | None = None,
    *,
    frame_seconds: Seconds = 0.02,
    blank: str | int | None = None,
) -> Model:
    """Return a model that decodes the log-probabilities of a CTC network with these labels.

    `labels` name the network's outputs in order. `blank` is the blank's label or its column, which
    may be one past the labels. By default it is a label such as `<pad>` or `<blk>`; or else one
    more output; or else, if the network has no more, `_`. Without `lm`, an n-gram file of words,
    an English alphabet gets the bundled model's words and n-grams.
    The model is kept in the cache, so that its graph is compiled once.
    """
    labels = list(labels)
    if not (all(isinstance(label, str) for label in labels) and 0.001 <= frame_seconds <= 1):
        raise InputError("Give the labels as strings, and frames of 0.001 to 1 seconds.")
    column = _blank_column(labels, blank)
    taken = {TAKEN_BLANK: f"one more column after the {len(labels)} labels"}
    if column < len(labels):
        taken = {TAKEN_BLANK: f"the label '{labels[column]}', in column {column}"}
    elif blank is None and "_" in labels:
        taken[SPARE_BLANK] = str(labels.index("_"))
        taken[TAKEN_BLANK] += ", or else the label '_'"
    labels[column : column + 1] = [BLANK]
    try:
        tokens = Tokens.of(labels, round(frame_seconds * _RATE))
    except ValueError:
        raise InputError("The labels have no letters or word pieces. Give the network's.") from None
    bare = bare_model(tokens, _RATE, taken)
    if lm is None:
        return Model(bare)

    def fill(folder: Path) -> Manifest:
        build_graph(bare, folder, lm=lm)
        return Manifest.read(folder / MANIFEST)

    with reading(lm):
        status = os.stat(lm)  # noqa: PTH116
    return Model(ctc_folder((bare, Path(lm).resolve(), status.st_size, status.st_mtime_ns), fill))


def _blank_column(labels: list[str], blank: str | int | None) -> int:
    if blank is None:
        # Where there is a blank by name, the padding is another label.
        names = [label.lower() for label in labels]
        return next((names.index(name) for name in _BLANKS if name in names), len(labels))
    if isinstance(blank, str) and blank in labels:
        return labels.index(blank)
    if isinstance(blank, Integral) and 0 <= int(blank) <= len(labels):
        return int(blank)
    raise InputError(
        f"The blank {blank!r} is not among the labels. Give one of them, or its column from 0; "
        f"give {len(labels)} for one more column after them."
    )
