"""The topology of a Kaldi or MFA model: its own tree, and HMMs of any shape."""

from collections.abc import Sequence
from dataclasses import replace
from functools import cached_property
from typing import ClassVar

import numpy as np

from latticework import _native
from latticework._ragged import offsets_of, row_of
from latticework._types import Flags, Floats, Ints
from latticework.errors import GraphError, ModelError
from latticework.graphs.branching_hmms import expand_branching
from latticework.graphs.context import context_transducer
from latticework.graphs.fst.array_fst import ArrayFst, arcs
from latticework.graphs.fst.optimization import compose_and_optimize
from latticework.graphs.grammar.transducers import disambiguation_labels
from latticework.graphs.graph import Graph, Labels
from latticework.graphs.hmm import KINDS, LOOP, labels_of, with_self_loops
from latticework.graphs.memory import check_memory
from latticework.graphs.stages import Report, StageLog, ignore
from latticework.graphs.three_state_tree import three_state_tree
from latticework.graphs.topology.interface import StateChains, Topology
from latticework.graphs.word_trees import word_trees
from latticework.models import parts
from latticework.models.hmm import PAUSE, POSITIONS, SILENCE, Position
from latticework.models.kaldi_hmms import EDGE, KaldiHmms
from latticework.models.lexicon import Lexicon

_NEVER = 100.0  # the cost of a transition that an HMM lacks, where a finite one is needed


class KaldiTopology(Topology):
    """H∘C as Kaldi's `mkgraph.sh` and `compile-train-graphs` weigh it.

    The transition scale applies to staying or leaving, and not to the choice of the next state.
    """

    files: ClassVar[tuple[str, ...]] = (parts.KALDI_HMMS,)
    recipe: ClassVar[int | str] = "kaldi 1"
    stages = 6
    keeps_frame_times = True

    @property
    def hmms(self) -> KaldiHmms:
        """The phones, the tree and the transitions."""
        return self.model.load(parts.KALDI_HMMS, KaldiHmms.load)

    @property
    def phones(self) -> tuple[str, ...]:
        """The phones, without their marks of position."""
        return self.hmms.phones

    @property
    def pdf_phones(self) -> Ints:
        """[pdfs]: a phone that uses each pdf."""
        return self.hmms.pdf_phones

    def finished_graph(self) -> Graph | None:
        """Return the graph that Kaldi built, unless the model has a language model or grammar.

        With neither, the graph has no words, and only phrase lists can be searched.
        """
        if self.model.search_language_part:
            return None
        if self.model.has_vocabulary:
            return Graph.load(self.model.path(parts.IMPORTED_GRAPH))
        nothing = ArrayFst(0, np.zeros(1, np.float32), arcs(0, 0, 1, 0))
        return Graph.from_machine(nothing, Labels.one_per_pdf(1), ("",), self.phones)

    def check_transcribes(self) -> None:
        """Raise `ModelError` if the model has neither a language model nor Kaldi's graph."""
        model = self.model
        if not model.has_vocabulary:
            raise ModelError(
                f"{model.folder}: has no language model, so it can align but not transcribe. Give "
                f"it one with: latticework graph build --model {model.folder} --lm FILE --out DIR "
                "(or --text, --grammar or --phrases)."
            )

    def compile(
        self, lexicon: Lexicon, words: Sequence[str], grammar: ArrayFst, report: Report = ignore
    ) -> Graph:
        """Compile H∘C∘L∘G."""
        hmms, table = self.hmms, lexicon.table(words, self.phones)
        if not len(table.words):
            raise GraphError(
                "The lexicon has none of the language model's words. Check both files."
            )
        check_memory(grammar, table)
        log, backoff = StageLog(report), disambiguation_labels(grammar, words)
        lg, phones = word_trees(table, len(hmms.phones), log("G", grammar), backoff, self.settings)
        log("LG", lg)
        c, labels = context_transducer(table, phones, *self._contexts, self._tied_states)
        clg = log("CLG", compose_and_optimize(log("C", c), lg))
        del lg
        hclg = log("HCLG", expand_branching(clg, labels, hmms.branch_costs))
        del clg
        hclg = log("HCLG with self-loops", with_self_loops(hclg, *self._costs).in_walk_order())
        # Most tied states are not in a small graph, so its labels are numbered afresh.
        is_used = np.bincount(np.append(0, hclg.arcs.ilabel)) > 0
        hclg.arcs.ilabel[:] = (np.cumsum(is_used) - 1)[hclg.arcs.ilabel]
        return Graph.from_machine(
            hclg, self._labels(np.flatnonzero(is_used)[1:]), ("", *words), hmms.phones
        )

    def phone_models(self) -> tuple[_native.PhoneModels, Labels]:
        """Return three-state HMMs that stand for the model's."""
        hmms, tree = self.hmms, three_state_tree(self.hmms)
        is_first = np.zeros(hmms.pdfs, bool)
        is_first[hmms.state_pdfs[:, 0]] = hmms.transitions.tuples[:, 1] == 0
        pdfs, kinds = np.divmod(np.arange(hmms.pdfs * KINDS), KINDS)
        labels = labels_of(pdfs, kinds, hmms.pdf_phones[pdfs], is_first[pdfs])
        arrays = tree.keys, tree.targets, tree.questions.astype(np.uint8), *self.transition_costs()
        rest = *self.pause_costs, *labels.native
        return _native.PhoneModels(len(self.phones), tree.states, -1, *arrays, *rest), labels

    def state_chains(self, tagged: Ints, lengths: Ints, left: Ints, right: Ints) -> StateChains:
        """Follow each phone's HMM from state to state, without its skips and returns."""
        offsets, earlier, later = offsets_of(lengths), np.roll(tagged, 1), np.roll(tagged, -1)
        earlier[offsets[:-1]] = np.where(left == SILENCE, PAUSE, left * POSITIONS + Position.END)
        later[offsets[1:] - 1] = np.where(right == SILENCE, PAUSE, right * POSITIONS)
        tied = self._tied_states(earlier, tagged, later)
        is_taken, states = np.zeros(tied.shape, bool), np.zeros(len(tied), np.int64)
        for state in range(tied.shape[1]):
            is_taken[:, state] = here = states == state
            onward = np.isfinite(self.hmms.branch_costs[tied[here, state], state + 1 :])
            states[here] = state + 1 + onward.argmax(axis=1)
        is_taken &= tied >= 0
        begun = np.where(np.arange(tied.shape[1]) == 0, tagged[:, None] // POSITIONS, -1)
        pdfs = self.hmms.state_pdfs[tied[is_taken], 0]
        starts = offsets_of(is_taken.sum(axis=1))[offsets]
        return StateChains(starts, pdfs, np.zeros(len(pdfs), np.uint8), begun[is_taken])

    def transition_costs(self) -> tuple[Floats, Floats]:
        """Return each pdf's mean costs of leaving and of staying, over the states that share it."""
        hmms = self.hmms
        pdfs, (leave, stay) = hmms.state_pdfs[:, 0], self._costs
        counts = np.maximum(np.bincount(pdfs, minlength=hmms.pdfs), 1)
        leave, stay = (
            (np.bincount(pdfs, np.minimum(costs, _NEVER), hmms.pdfs) / counts).astype(np.float32)
            for costs in (leave + hmms.branch_costs.min(axis=1), stay)
        )
        return leave, stay

    def stay_costs(self, pdfs: Ints, frames: Ints, phones: Ints, bounds: Flags) -> Floats:
        """Find each stay's tied state from its phone and pdf, and its branch from the next stay."""
        hmms, (leave, stay) = self.hmms, self._costs
        edges = np.flatnonzero(np.append((phones >= 0) | (np.arange(len(phones)) == 0), True))
        begins, ends = bounds[edges[:-1]], bounds[edges[1:]]
        places = np.where(begins, Position.BEGIN, Position.INSIDE)
        places = np.where(ends, np.where(begins, Position.ALONE, Position.END), places)
        ids = hmms.ids[phones[edges[:-1]] * POSITIONS + places][row_of(np.diff(edges))]
        keys, order = self._by_phone_and_pdf
        tied = order.take(np.searchsorted(keys, ids * hmms.pdfs + pdfs), mode="clip")
        following = np.roll(hmms.transitions.tuples[tied, 1], -1)
        following[edges[1:] - 1] = -1
        branches = np.minimum(hmms.branch_costs[tied, following], _NEVER)
        costs = leave[tied] + branches + (frames - 1) * np.minimum(stay[tied], _NEVER)
        return np.asarray(costs, np.float32)

    def _tied_states(self, left: Ints, tagged: Ints, right: Ints) -> Ints:
        try:
            return self.hmms.tied_states(left, tagged, right)
        except ValueError as error:
            raise ModelError(
                f"{self.model.folder}: {error}. Import it again from one system's files."
            ) from None

    def _labels(self, ilabels: Ints) -> Labels:
        hmms, (tied, kinds) = self.hmms, np.divmod(ilabels - 1, KINDS)
        first = hmms.transitions.tuples[tied, 1] == 0
        labels = labels_of(tied, kinds, hmms.state_phones[tied], first)
        return replace(labels, pdfs=np.append(0, hmms.state_pdfs[tied, 1 * (kinds == LOOP)]))

    @cached_property
    def _contexts(self) -> tuple[Ints, int]:
        """For each tagged phone, the first that is the same phone to the tree; and the edge."""
        _, firsts, places = np.unique(self.hmms.tree_ids, return_index=True, return_inverse=True)
        return firsts[places], EDGE

    @cached_property
    def _costs(self) -> tuple[Floats, Floats]:
        """The scaled costs [tied states] of leaving, and of staying: infinite with no self-loop."""
        stay, scale = self.hmms.loop_probabilities, self.settings.transition_scale
        staying = np.where(stay > 0, -scale * np.log(np.maximum(stay, 1e-30)), np.inf)
        return (-scale * np.log1p(-stay)).astype(np.float32), staying.astype(np.float32)

    @cached_property
    def _by_phone_and_pdf(self) -> tuple[Ints, Ints]:
        keys = self.hmms.transitions.tuples[:, 0] * self.hmms.pdfs + self.hmms.state_pdfs[:, 0]
        return np.sort(keys), np.argsort(keys, kind="stable")
