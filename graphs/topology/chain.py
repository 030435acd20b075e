"""The topology of Kaldi's chain models: a phone is one state, whose self-loop has another pdf."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from latticework._ragged import offsets_of
from latticework._types import Floats, Ints
from latticework.graphs.fst.array_fst import ArrayFst
from latticework.graphs.graph import Graph, LabelKind, Labels
from latticework.graphs.stages import Report, ignore
from latticework.graphs.topology.hmm import HmmTopology
from latticework.graphs.topology.interface import StateChains, Topology
from latticework.graphs.topology.prebuilt import imported_graph
from latticework.models import parts
from latticework.models.chain_hmms import ChainHmms, placed_phones
from latticework.models.hmm import PAUSE, POSITIONS, RESERVED_PHONES, SILENCE, Position
from latticework.models.lexicon import Lexicon


class ChainTopology(Topology):
    """H∘C for HMMs of one state. Transitions cost nothing, since in Kaldi all cost the same."""

    files = (parts.CHAIN_HMMS,)
    recipe = f"chain 1 {HmmTopology.recipe}"
    stages = HmmTopology.stages
    sharp_contexts = True

    @property
    def phones(self) -> tuple[str, ...]:
        """The phones, without their places in words."""
        return self._hmms.phones

    @property
    def pdf_phones(self) -> Ints:
        """[pdfs]: a phone that has each pdf."""
        return self._hmms.pdf_phones

    def finished_graph(self) -> Graph | None:
        """Load the imported graph, unless the model has been given a language model of its own."""
        return None if self.model.search_language_part else imported_graph(self.model)

    def compile(
        self, lexicon: Lexicon, words: Sequence[str], grammar: ArrayFst, report: Report = ignore
    ) -> Graph:
        """Compile H∘C∘L∘G for the tree's phones and leaves, and then give each label its pdf."""
        from latticework.graphs.hclg import compile_hclg  # decoding alone does not need it

        hmms, rename = self._hmms, ChainHmms.placed_names
        names = filter(None, lexicon.spelled(words))
        entries = {name: tuple(map(rename, lexicon.entries[name])) for name in names}
        costs = {(word, rename(phones)): cost for (word, phones), cost in lexicon.costs.items()}
        placed = Lexicon(entries, costs=costs)
        graph = compile_hclg(hmms.placed, placed, words, grammar, self.settings, report)
        kinds, phones = graph.labels.kinds, graph.labels.tagged // POSITIONS
        pdfs = hmms.leaves[graph.labels.pdfs, (kinds == LabelKind.LOOP).astype(int)]
        tagged = np.where(phones == SILENCE, PAUSE, np.maximum(phones - len(RESERVED_PHONES), -1))
        return replace(graph, labels=Labels(pdfs, kinds, tagged), phones=hmms.phones)

    def state_chains(self, tagged: Ints, lengths: Ints, left: Ints, right: Ints) -> StateChains:
        """Give each phone two states, of which a path may skip the second."""

        def neighbours(phones: Ints, place: Position) -> Ints:
            return np.where(phones == SILENCE, SILENCE, placed_phones(phones * POSITIONS + place))

        phones, offsets = placed_phones(tagged), offsets_of(lengths)
        earlier, later = np.roll(phones, 1), np.roll(phones, -1)
        earlier[offsets[:-1]] = neighbours(left, Position.END)
        later[offsets[1:] - 1] = neighbours(right, Position.BEGIN)
        leaves = self._hmms.tree.pdfs(earlier, phones * POSITIONS, later).ravel()
        optional = np.tile(np.array([0, 1], np.uint8), len(leaves))
        begun = np.where(optional, -1, (tagged // POSITIONS).repeat(2))
        return StateChains(2 * offsets, self._hmms.leaves[leaves].ravel(), optional, begun)

    def transition_costs(self) -> tuple[Floats, Floats]:
        """Return zeros."""
        costs = np.zeros(len(self.pdf_phones), np.float32)
        return costs, costs

    @property
    def _hmms(self) -> ChainHmms:
        return self.model.load(parts.CHAIN_HMMS, ChainHmms.load)
