"""What rescoring knows of a neural language model."""

from abc import ABC, abstractmethod

from latticework.models.lm.interface import LanguageModel


class NeuralLm(ABC):
    """Its costs are averaged with the n-grams' in a last pass. It may be used by many threads."""

    histories: int
    """How many it can afford at each state of a lattice."""

    @abstractmethod
    def queries(self) -> LanguageModel:
        """For one lattice. It numbers the states that it meets, so it grows."""
