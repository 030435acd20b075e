"""Kaldi's `word_boundary.int`, which tells where each phone stands in its word."""

from collections.abc import Collection
from dataclasses import replace
from pathlib import Path

import numpy as np

from latticework import _native
from latticework._text import text_lines
from latticework._types import Ints
from latticework.errors import InputError
from latticework.graphs.graph import Graph, LabelKind, Labels
from latticework.models.hmm import POSITIONS, Position
from latticework.models.transitions import TransitionModel

NONWORD = POSITIONS
"""The place of a phone that stands between words, as optional silence does."""
_PLACES = {
    "begin": Position.BEGIN,
    "internal": Position.INSIDE,
    "end": Position.END,
    "singleton": Position.ALONE,
    "nonword": NONWORD,
}


def read_places(path: Path, transitions: TransitionModel) -> Ints:
    """Return each phone's `Position`, or `NONWORD`, by its number [1 + highest phone]."""
    places = np.full(len(transitions.hmms.entries), -1)
    for number, line in text_lines(path):
        phone, *kind = line.split()
        if not (phone.isdecimal() and len(phone) < 10 and len(kind) == 1 and kind[0] in _PLACES):
            raise InputError(
                f"{path}:{number}: is not a phone's number and one of {', '.join(_PLACES)}. "
                "Correct the line."
            )
        if int(phone) < len(places):
            places[int(phone)] = _PLACES[kind[0]]
    if len(missing := np.setdiff1d(transitions.phones[1:], np.flatnonzero(places >= 0))):
        raise InputError(f"{path}: lacks the model's phone {missing[0]}. Give this model's file.")
    return places


def silence_places(silences: Collection[int], transitions: TransitionModel) -> Ints:
    """Return the places for a model of which only the silence phones are known."""
    phones = np.arange(len(transitions.hmms.entries))
    return np.where(np.isin(phones, list(silences)), NONWORD, Position.INSIDE)


def transition_labels(transitions: TransitionModel, places: Ints) -> Labels:
    """Return the meaning of each transition id. Its tagged phones have Kaldi's numbers.

    In Kaldi's graphs a state's self-loops follow its forward transition, so a phone begins with
    the transition out of its first state.
    """
    begins = (transitions.states == 0) & np.logical_not(transitions.self_loops)
    place = places[transitions.phones]
    kinds = np.select(
        [begins & (place == NONWORD), begins & np.isin(place, [Position.BEGIN, Position.ALONE])],
        [LabelKind.SILENCE_START, LabelKind.WORD_START],
        LabelKind.STEP,
    )
    tagged = transitions.phones * POSITIONS + np.minimum(place, Position.ALONE)
    return Labels(transitions.pdfs, kinds, np.where(begins, tagged, -1))


def with_word_boundaries(graph: Graph, transitions: TransitionModel, path: Path) -> Graph:
    """Mark where words begin in a graph of transition ids, unless the file does not fit it."""
    labels = transition_labels(transitions, read_places(path, transitions))
    marked = replace(graph, labels=replace(graph.labels, kinds=labels.kinds))
    return marked if _native.Survey(marked.native, labels.tagged).balanced else graph
