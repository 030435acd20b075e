"""Favours the caller's hotwords, while the search's scores are still at hand."""

from latticework.decoder.lattice.lattice import Lattice
from latticework.decoder.passes.interface import Pass, PassContext


class HotwordPass(Pass):
    """Adds rare and new hotwords to the lattice, and gives each whole phrase its bonus."""

    follows_search = True

    def applies(self, context: PassContext) -> bool:
        """Run if there are hotwords, and frames to find them in."""
        return context.hotwords is not None and context.scores is not None

    def rescore(self, lattice: Lattice, context: PassContext) -> Lattice:
        """Return the lattice with the hotwords, pruned again."""
        assert context.hotwords is not None
        assert context.scores is not None
        return context.hotwords.favor(lattice, context.scores, context.options.preset)
