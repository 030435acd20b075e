"""Brings the sentence markers of another toolkit's n-gram model into our form."""

from pathlib import Path

import numpy as np

from latticework.errors import InputError
from latticework.models.lm.interface import MARKERS, SENTENCE_END, SENTENCE_START
from latticework.models.lm.ngram.model import NEVER
from latticework.models.lm.ngram.trie import Table


def with_markers(words: list[str], unigrams: Table, path: Path) -> tuple[list[str], Table]:
    """Return the words and 1-grams, with the markers in lower case and `<s>` added if missing."""
    absent = set(MARKERS).difference(words)
    words = [word.lower() if word.lower() in absent else word for word in words]
    if SENTENCE_END not in words:
        raise InputError(
            f"{path}: has no 1-gram for {SENTENCE_END}, so no sentence could end. "
            "Add one, or train the model with sentence markers."
        )
    if SENTENCE_START in words:
        return words, unigrams
    ids, costs = np.vstack([unigrams.ids, [[len(words)]]]), np.append(unigrams.costs, NEVER)
    return [*words, SENTENCE_START], Table(ids, costs, np.append(unigrams.backoffs, 0))


def without_copied_end(words: list[str], unigrams: Table) -> Table:
    """Drop any extra 1-gram of `</s>` that copies that of `<s>`, as pyctcdecode's users add."""
    ids, costs = unigrams.ids[:, 0], unigrams.costs
    ends = ids == words.index(SENTENCE_END)
    like_start = np.isin(costs, costs[ids == words.index(SENTENCE_START)])
    copies = ends & (like_start | (costs == 0) | np.isclose(costs, NEVER))
    keep = ~copies | np.array_equal(copies, ends)
    return Table(unigrams.ids[keep], costs[keep], unigrams.backoffs[keep])
