"""Neural language rescoring. No two histories are equal to a network, so few can be kept."""

from dataclasses import dataclass

from latticework.decoder.lattice.lattice import Lattice
from latticework.decoder.options import Options
from latticework.decoder.passes.language import rescore_language
from latticework.models.lm.neural import NeuralLm

_BEAMS = (7.0, 6.0, 5.0, 4.0, 3.0, 2.0, 1.0, 0.0)
_ARCS_A_WORD, _MIN_ARCS = 30, 100
_HISTORY_BEAM = 4.0


@dataclass(frozen=True)
class NeuralPass:
    model: NeuralLm
    share: float
    """Of the new language costs, which are a weighted mean with the old."""

    def __call__(self, lattice: Lattice, options: Options) -> Lattice:
        options.check_cancelled()
        lattice = lattice.with_weights(options.lm_weight, options.word_penalty)
        most = _MIN_ARCS + _ARCS_A_WORD * len(lattice.best_path().words)
        for beam in _BEAMS:
            lattice = lattice.pruned(beam)
            if len(lattice.arcs.word) <= most:
                break
        return rescore_language(
            lattice, self.model, self.model.histories, beam=_HISTORY_BEAM, old_share=1 - self.share
        )
