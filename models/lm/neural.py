"""The base class of neural language models."""

from abc import abstractmethod
from collections.abc import Sequence

from latticework.models.lm.interface import LanguageModel, NativeForm, RescoringLm, callback_form


class NeuralLm(RescoringLm):
    """A neural LM, whose costs are averaged with the n-gram costs in the last pass.

    Many threads may use one at a time.
    """

    histories: int
    """How many word histories it can afford at each state of a lattice."""

    @abstractmethod
    def queries(self) -> LanguageModel:
        """Return a `LanguageModel` for one lattice. It grows as it numbers the states it meets."""

    def native_form(self, words: Sequence[str]) -> NativeForm:
        """Prepare to score one lattice through a fresh `queries` object."""
        return callback_form(self.queries(), words)
