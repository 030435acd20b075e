"""Turns the word arcs of a token search into an ordinary lattice, with times."""

import unicodedata
from collections.abc import Mapping, Sequence
from dataclasses import replace
from typing import Any

import numpy as np

from latticework._ragged import offsets_of, ranges
from latticework._types import Floats, Ints
from latticework.decoder.attention.word_times import align_words
from latticework.decoder.formats.foreign import UNALIGNED, make_arcs
from latticework.decoder.lattice.lattice import Lattice
from latticework.models.settings import Weights

_SPOKEN_SIGNS = set("&+=%@")


def build_lattice(
    columns: Mapping[str, Any], texts: Sequence[str], weights: Weights, letter_costs: Floats | None
) -> Lattice:
    """Return a lattice without times, whose `first_stay` holds one more than each arc's search row.

    Each state of the search becomes two, with an arc between them that may hold a pause. Given each
    arc's `letter_costs`, the language costs are those of a plain LM, which the word penalty and the
    graph costs take back. Any real LM can then take its place. Without them, all is graph cost.
    """
    ids = {"": 0}
    word = np.array([ids.setdefault(text, len(ids)) for text in texts], np.int32)
    states, none = np.arange(int(columns["target"].max())), np.zeros(int(columns["target"].max()))
    others = (columns["cost"] - columns["doubt"]) / weights.lm_weight
    refund = -weights.word_penalty * (word > 0)
    language = 0 * refund if letter_costs is None else refund + letter_costs
    arcs = make_arcs(
        np.append(2 * columns["source"] + 1, 2 * states),
        np.append(2 * columns["target"], 2 * states + 1),
        np.append(word, none),
        first_stay=np.pad(1 + np.arange(len(word)), (0, len(states))),
        acoustic=np.append(columns["doubt"], none),
        language=np.append(language, none),
        graph=np.append(others + refund - language, none),
    )
    order = np.argsort(arcs.source, kind="stable")
    frames = np.zeros(2 * len(states) + 1, np.int32)
    return Lattice(tuple(ids), frames, arcs.take(order), UNALIGNED, weights=weights, written=True)


def empty_lattice(frames: int) -> Lattice:
    """Return the lattice of a search in which no hypothesis came to an end."""
    arcs, times = (
        make_arcs(np.array([0]), np.array([1]), np.array([0])),
        np.array([0, frames], np.int32),
    )
    return Lattice(("",), times, arcs, UNALIGNED, complete=False, merged=True, written=True)


def as_word(text: str) -> str:
    """Return an arc's text without spaces; nothing, if it is only punctuation."""
    word = unicodedata.normalize("NFC", "".join(text.split()))
    return word if any(c.isalnum() or c in _SPOKEN_SIGNS for c in word) else ""


def without_marks(columns: Mapping[str, Any], texts: Sequence[str]) -> dict[str, Any]:
    """Drop the tokens, with these `texts`, that are only punctuation. Each word keeps its first."""
    spoken = np.array([not text or any(map(str.isalnum, text)) for text in texts], bool)
    offsets = offsets_of(columns["lengths"])
    spoken[offsets[:-1][columns["lengths"] > 0]] = True
    return {"rows": columns["rows"][spoken], "lengths": np.diff(offsets_of(spoken)[offsets])}


def add_times(
    lattice: Lattice,
    columns: Mapping[str, Any],
    attention: Floats,
    lead: int,
    speech: Floats,
    levels: Floats,
) -> Lattice:
    """Give the best path's words the times of their tokens' `attention` [network rows, frames].

    Any other state is where its next word was attended to, as far as the best path leaves room.
    """
    search_rows, offsets = lattice.arcs.first_stay - 1, offsets_of(columns["lengths"])
    arcs = replace(lattice.arcs, first_stay=0 * search_rows)
    lengths = np.where(search_rows < 0, 0, columns["lengths"][search_rows])
    path = lattice.best_path().arcs
    spoken = path[lengths[path] > 0]
    guess = np.full(len(lattice.frames), -1)
    first_rows = columns["rows"][offsets[search_rows[lengths > 0]]]
    guess[arcs.source[lengths > 0]] = attention[first_rows].argmax(axis=1)
    guess[arcs.source[search_rows < 0]] = guess[arcs.target[search_rows < 0]]
    anchors = np.full(len(guess), -1)
    anchors[0], anchors[-1] = 0, len(speech)
    if len(spoken):
        rows = columns["rows"][ranges(offsets[search_rows[spoken]], lengths[spoken])]
        starts, ends = align_words(attention[rows], lead, lengths[spoken], speech, levels)
        anchors[arcs.source[spoken]], anchors[arcs.target[spoken]] = starts, ends
    guess[guess < 0] = anchors[:-1].max()  # no word follows, so the speech has ended
    latest = -_never_falling(-np.where(anchors < 0, len(speech), anchors), arcs.target, arcs.source)
    frames = np.where(anchors < 0, np.minimum(guess, latest), anchors)
    frames = _never_falling(frames, arcs.source, arcs.target).astype(np.int32)
    return replace(lattice, frames=frames, arcs=arcs)


def _never_falling(values: Ints, sources: Ints, targets: Ints) -> Ints:
    """Raise each state's value to the highest of any state that leads to it."""
    while (falls := values[targets] < values[sources]).any():
        np.maximum.at(values, targets[falls], values[sources[falls]])
    return values
