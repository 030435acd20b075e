"""The one list of rescoring passes that the library, the commands and the service all run."""

from dataclasses import dataclass, replace
from typing import Literal, get_args

from latticework._types import Floats
from latticework.decoder.lattice import Lattice
from latticework.decoder.passes.acoustic import rescore_acoustic
from latticework.decoder.passes.language import rescore_language
from latticework.errors import InputError
from latticework.models.acoustic import AcousticModel
from latticework.models.language import LanguageModel
from latticework.models.settings import Weights

Passes = Literal["first", "acoustic", "language", "all"]


def check_passes(passes: str) -> None:
    if passes not in get_args(Passes):
        raise InputError(f"'{passes}' is not a choice of passes. Give one of {get_args(Passes)}.")


@dataclass(frozen=True)
class Rescorer:
    """A pass without its model is skipped, as is the acoustic pass without features."""

    acoustic: AcousticModel | None = None
    acoustic_weights: Weights | None = None
    """The weights that suit the acoustic model's scores."""
    language: LanguageModel | None = None

    def __call__(
        self, lattice: Lattice, features: Floats | None, passes: Passes = "all"
    ) -> Lattice:
        if self.acoustic is not None and features is not None and passes in ("acoustic", "all"):
            lattice = rescore_acoustic(lattice, self.acoustic, features)
            lattice = replace(lattice, weights=self.acoustic_weights or lattice.weights)
        if self.language is not None and passes in ("language", "all"):
            lattice = rescore_language(lattice, self.language)
        return lattice
