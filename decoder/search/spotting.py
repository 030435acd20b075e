"""Keyword spotting: finds words in the audio between a lattice's states, and adds them as arcs."""

from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from latticework import _native
from latticework._ragged import join, offsets_of, ranges, ranks_in_runs
from latticework._types import Floats, Ints
from latticework.decoder.lattice.lattice import Alignment, Lattice, LatticeArcs
from latticework.decoder.search.alignment_costs import alignment_costs, with_graph_costs
from latticework.graphs.topology.interface import StateChains, Topology
from latticework.models.hmm import GARBAGE, SILENCE
from latticework.models.lexicon import PronunciationTable

_STATES_A_BOUNDARY = 5
_REGION_SECONDS = 0.3
_FINDS_A_WORD, _FINDS_A_REGION = 8, 24


@dataclass(frozen=True)
class KeywordCandidates:
    """The words to spot, with their pronunciations."""

    words: tuple[str, ...]
    table: PronunciationTable
    allowances: Floats
    """[words]: by how much a path through the word may be worse than the best, before its own
    language cost."""


def add_words(
    lattice: Lattice, candidates: KeywordCandidates, scores: Floats, topology: Topology
) -> Lattice:
    """Add an arc wherever a word fits the search's `scores` [frames, pdfs] well enough.

    The new arcs have acoustic and graph costs, and no language costs yet.
    """
    table, scale, arcs = candidates.table, 1 / lattice.weights.lm_weight, lattice.arcs
    scores, transitions = scores[: lattice.frames[-1]], topology.transition_costs()
    costs = lattice.costs * scale
    before, after = lattice.topology.forward(costs, False), lattice.topology.backward(costs, False)

    # The neighbouring phones are not known until the word is found, so garbage stands in for them.
    unknown = np.full(len(table.words), GARBAGE)
    offsets, pdfs, optional, _ = _chains(topology, table, np.arange(len(unknown)), unknown, unknown)
    spotted = scores
    like: Ints = np.arange(len(transitions[0]))
    if topology.sharp_contexts:
        spotted, like, pdfs = _after_any_phone(topology, table, scores, offsets, pdfs)
    chains = _native.Chains(offsets, pdfs, optional, transitions[0][like], transitions[1][like])
    ways_in, ways_out = _best_by_frame(lattice, before - after[0]), _best_by_frame(lattice, after)
    allowances = candidates.allowances[table.words]
    rows, starts, ends, totals = chains.spot(spotted, scale, ways_in, ways_out, allowances)
    margins = totals - allowances[rows]
    regions = ends // max(1, round(_REGION_SECONDS * lattice.span.rate / lattice.span.frame_shift))
    best = _best_few(regions * len(candidates.words) + table.words[rows], margins, _FINDS_A_WORD)
    best = best[_best_few(regions[best], margins[best], _FINDS_A_REGION)]
    if not len(best):
        return lattice

    inner = lattice.frames[:-1]
    sources, targets = (_best_few(inner, c[:-1], _STATES_A_BOUNDARY) for c in (before, after))
    find, source = join(starts[best], inner[sources])
    pair, target = join(ends[best[find]], inner[targets])
    hits, source, target = best[find[pair]], sources[source[pair]], targets[target]

    first_phones, last_phones = _edge_phones(lattice)
    entering = _best_few(arcs.target, before[arcs.source] + costs, 1)
    leaving = _best_few(arcs.source, after[arcs.target] + costs, 1)
    left, right = np.append(SILENCE, last_phones[entering])[source], first_phones[leaving][target]
    offsets, pdfs, optional, phones = _chains(topology, table, rows[hits], left, right)
    chains = _native.Chains(offsets, pdfs, optional, *transitions)
    frames = chains.align(scores, scale, starts[hits], ends[hits])
    offsets = offsets_of(np.sign(frames))[offsets]
    pdfs, phones, frames = (column[frames > 0] for column in (pdfs, phones, frames))
    lengths = ends[hits] - starts[hits]
    along = scores[ranges(starts[hits], lengths), np.repeat(pdfs, frames)]
    acoustic = -np.add.reduceat(along, offsets_of(lengths)[:-1], dtype=np.float64)

    ids = {word: index for index, word in enumerate(lattice.words)}
    used, word = np.unique(table.words[rows[hits]], return_inverse=True)
    numbers = np.array([ids.setdefault(candidates.words[n], len(ids)) for n in used.tolist()])
    nothing, stays = np.zeros(len(hits)), len(lattice.alignment.pdf) + offsets[:-1]
    added = LatticeArcs(
        source, target, numbers[word], acoustic, nothing, nothing, stays, np.diff(offsets), 0 * word
    )
    merged = LatticeArcs(*_appended(arcs, added))
    merged = merged.take(np.argsort(merged.source, kind="stable"))
    is_new = (merged.first_stay >= len(lattice.alignment.pdf)) & (merged.stays > 0)
    alignment = Alignment(*_appended(lattice.alignment, Alignment(pdfs, frames, phones)))
    lattice = replace(lattice, words=tuple(ids), arcs=merged, alignment=alignment)
    costs = alignment_costs(lattice, topology, topology.model.weighted_lexicon)
    return with_graph_costs(lattice, np.where(is_new, costs, merged.graph))


def _after_any_phone(
    topology: Topology, table: PronunciationTable, scores: Floats, offsets: Ints, pdfs: Ints
) -> tuple[Floats, Ints, Ints]:
    """Give the states of each chain's first phone new pdfs, which score as its best context does.

    Return the scores with the new columns, the old pdf that each column is like, and the chains'
    new `pdfs`. Every phone must have the same number of states.
    """
    firsts, rows = np.unique(table.tagged[table.offsets[:-1]], return_inverse=True)
    tagged, left = (c.ravel() for c in np.meshgrid(firsts, np.arange(len(topology.phones))))
    ones = np.ones_like(left)
    variants = topology.state_chains(tagged, ones, left, GARBAGE * ones).pdfs
    variants = variants.reshape(len(topology.phones), -1)
    states, pdfs = np.arange(variants.shape[1] // len(firsts)), pdfs.copy()
    pdfs[offsets[:-1, None] + states] = scores.shape[1] + rows[:, None] * len(states) + states
    like = np.append(np.arange(scores.shape[1]), variants[0])
    return np.hstack([scores, scores[:, variants].max(axis=1)]), like, pdfs


def _appended(old: object, new: object) -> list[Any]:
    """Join the columns of two tables of one dataclass."""
    pairs = zip(vars(old).values(), vars(new).values(), strict=True)
    return [np.append(column, added.astype(column.dtype)) for column, added in pairs]


def _chains(
    topology: Topology, table: PronunciationTable, rows: Ints, left: Ints, right: Ints
) -> StateChains:
    """Expand some rows of the table to states, each between a left and a right phone."""
    lengths = table.offsets[rows + 1] - table.offsets[rows]
    tagged = table.tagged[ranges(table.offsets[rows], lengths)]
    return topology.state_chains(tagged, lengths, left, right)


def _edge_phones(lattice: Lattice) -> tuple[Ints, Ints]:
    """Return each arc's first and last phone; silence for an arc that has none."""
    arcs, starts = lattice.arcs, np.flatnonzero(lattice.alignment.phone >= 0)
    firsts, ends = np.searchsorted(starts, [arcs.first_stay, arcs.first_stay + arcs.stays])
    phones = np.append(lattice.alignment.phone[starts], SILENCE)
    first, last = phones[np.where(firsts < ends, [firsts, ends - 1], -1)]
    return first, last


def _best_by_frame(lattice: Lattice, costs: Floats) -> Floats:
    """Return, for each frame, the lowest of the costs [states] of the states at that time."""
    best = np.full(lattice.frames[-1] + 1, np.inf)
    np.minimum.at(best, lattice.frames[:-1], costs[:-1])
    return best


def _best_few(groups: Ints, costs: Floats, count: int) -> Ints:
    """Return the positions of the lowest costs in each group, in the order of the groups."""
    order = np.lexsort((costs, groups))
    return order[ranks_in_runs(groups[order]) < count]
