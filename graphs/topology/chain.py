"""The topology of Kaldi's chain models: a phone is one state, whose self-loop has another pdf."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from latticework import _native
from latticework._types import Floats, Ints
from latticework.graphs.fst.array_fst import ArrayFst
from latticework.graphs.graph import Graph, LabelKind, Labels
from latticework.graphs.stages import Report, ignore
from latticework.graphs.topology.hmm import HmmTopology
from latticework.graphs.topology.interface import StateChains, Topology
from latticework.graphs.topology.prebuilt import imported_graph
from latticework.models import parts
from latticework.models.chain_pdfs import ChainPdfs
from latticework.models.hmm import HmmSet
from latticework.models.lexicon import Lexicon


class ChainTopology(HmmTopology):
    """HMMs of one state, whose tied states are pairs of pdfs. Transitions cost nothing."""

    files = (parts.CHAIN_HMMS, parts.CHAIN_PDFS)
    recipe = f"chain 1 {HmmTopology.recipe}"

    @property
    def hmms(self) -> HmmSet:
        """The phones, and the tree whose leaves are rows of the table of pdfs."""
        return self.model.load(parts.CHAIN_HMMS, HmmSet.load)

    @property
    def pdf_phones(self) -> Ints:
        """[pdfs]: a phone that has each pdf."""
        return self._pdfs.phones

    def finished_graph(self) -> Graph | None:
        """Load the imported graph, unless the model has been given a language model of its own."""
        return None if self.model.search_language_part else imported_graph(self.model)

    def compile(
        self, lexicon: Lexicon, words: Sequence[str], grammar: ArrayFst, report: Report = ignore
    ) -> Graph:
        """Compile H∘C∘L∘G for the leaves, and then give each label its pdf."""
        graph = super().compile(lexicon, words, grammar, report)
        is_loop = (graph.labels.kinds == LabelKind.LOOP).astype(int)
        pdfs = self._pdfs.leaves[graph.labels.pdfs, is_loop]
        return replace(graph, labels=replace(graph.labels, pdfs=pdfs))

    def phone_models(self) -> tuple[_native.PhoneModels, Labels]:
        """Refuse, since a search that expands phones itself gives each state one pdf."""
        return Topology.phone_models(self)

    def state_chains(self, tagged: Ints, lengths: Ints, left: Ints, right: Ints) -> StateChains:
        """Give each phone two states, of which a path may skip the second."""
        offsets, leaves, _, phones = super().state_chains(tagged, lengths, left, right)
        optional = np.tile(np.array([0, 1], np.uint8), len(leaves))
        begun = np.where(optional, -1, phones.repeat(2))
        return StateChains(2 * offsets, self._pdfs.leaves[leaves].ravel(), optional, begun)

    def transition_costs(self) -> tuple[Floats, Floats]:
        """Return zeros. In Kaldi both transitions cost the same, and so do all paths."""
        costs = np.zeros(len(self.pdf_phones), np.float32)
        return costs, costs

    @property
    def _pdfs(self) -> ChainPdfs:
        pdfs = self.model.load(parts.CHAIN_PDFS, ChainPdfs.load)
        fits = len(pdfs.leaves) == self.hmms.pdfs and self.hmms.tree.states == 1
        self.model.check_fits(fits, parts.CHAIN_PDFS, "the model's tree")
        return pdfs
