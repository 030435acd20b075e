"""Which utterances are normalised and adapted together."""

from collections.abc import Sequence

import numpy as np

from latticework.corpus.utterance import Utterance

MAX_TOGETHER = 64


def by_speaker(
    utterances: Sequence[Utterance], sizes: Sequence[int] | None = None, limit: float = np.inf
) -> list[list[int]]:
    """Each speaker's utterances, in even groups whose `sizes` add up to about `limit` at most.

    One with no speaker stands alone. Groups are in the order of their first utterances.
    """
    members: dict[str | int, list[int]] = {}
    for number, utterance in enumerate(utterances):
        members.setdefault(utterance.speaker or number, []).append(number)
    groups = []
    for own in members.values():
        total = sum(sizes[number] for number in own) if sizes else 0
        count = min(len(own), int(np.ceil(max(len(own) / MAX_TOGETHER, total / limit))))
        groups += [part.tolist() for part in np.array_split(own, count)]
    return sorted(groups)
