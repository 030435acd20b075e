"""Writes HTK's Standard Lattice Format (SLF)."""

import re

import numpy as np

from latticework import _native
from latticework._ragged import join
from latticework._types import Ints
from latticework.decoder.formats.foreign import Export, Losses, common_losses
from latticework.decoder.formats.slf import MERGED, NULL, WRITTEN

_OF_A_NODE = re.compile(r" (?:W|v|var)=\S*")


def slf_losses(export: Export) -> Losses:
    """Return what SLF loses."""
    return common_losses(export, notes=True)


def write_slf(export: Export, on_nodes: bool = False) -> bytes:
    """Return a lattice as SLF, with its other graph costs in `r=`.

    With the words `on_nodes`, a state is split into a node for each word that enters it.
    """
    lattice, arcs, weights = export.lattice, export.lattice.arcs, export.lattice.weights
    pairs, kind = np.unique(arcs.word.astype(np.int64) << 32 | arcs.note, return_inverse=True)
    labels = []
    for pair in pairs.tolist():
        word, note = lattice.words[pair >> 32], lattice.notes[pair & 0xFFFFFFFF]
        labels.append(note if note.startswith(" W=") else f" W={_escape(word) or NULL}{note}")
    marked = np.array([note.startswith(" W=") for note in lattice.notes])[arcs.note]
    graph = arcs.graph - np.float32(weights.word_penalty) * marked
    language = arcs.language + graph if lattice.merged else arcs.language
    graph = 0 * graph if lattice.merged else graph

    rows: Ints
    rows, source, target = np.arange(len(kind)), arcs.source, arcs.target
    states, node_labels = np.arange(len(lattice.frames)), []
    if on_nodes:
        ids = {f" W={NULL}": 0}
        parts = np.array([ids.setdefault("".join(_OF_A_NODE.findall(x)), len(ids)) for x in labels])
        parts = np.where(arcs.target == states[-1], 0, parts[kind])
        keys = np.append(0, arcs.target.astype(np.int64) * len(ids) + parts)
        keys, target = np.unique(keys, return_inverse=True)
        states, node_labels = keys // len(ids), [(keys % len(ids), list(ids))]
        source, rows = join(states, arcs.source)
        target, labels = target[1:][rows], [_OF_A_NODE.sub("", label) for label in labels]

    span, weight = lattice.span, weights.lm_weight
    header = [
        "VERSION=1.0",
        *[MERGED] * lattice.merged,
        *[WRITTEN] * lattice.written,
        f"UTTERANCE={_escape(export.file.id)}",
        f"lmscale={weight!r} prscale={weight!r} wdpenalty={-weight * weights.word_penalty + 0.0!r}",
        f"N={len(states)} L={len(rows)}\n",
    ]
    times = (lattice.frames[states].astype(np.int64) * span.frame_shift + span.start) / span.rate
    node: list[_native.Column] = ["I=", np.arange(len(states), dtype=np.int32)]
    node += [" t=", times] if lattice.frames[-1] else []
    link: list[_native.Column] = ["J=", np.arange(len(rows), dtype=np.int32)]
    link += [" S=", source.astype(np.int32), " E=", target.astype(np.int32), (kind[rows], labels)]
    link += [" a=", -arcs.acoustic[rows], " l=", -language[rows].astype(np.float32)]
    link += [" r=", -graph[rows].astype(np.float32)] if graph.any() else []
    nodes = _native.format_rows(len(states), [*node, *node_labels, "\n"])
    links = _native.format_rows(len(rows), [*link, "\n"])
    return b"".join(["\n".join(header).encode(errors="backslashreplace"), nodes, links])


def _escape(word: str) -> str:
    return re.sub(r"""\\|^['"]|\s""", lambda match: "".join(_escapes(match[0])), word)


def _escapes(character: str) -> list[str]:
    return [f"\\{b:03o}" for b in character.encode()] if character.isspace() else ["\\", character]
