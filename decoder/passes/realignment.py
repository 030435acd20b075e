"""Makes a stored lattice's alignment fit the model, so that its acoustics can be rescored."""

from latticework.decoder.lattice.lattice import Lattice
from latticework.decoder.passes.acoustic import check_fits
from latticework.decoder.passes.interface import Pass, PassContext


class RealignmentPass(Pass):
    """Aligns another model's lattice again, and checks that any lattice fits its audio."""

    def applies(self, context: PassContext) -> bool:
        """Run on stored lattices that have audio."""
        return context.realigner is not None and context.features is not None

    def rescore(self, lattice: Lattice, context: PassContext) -> Lattice:
        """Return a lattice whose alignment names the model's pdfs."""
        assert context.realigner is not None
        assert context.features is not None
        backend, [features] = context.features.backend, context.features.adapted
        if context.is_foreign(lattice):
            lattice = context.realigner.realign(lattice, backend, features, context.options)
        check_fits(lattice, len(features), backend.pdfs)
        return lattice
