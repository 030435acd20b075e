"""The passes that rescore with a larger language model, and then with neural ones."""

from latticework.decoder.lattice.lattice import Lattice
from latticework.decoder.lattice.lm_rescoring import rescore_language, without_graph
from latticework.decoder.passes.interface import Pass, PassContext

_NEURAL_BEAMS = (7.0, 6.0, 5.0, 4.0, 3.0, 2.0, 1.0, 0.0)
_ARCS_A_WORD, _MIN_ARCS = 30, 100
_HISTORY_BEAM = 4.0


class LanguagePass(Pass):
    """Replaces the language costs by those of the rescoring LM."""

    name = "language"

    def applies(self, context: PassContext) -> bool:
        """Run if there is such a model, and the caller wants language rescoring."""
        return context.language is not None and context.wants("language")

    def rescore(self, lattice: Lattice, context: PassContext) -> Lattice:
        """Compose with the LM. Merged costs are dropped if realignment will replace the rest."""
        assert context.language is not None
        if lattice.merged and context.is_foreign(lattice):
            lattice = without_graph(lattice)
        beam, old_share = context.language_beam, context.old_share
        return rescore_language(lattice, context.language, beam=beam, old_share=old_share)


class NeuralLmPass(Pass):
    """Averages the language costs with each neural LM's."""

    name = "neural"

    def applies(self, context: PassContext) -> bool:
        """Run if there are neural LMs, and the caller wants language rescoring."""
        return bool(context.neural) and context.wants("language")

    def rescore(self, lattice: Lattice, context: PassContext) -> Lattice:
        """Prune hard first: a network merges no histories, so each path costs a forward pass."""
        lattice = lattice.with_weights(context.options.lm_weight, context.options.word_penalty)
        for network, share in context.neural:
            max_arcs = _MIN_ARCS + _ARCS_A_WORD * len(lattice.best_path().words)
            for beam in _NEURAL_BEAMS:
                lattice = lattice.pruned(beam)
                if len(lattice.arcs.word) <= max_arcs:
                    break
            lattice = rescore_language(
                lattice, network, network.histories, beam=_HISTORY_BEAM, old_share=1 - share
            )
        return lattice
