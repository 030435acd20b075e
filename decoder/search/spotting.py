"""Adds words to a lattice: each is sought in the audio, between any two of the lattice's states."""

from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from latticework import _native
from latticework._ragged import join, offsets_of, ranges, ranks_in_runs, row_of
from latticework._types import Floats, Ints
from latticework.decoder.lattice.lattice import Alignment, Lattice, LatticeArcs
from latticework.graphs.hmm import transition_costs
from latticework.models.hmm import GARBAGE, POSITIONS, SILENCE, STATES, HmmSet
from latticework.models.lexicon import PronunciationTable
from latticework.models.settings import GraphSettings
from latticework.models.tokens import GAP, Tokens

_STATES_A_BOUNDARY = 5
_REGION_FRAMES = 30
_FINDS_A_WORD, _FINDS_A_REGION = 8, 24


@dataclass(frozen=True)
class KeywordCandidates:
    words: tuple[str, ...]
    table: PronunciationTable
    allowances: Floats
    """[words]: by how much a path through the word may be worse than the best, before its own
    language cost."""


def add_words(
    lattice: Lattice,
    sought: KeywordCandidates,
    scores: Floats,
    hmms: HmmSet | Tokens,
    settings: GraphSettings,
) -> Lattice:
    """`scores` [frames, pdfs] are those of the search. New arcs get only their acoustic costs."""
    table, scale, arcs = sought.table, 1 / lattice.weights.lm_weight, lattice.arcs
    scores = scores[: lattice.frames[-1]]
    transitions = (
        (np.zeros(hmms.pdfs, np.float32),) * 2
        if isinstance(hmms, Tokens)
        else transition_costs(hmms, settings)
    )
    costs = lattice.costs * scale
    before, after = lattice.topology.forward(costs, False), lattice.topology.backward(costs, False)

    # The neighbouring phones are not known until the word is found, so garbage stands in for them.
    unknown = np.full(len(table.words), GARBAGE)
    offsets, pdfs, optional, _ = _chains(table, np.arange(len(table.words)), unknown, unknown, hmms)
    rows, starts, ends, totals = _native.Chains(offsets, pdfs, optional, *transitions).spot(
        scores,
        scale,
        _best_by_frame(lattice, before - after[0]),
        _best_by_frame(lattice, after),
        sought.allowances[table.words],
    )
    margins, regions = totals - sought.allowances[table.words[rows]], ends // _REGION_FRAMES
    kept = _best_few(regions * len(sought.words) + table.words[rows], margins, _FINDS_A_WORD)
    kept = kept[_best_few(regions[kept], margins[kept], _FINDS_A_REGION)]
    if not len(kept):
        return lattice

    inner = lattice.frames[:-1]
    sources, targets = (_best_few(inner, c[:-1], _STATES_A_BOUNDARY) for c in (before, after))
    find, source = join(starts[kept], inner[sources])
    pair, target = join(ends[kept[find]], inner[targets])
    found, source, target = kept[find[pair]], sources[source[pair]], targets[target]

    first_phones, last_phones = _edge_phones(lattice)
    entering = _best_few(arcs.target, before[arcs.source] + costs, 1)
    leaving = _best_few(arcs.source, after[arcs.target] + costs, 1)
    left, right = np.append(SILENCE, last_phones[entering])[source], first_phones[leaving][target]
    offsets, pdfs, optional, phones = _chains(table, rows[found], left, right, hmms)
    frames = _native.Chains(offsets, pdfs, optional, *transitions).align(
        scores, scale, starts[found], ends[found]
    )
    offsets = offsets_of(np.sign(frames))[offsets]
    pdfs, phones, frames = (column[frames > 0] for column in (pdfs, phones, frames))
    lengths = ends[found] - starts[found]
    along = scores[ranges(starts[found], lengths), np.repeat(pdfs, frames)]
    acoustic = -np.add.reduceat(along, offsets_of(lengths)[:-1], dtype=np.float64)

    ids = {word: index for index, word in enumerate(lattice.words)}
    used, word = np.unique(table.words[rows[found]], return_inverse=True)
    numbers = np.array([ids.setdefault(sought.words[index], len(ids)) for index in used.tolist()])
    nothing, stays = np.zeros(len(found)), len(lattice.alignment.pdf) + offsets[:-1]
    added = LatticeArcs(
        source, target, numbers[word], acoustic, nothing, nothing, stays, np.diff(offsets), 0 * word
    )
    merged = LatticeArcs(*_appended(arcs, added))
    return replace(
        lattice,
        words=tuple(ids),
        arcs=merged.take(np.argsort(merged.source, kind="stable")),
        alignment=Alignment(*_appended(lattice.alignment, Alignment(pdfs, frames, phones))),
    )


def _appended(old: object, new: object) -> list[Any]:
    return [
        np.append(column, vars(new)[name].astype(column.dtype))
        for name, column in vars(old).items()
    ]


def _chains(
    table: PronunciationTable, rows: Ints, left: Ints, right: Ints, hmms: HmmSet | Tokens
) -> tuple[Ints, Ints, Ints, Ints]:
    """The states of pronunciations between phones: offsets, pdfs, whether each is optional, and the
    phones that begin.
    """
    lengths = table.offsets[rows + 1] - table.offsets[rows]
    tagged, offsets = table.tagged[ranges(table.offsets[rows], lengths)], offsets_of(lengths)
    phones = tagged // POSITIONS
    if isinstance(hmms, Tokens):
        return _token_chains(phones, lengths)
    earlier, later = np.roll(phones, 1), np.roll(phones, -1)
    earlier[offsets[:-1]], later[offsets[1:] - 1] = left, right
    beginning = np.where(np.arange(STATES) == 0, phones[:, None], -1)
    pdfs = hmms.tree.pdfs(earlier, tagged, later).ravel()
    return offsets * STATES, pdfs, np.zeros(len(pdfs), np.uint8), beginning.ravel()


def _token_chains(tokens: Ints, lengths: Ints) -> tuple[Ints, Ints, Ints, Ints]:
    """A gap lies around each token. It is optional, except between two of the same."""
    offsets, places = offsets_of(2 * lengths + 1), 2 * np.arange(len(tokens)) + row_of(lengths) + 1
    pdfs, optional = np.full(offsets[-1], GAP), np.ones(offsets[-1], np.uint8)
    pdfs[places], optional[places] = tokens, 0
    optional[places[:-1][(np.diff(tokens) == 0) & (np.diff(places) == 2)] + 1] = 0
    return offsets, pdfs, optional, np.where(pdfs == GAP, -1, pdfs)


def _edge_phones(lattice: Lattice) -> tuple[Ints, Ints]:
    """Each arc's first and last phone; silence for an empty arc."""
    arcs, phones = lattice.arcs, np.append(lattice.alignment.phone, SILENCE)
    whole = arcs.stays >= STATES
    first = phones[np.where(whole, arcs.first_stay, -1)]
    last = phones[np.where(whole, arcs.first_stay + arcs.stays - STATES, -1)]
    return np.maximum(first, SILENCE), np.maximum(last, SILENCE)


def _best_by_frame(lattice: Lattice, costs: Floats) -> Floats:
    best = np.full(lattice.frames[-1] + 1, np.inf)
    np.minimum.at(best, lattice.frames[:-1], costs[:-1])
    return best


def _best_few(groups: Ints, costs: Floats, count: int) -> Ints:
    """The positions of the lowest costs in each group, in the order of the groups."""
    order = np.lexsort((costs, groups))
    return order[ranks_in_runs(groups[order]) < count]
