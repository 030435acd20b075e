"""The topology of context-dependent, left-to-right phone HMMs."""

from collections.abc import Sequence
from typing import ClassVar

import numpy as np

from latticework import _native
from latticework._ragged import offsets_of
from latticework._types import Floats, Ints
from latticework.graphs.fst.array_fst import ArrayFst
from latticework.graphs.graph import Graph, Labels
from latticework.graphs.hmm import label_table, transition_costs
from latticework.graphs.stages import Report, ignore
from latticework.graphs.topology.interface import StateChains, Topology
from latticework.models import parts
from latticework.models.hmm import POSITIONS, HmmSet
from latticework.models.lexicon import Lexicon


class HmmTopology(Topology):
    """H∘C from a decision tree. Each phone is a chain of states with self-loops."""

    files: ClassVar[tuple[str, ...]] = (parts.HMMS,)
    recipe: ClassVar[int | str] = 5  # the version of its graphs, in the cache
    stages = 6

    @property
    def hmms(self) -> HmmSet:
        """The phones, the tree and the transition probabilities."""
        return self.model.load(parts.HMMS, HmmSet.load)

    @property
    def phones(self) -> tuple[str, ...]:
        """The phones of the HMMs."""
        return self.hmms.phones

    @property
    def pdf_phones(self) -> Ints:
        """[pdfs]: the phone whose tree each pdf is a leaf of."""
        return self.hmms.pdf_roots // self.hmms.tree.states

    def compile(
        self, lexicon: Lexicon, words: Sequence[str], grammar: ArrayFst, report: Report = ignore
    ) -> Graph:
        """Compile H∘C∘L∘G."""
        from latticework.graphs.hclg import compile_hclg  # decoding alone does not need it

        return compile_hclg(self.hmms, lexicon, words, grammar, self.settings, report)

    def phone_models(self) -> tuple[_native.PhoneModels, Labels]:
        """Return the tree, the transition costs and the costs of pauses."""
        tree, labels = self.hmms.tree, label_table(self.hmms)
        arrays = tree.keys.astype(np.int32), tree.targets.astype(np.int32)
        leave, stay = (costs.astype(np.float32) for costs in self.transition_costs())
        sizes, questions = (len(self.phones), tree.states, -1), tree.questions.astype(np.uint8)
        rest = leave, stay, *self.pause_costs, *labels.native
        return _native.PhoneModels(*sizes, *arrays, questions, *rest), labels

    def state_chains(self, tagged: Ints, lengths: Ints, left: Ints, right: Ints) -> StateChains:
        """Look up the tied states of each phone in its triphone context."""
        tree, phones, offsets = self.hmms.tree, tagged // POSITIONS, offsets_of(lengths)
        earlier, later = np.roll(phones, 1), np.roll(phones, -1)
        earlier[offsets[:-1]], later[offsets[1:] - 1] = left, right
        pdfs = tree.pdfs(earlier, tagged, later).ravel()
        begun = np.where(np.arange(tree.states) == 0, phones[:, None], -1).ravel()
        return StateChains(offsets * tree.states, pdfs, np.zeros(len(pdfs), np.uint8), begun)

    def transition_costs(self) -> tuple[Floats, Floats]:
        """Return the HMMs' costs of leaving and of staying, times the transition scale."""
        return transition_costs(self.hmms, self.settings)
