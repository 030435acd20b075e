"""What a CTC search's lattice needs: names for its spelled words, and its skipped frames back."""

from dataclasses import replace

import numpy as np

from latticework._types import Ints
from latticework.decoder.languages import Language, oov_words
from latticework.decoder.lattice.lattice import Alignment, Lattice
from latticework.decoder.passes.language import NEW_WORD_COST
from latticework.models.lm.interface import UNKNOWN_WORD
from latticework.models.settings import GraphSettings
from latticework.models.tokens import Tokens

_RESPELLED_COST = 3.0  # for a word that the lexicon has too, so that it does not count twice
_DOUBT_COST = (
    2.0  # for each unit of acoustic cost: an unsure spelling is mostly a garbled known word
)


def with_spellings(
    lattice: Lattice, tokens: Tokens, language: Language, settings: GraphSettings
) -> Lattice:
    """From a search. The graph costs become those of the spelling alone.

    A language model will charge each new word `NEW_WORD_COST`, so that is taken off here.
    """
    arcs, ids = lattice.arcs, {word: index for index, word in enumerate(lattice.words)}
    words, graph = arcs.word.copy(), np.zeros_like(arcs.graph)
    if UNKNOWN_WORD not in ids:
        return replace(lattice, arcs=replace(arcs, graph=graph), merged=False)
    rows = np.flatnonzero(words == ids[UNKNOWN_WORD])
    # Many arcs share their stays, and so their spelling.
    firsts, shown, same = np.unique(arcs.first_stay[rows], return_index=True, return_inverse=True)
    phones, ends = lattice.alignment.phone.tolist(), firsts + arcs.stays[rows[shown]]
    spelled = [
        tuple([phone for phone in phones[first:end] if phone >= 0])
        for first, end in zip(firsts.tolist(), ends.tolist(), strict=True)
    ]
    written = {own: tokens.written(own) for own in dict.fromkeys(spelled)}
    names = list(map(written.__getitem__, spelled))
    words[rows] = np.array([ids.setdefault(name, len(ids)) for name in names], np.int32)[same]
    costs = np.array(list(map(len, spelled))) * settings.token_cost(len(tokens.names))
    costs += settings.unknown_cost - NEW_WORD_COST
    new = oov_words(language, names) - {""}
    known = np.array([name not in new for name in names], bool)
    graph[rows] = np.where(known, np.maximum(costs, _RESPELLED_COST), costs)[same]
    if settings.spelling_share:
        graph[rows] += _DOUBT_COST * arcs.acoustic[rows]
    arcs = replace(arcs, word=words, graph=graph)
    return replace(lattice, words=tuple(ids), arcs=arcs, new_words=tuple(sorted(new)), merged=False)


def on_all_frames(lattice: Lattice, searched: Ints, frames: int) -> Lattice:
    """Each of the `searched` frames stands for those that were skipped after it."""
    times, lengths = np.append(searched, frames).astype(np.int32), lattice.alignment.frames.copy()
    rows, starts = lattice.stay_starts()
    lengths[rows] = times[starts + lengths[rows]] - times[starts]
    alignment = Alignment(lattice.alignment.pdf, lengths, lattice.alignment.phone)
    return replace(lattice, frames=times[lattice.frames], alignment=alignment)
