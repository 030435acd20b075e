"""What a pass is, and what it is told of the request, the models and the audio."""

from collections.abc import Sequence
from dataclasses import dataclass, field, replace
from typing import Literal

from latticework._parallel import helped_map
from latticework._types import Floats
from latticework.decoder.hotwords import Hotwords
from latticework.decoder.lattice.lattice import Lattice
from latticework.decoder.lattice.lm_rescoring import DEFAULT_BEAM
from latticework.decoder.options import Options
from latticework.decoder.search.realigner import Realigner
from latticework.errors import InputError
from latticework.graphs.topology.interface import Topology, topology_of
from latticework.models.acoustic.backend import SpeakerFeatures
from latticework.models.acoustic.scorers import PairScorer
from latticework.models.lm.combination import Language, interpolate, split_neural
from latticework.models.lm.neural import NeuralLm
from latticework.models.model import Model

Stages = list[tuple[str, Lattice]]
"""A lattice as the first pass left it, and then after each pass that ran, with the pass's name."""


@dataclass(frozen=True)
class PassContext:
    """Everything but the lattices that a pass may need. What is None is not available."""

    options: Options = field(default_factory=Options)
    model: Model | None = None
    language: Language | None = None
    """The model of the language pass."""
    language_beam: float = DEFAULT_BEAM
    old_share: float = 0.0
    """How much of the lattice's own language costs the language pass keeps."""
    neural: Sequence[tuple[NeuralLm, float]] = ()
    """Each neural LM, with its share against the language costs before it."""
    rescoring_model: PairScorer | None = None
    """Replaces the backend's own in the acoustic pass."""
    realigner: Realigner | None = None
    """Only for stored lattices, which may come from another model."""
    hotwords: Hotwords | None = None
    features: SpeakerFeatures | None = None
    """One row for each lattice, if there is audio."""
    scores: Floats | None = None
    """The search's scores [frames, pdfs], kept for the hotwords."""

    def wants(self, kind: Literal["acoustic", "language"]) -> bool:
        """Return whether the caller's choice of passes includes this kind."""
        return self.options.passes in (kind, "all")

    @property
    def topology(self) -> Topology:
        """The topology of the model, which every pass that follows a search has."""
        assert self.model is not None
        return topology_of(self.model)

    def is_foreign(self, lattice: Lattice) -> bool:
        """Return whether a stored lattice's alignment is for other pdfs, and will be replaced."""
        return bool(self.features and self.realigner and self.realigner.is_foreign(lattice))

    def take(self, rows: Sequence[int]) -> "PassContext":
        """Return the context of some of the lattices."""
        return replace(self, features=self.features.take(rows)) if self.features else self

    def with_language(self, language: Language | None) -> "PassContext":
        """Add a caller's LMs. Neural ones join the language model, and any others replace it."""
        if language is None:
            return self
        if self.model is not None:
            self.topology.check_language(language)
        others, networks = split_neural(language)
        # Without others, the costs that the lattice has by then count as much as the new ones.
        total = sum(share for _, share in others or networks)
        if self.old_share and not others:
            total *= self.old_share / max(1 - self.old_share, 1e-9)
        neural = [(network, share / (total := total + share)) for network, share in networks]
        if not others:
            return replace(self, neural=neural, old_share=0)
        return replace(self, language=interpolate(*zip(*others, strict=True)), neural=neural)


class Pass:
    """A step from lattices to lattices. It keeps no state, so that all threads can share it.

    A pass overrides `rescore`, or `__call__` if it needs all of a speaker's lattices at once.
    """

    name: str | None = None
    """Its name in a trace. Without one, its result counts as that of the pass before it."""
    follows_search = False
    """Whether it completes the first pass, and so runs on each lattice as the search ends."""

    def applies(self, context: PassContext) -> bool:
        """Return whether it should run."""
        return True

    def rescore(self, lattice: Lattice, context: PassContext) -> Lattice:
        """Return one segment's new lattice. The context has only that segment's features."""
        raise NotImplementedError

    def __call__(
        self, lattices: Sequence[Lattice], context: PassContext
    ) -> Sequence[Lattice | InputError]:
        """Rescore one speaker's lattices. One that is at fault has its error in its place."""

        def rescore(row: int) -> Lattice | InputError:
            context.options.check_cancelled()
            try:
                return self.rescore(lattices[row], context.take([row]))
            except InputError as error:
                return error

        return helped_map(rescore, range(len(lattices)))
