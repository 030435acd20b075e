"""The one list of rescoring passes that the library, the commands and the service all run."""

from collections.abc import Iterator
from dataclasses import dataclass, replace

from latticework._types import Floats
from latticework.decoder.languages import Language
from latticework.decoder.lattice import Lattice
from latticework.decoder.options import Passes
from latticework.decoder.passes.acoustic import rescore_acoustic
from latticework.decoder.passes.language import DEFAULT_BEAM, rescore_language
from latticework.models.acoustic import AcousticModel
from latticework.models.settings import Weights


@dataclass(frozen=True)
class Rescorer:
    """A pass without its model is skipped, as is the acoustic pass without features."""

    acoustic: AcousticModel | None = None
    acoustic_weights: Weights | None = None
    """The weights that suit the acoustic model's scores."""
    language: Language | None = None
    beam: float = DEFAULT_BEAM
    old_share: float = 0.0

    def stages(
        self, lattice: Lattice, features: Floats | None, passes: Passes = "all"
    ) -> Iterator[tuple[str, Lattice]]:
        """The lattice as it comes, and then after each pass that runs, with the pass's name."""
        yield "first", lattice
        if self.acoustic is not None and features is not None and passes in ("acoustic", "all"):
            lattice = rescore_acoustic(lattice, self.acoustic, features)
            lattice = replace(lattice, weights=self.acoustic_weights or lattice.weights)
            yield "acoustic", lattice
        if self.language is not None and passes in ("language", "all"):
            yield "language", self.rescore_language(lattice)

    def rescore_language(self, lattice: Lattice) -> Lattice:
        if self.language is None:
            return lattice
        return rescore_language(lattice, self.language, beam=self.beam, old_share=self.old_share)
