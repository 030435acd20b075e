"""Groups utterances by speaker, for mean and variance normalisation (CMVN) and adaptation."""

from collections.abc import Sequence

import numpy as np

from latticework.corpus.utterance import Utterance

MAX_GROUP_SIZE = 64


def group_by_speaker(
    utterances: Sequence[Utterance], sizes: Sequence[int] | None = None, limit: float = np.inf
) -> list[list[int]]:
    """Return groups of indices of utterances that share a speaker, ordered by first index.

    A speaker's utterances are split evenly into groups of at most `MAX_GROUP_SIZE`, whose `sizes`
    add up to about `limit` at most. An utterance with no speaker is a group by itself.
    """
    members: dict[str | int, list[int]] = {}
    for number, utterance in enumerate(utterances):
        members.setdefault(utterance.speaker or number, []).append(number)
    groups = []
    for indices in members.values():
        total = sum(sizes[number] for number in indices) if sizes else 0
        count = min(len(indices), int(np.ceil(max(len(indices) / MAX_GROUP_SIZE, total / limit))))
        groups += [part.tolist() for part in np.array_split(indices, count)]
    return sorted(groups)
