"""Learns how a pause shifts the odds of each mark, from speech that another model punctuated."""

import json
from collections.abc import Iterator
from dataclasses import dataclass
from difflib import SequenceMatcher
from pathlib import Path
from typing import Any

import numpy as np
from scipy.optimize import minimize
from scipy.special import log_softmax

from latticework._text import text_blocks
from latticework._types import Floats
from latticework.decoder.text.punctuation import PAUSE_KNOTS, Punctuator, pause_basis, pauses_of
from latticework.decoder.text.punctuation_network import COMMA, OTHER, STOP, Ids
from latticework.errors import InputError
from latticework.training.punctuation.speeches import Passage

# Readers pause at marks, but people who are thinking pause anywhere, if seldom for seconds.
_WEIGHTS = np.array([0.7, 0.7, 0.7, 0.7, 1.0])[:, None]
_LEAST, _MOST = -1.3, np.array([3.0, 3.0, 3.0, 3.0, 5.0])[:, None]  # of a shift
_SMOOTHING = 0.3
_UNLABELLED = -1


@dataclass(frozen=True)
class TimedUtterance:
    """A recogniser's words, and the pause and mark after each. An unknown mark is negative."""

    words: list[str]
    pauses: Floats
    marks: Ids


def read_utterances(timed: Path, punctuated: Path) -> list[TimedUtterance]:
    """Join two outputs of `transcribe --format json`: one's words and times, the other's marks.

    A gap is labelled if the two agree on the words at both its sides.
    """
    texts = {row["id"]: Passage.of(row["text"]) for row in _rows(punctuated)}
    utterances = []
    for row in _rows(timed):
        words = [word["word"].lower() for word in row["words"]]
        pauses = pauses_of(np.array([(w["start"], w["end"]) for w in row["words"]]).reshape(-1, 2))
        if pauses is not None and (text := texts.get(row["id"])):
            marks = np.full(len(words), _UNLABELLED, np.int32)
            matcher = SequenceMatcher(None, words, text.lower, autojunk=False)
            for ours, theirs, size in matcher.get_matching_blocks()[:-1]:
                marks[ours : ours + size - 1] = text.marks[theirs : theirs + size - 1]
            utterances.append(TimedUtterance(words, pauses, np.where(marks == OTHER, COMMA, marks)))
    if not utterances:
        raise InputError(f"{timed}: shares no speech with {punctuated}. Transcribe the same files.")
    return utterances


def pause_effects(punctuator: Punctuator, utterances: list[TimedUtterance]) -> Floats:
    """Return the shifts [knots, 4] of the marks' log odds, by multinomial logistic regression.

    The network's log-probabilities are a fixed offset. Both kinds of sentence end share a shift.
    """
    marks = np.concatenate([utterance.marks for utterance in utterances])
    known = marks != _UNLABELLED
    prior = np.vstack([punctuator.probabilities(u.words)[0] for u in utterances])[known]
    basis = pause_basis(np.concatenate([utterance.pauses for utterance in utterances])[known])

    def shifts(weights: Floats) -> Floats:
        return np.pad(weights.reshape(-1, 2), ((0, 0), (1, 0)))[:, np.minimum(range(OTHER), STOP)]

    def cost(weights: Floats) -> float:
        scores = log_softmax(np.log(prior + 1e-6) + basis @ shifts(weights), axis=1)
        roughness = np.square(np.diff(weights.reshape(-1, 2), axis=0)).sum()
        return float(_SMOOTHING * roughness - scores[np.arange(len(scores)), marks[known]].sum())

    fitted = _WEIGHTS * shifts(minimize(cost, np.zeros(2 * len(PAUSE_KNOTS))).x)
    # A knot's shifts shrink together, so that a long pause still favours a stop over a comma.
    excess = np.maximum(fitted / _LEAST, fitted / _MOST)
    return np.asarray(fitted / excess.max(axis=1, keepdims=True, initial=1), np.float32)


def _rows(path: Path) -> Iterator[dict[str, Any]]:
    for first, block in text_blocks(path):
        for number, line in enumerate(block.rstrip("\n").split("\n"), first):
            try:
                row = json.loads(line)
                yield {key: row[key] for key in ("id", "text", "words")}
            except (ValueError, KeyError, TypeError) as error:
                raise InputError(
                    f"{path}:{number}: is not a transcript. Write it with `--format json`."
                ) from error
