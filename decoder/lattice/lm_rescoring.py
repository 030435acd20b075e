"""Language model (LM) rescoring: replaces a lattice's LM costs, splitting states by history."""

import re
from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from latticework import _native
from latticework._ragged import offsets_of, ranges, row_of
from latticework._text import bare_word, first_few, split_ideographs
from latticework._types import Floats, Ints
from latticework.decoder.lattice.lattice import Lattice, LatticeArcs
from latticework.errors import InputError
from latticework.models.lm.combination import (
    Language,
    components,
    name_costs,
    oov_words,
    skipped_fillers,
    written_oov_cost,
)
from latticework.models.lm.interface import SENTENCE_END
from latticework.models.lm.ngram.model import UNKNOWN_COST

NEW_WORD_COST = 18.0
"""The LM cost of a new hotword: about that of a large vocabulary's rarest words."""
DEFAULT_BEAM = 12.0

_MAX_HISTORIES = 256
_MAX_EXPANDED_ARCS = 4_000_000
_DENSE_ARCS_PER_STATE, _DENSE_ARCS = 5, 2000
_DASH = re.compile("[-\u2010-\u2015]")
_FILLER = re.compile(r"(?!<unk>$)(<.+>|\[.+\]|\+\+.+\+\+|!.+|sil|sp)", re.IGNORECASE)


def is_filler(word: str) -> bool:
    """Return whether a word marks silence or noise, as `<sil>`, `[noise]` and `!SIL` do."""
    return bool(_FILLER.fullmatch(word))


def rescore_language(
    lattice: Lattice,
    model: Language,
    max_histories: int = _MAX_HISTORIES,
    *,
    beam: float = np.inf,
    old_share: float = 0.0,
) -> Lattice:
    """Replace a lattice's language costs with a model's, keeping `old_share` of the old ones.

    Each state is split into at most `max_histories` word histories: the best, as far as they are
    within `beam` of its best one.
    """
    if lattice.merged:
        raise InputError(
            "Its language costs are merged with its other graph costs, as Kaldi's are. Name the "
            "model that made it with --old-lm, or discard them all with --drop-graph-costs."
        )
    arcs = lattice.arcs
    if beam < np.inf and len(arcs.word) > _DENSE_ARCS + _DENSE_ARCS_PER_STATE * len(lattice.frames):
        lattice = _prune_roughly(lattice, model, beam)
    expanded, costs = compose(lattice, model, _other_costs(lattice), max_histories, beam)
    language = costs + old_share * (expanded.arcs.language - costs) if old_share else costs
    return replace(expanded, arcs=replace(expanded.arcs, language=language))


def separate_language(lattice: Lattice, old: Language) -> Lattice:
    """Move the costs of `old`, the LM that made a lattice, from graph costs to language costs.

    No path's total changes.
    """
    words = [word for word in lattice.words[1:] if not is_filler(word)]
    if missing := oov_words(old, words):
        raise InputError(
            f"The old language model lacks its words {first_few(sorted(missing))}, so it did "
            "not make this lattice. Check --old-lm and --words."
        )
    guide = lattice.costs / lattice.weights.lm_weight
    expanded, costs = compose(lattice, old, guide, _MAX_EXPANDED_ARCS)
    graph = expanded.arcs.graph + expanded.arcs.language - costs
    return replace(expanded, arcs=replace(expanded.arcs, language=costs, graph=graph), merged=False)


def without_graph(lattice: Lattice) -> Lattice:
    """Return the lattice with zero graph costs, dropping any LM costs merged into them."""
    return replace(lattice, arcs=replace(lattice.arcs, graph=0 * lattice.arcs.graph), merged=False)


def compose(
    lattice: Lattice,
    model: Language,
    other_costs: Floats,
    max_histories: int = _MAX_HISTORIES,
    beam: float = np.inf,
) -> tuple[Lattice, Floats]:
    """Compose a lattice with an LM. Return the result and the LM's cost [arcs] for its arcs.

    The result's states are split by history, and its arcs keep their old costs. `other_costs`
    [arcs] are added to the LM's to rank the histories at a state.
    """
    members = components(model)
    if lattice.written and all(lm.charges_oov for lm, _ in members):
        parts = _lm_words(lattice.words, model)
        if max(map(len, parts)) > 1:
            chained, labelled, rows = _word_chains(lattice, parts)
            guide = np.where(rows < 0, lattice.weights.word_penalty, other_costs[rows])
            expanded, costs, arcs = _compose(labelled, model, guide, max_histories, beam)
            source, target = expanded.arcs.source, expanded.arcs.target
            restored = replace(chained.take(arcs), source=source, target=target)
            # The LM counts each link as a word, so each has the word penalty too.
            costs += lattice.weights.word_penalty * (rows[arcs] < 0)
            return replace(lattice, frames=expanded.frames, arcs=restored), costs
    return _compose(lattice, model, other_costs, max_histories, beam)[:2]


def _lm_words(words: Sequence[str], model: Language) -> list[list[str]]:
    """Split written words as n-grams count them.

    Each Chinese or Japanese character is a word, as is each part of an OOV word with dashes in it.
    """
    dashed = [bare_word(word) for word in words if _DASH.search(word)]
    lacking = oov_words(model, dashed)
    texts = (_DASH.split(word) if bare_word(word) in lacking else [word] for word in words)
    parts = ([p for part in text for p in split_ideographs(part) if bare_word(p)] for text in texts)
    return [split or [word] for split, word in zip(parts, words, strict=True)]


def _word_chains(lattice: Lattice, parts: list[list[str]]) -> tuple[LatticeArcs, Lattice, Ints]:
    """Make each arc a chain with a link for each of its word's `parts`.

    Return the links, of which the first is the old arc and the others are empty; the lattice that
    has a part on each link; and each link's old arc, or -1 for the others.
    """
    arcs, ids = lattice.arcs, {"": 0}
    labels = np.array([ids.setdefault(c, len(ids)) for word in parts for c in word], np.int32)
    lengths = np.array(list(map(len, parts)))
    owners, counts = row_of(lengths[arcs.word]), lengths[arcs.word]
    places = ranges(0 * counts, counts)
    inner, states = np.flatnonzero(places), len(lattice.frames)
    # A chain's inner states are numbered just after its source, which keeps the order.
    order = np.argsort(np.append(np.arange(states), arcs.source[owners[inner]]), kind="stable")
    numbers = np.argsort(order).astype(np.int32)
    source, target = numbers[arcs.source[owners]], numbers[arcs.target[owners]]
    source[inner] = target[inner - 1] = numbers[states:]
    links = LatticeArcs(*[np.where(places, 0, column[owners]) for column in vars(arcs).values()])
    by_source = np.argsort(source, kind="stable")
    links = replace(links, source=source, target=target).take(by_source)
    word = labels[ranges(offsets_of(lengths)[arcs.word], counts)][by_source]
    frames = np.append(lattice.frames, lattice.frames[arcs.target[owners[inner]]])[order]
    labelled = replace(lattice, words=tuple(ids), frames=frames, arcs=replace(links, word=word))
    return links, labelled, np.where(places, -1, owners)[by_source]


def _compose(
    lattice: Lattice, model: Language, other_costs: Floats, max_histories: int, beam: float
) -> tuple[Lattice, Floats, Ints]:
    """Return what `compose` does, and the old index of each new arc."""
    words = [SENTENCE_END, *map(bare_word if lattice.written else str, lattice.words[1:])]
    members = components(model)
    parts = [(*lm.native_form(words), share) for lm, share in members]
    skipped = {"", *skipped_fillers(model, list(filter(is_filler, lattice.words)))}
    # A new hotword that every member lacks costs NEW_WORD_COST in place of UNKNOWN_COST.
    relief = np.zeros(len(words), np.float32)
    if (lattice.new_words or lattice.written) and all(lm.charges_oov for lm, _ in members):
        new, lacking = set(lattice.new_words), np.all([part[1] < 0 for part in parts], axis=0)
        oov_cost = written_oov_cost(model) if lattice.written else NEW_WORD_COST
        relief[lacking & [lattice.written or w in new for w in words]] = UNKNOWN_COST - oov_cost
    skips = np.array([word in skipped for word in lattice.words], np.uint8)
    guide = other_costs - relief[lattice.arcs.word]
    histories = min(max_histories, max(1, _MAX_EXPANDED_ARCS // len(other_costs)))
    try:
        states, source, target, arcs, costs = _native.expand_lattice(
            lattice.topology, parts, UNKNOWN_COST, skips, guide, histories, beam
        )
    except ValueError as error:
        raise InputError(f"The lattice cannot be rescored: {error}.") from error
    expanded = replace(lattice.arcs.take(arcs), source=source, target=target)
    result = replace(lattice, frames=lattice.frames[states], arcs=expanded)
    costs -= relief[expanded.word]
    if lattice.written and all(lm.charges_oov for lm, _ in members):
        is_name = np.array([word[:1].isupper() for word in words])
        costs = np.where(is_name[expanded.word], name_costs(costs), costs)
    return result, costs, arcs


def _other_costs(lattice: Lattice) -> Floats:
    """Return each arc's cost without its language cost, in units of language cost."""
    return lattice.costs / lattice.weights.lm_weight - lattice.arcs.language


def _prune_roughly(lattice: Lattice, model: Language, beam: float) -> Lattice:
    """Drop hopeless arcs cheaply, by scoring each state with only its best path's history.

    A grammar allows only some histories, so that would cut good paths; its lattices are left whole.
    """
    if any(lm.forbids_histories for lm, _ in components(model)):
        return lattice
    rescored, costs = compose(lattice, model, _other_costs(lattice), 0)
    rough = rescored.costs + rescored.weights.lm_weight * (costs - rescored.arcs.language)
    return rescored.pruned(beam, rough)
