"""What files and streams know of the first pass, which turns features into a lattice."""

from abc import ABC, abstractmethod
from collections.abc import Sequence
from typing import Protocol

from latticework._registry import Registry
from latticework._types import Floats
from latticework.decoder.hotwords import Hotwords
from latticework.decoder.lattice.lattice import Lattice, Span
from latticework.decoder.options import Options
from latticework.errors import InputError
from latticework.models.acoustic.backend import AcousticBackend
from latticework.models.acoustic.scorers import FrameScorer
from latticework.models.commands import Lists
from latticework.models.lm.combination import Language
from latticework.models.model import Model
from latticework.models.settings import Beams

REJECTION = Options.rejection


class UtteranceDecoder(Protocol):
    """Decodes one utterance: `advance` any number of times, and then `finish`."""

    def restart(self, backend: AcousticBackend) -> None:
        """Forget the frames so far, and go on with this variant of the backend."""

    def advance(self, features: Floats, last: bool) -> None:
        """Take more features [frames, dim]; with `last`, the final ones."""

    def best_so_far(self) -> tuple[tuple[str, ...], int]:
        """Return the words begun on the best path, and the samples of silence that end it."""

    def finish(self, span: Span) -> tuple[Lattice, Floats | None]:
        """Return the lattice, and the scores [frames, pdfs] if hotwords will need them."""


class FirstPass(ABC):
    """Makes utterance decoders, for one model and one list of words. Threads share it."""

    separable = False
    """Whether the passes that follow a search can work out its lattices' costs."""
    written = False
    """Whether its words have capitals and punctuation."""
    hotwords: Hotwords | None = None
    """The hotwords that it leaves to the pass which adds them to the lattice."""
    warnings: tuple[str, ...] = ()
    """Which entries of its list were left out."""

    @classmethod
    @abstractmethod
    def of(cls, model: Model, search_model: FrameScorer | None, beams: Beams | None) -> "FirstPass":
        """Load a model's first pass. The other arguments replace the model's own."""

    @abstractmethod
    def start(self, backend: AcousticBackend, options: Options) -> UtteranceDecoder:
        """Return a decoder for a new utterance."""

    @abstractmethod
    def confined(self, phrases: Sequence[str], rejection: float = REJECTION) -> "FirstPass":
        """Return the first pass that gives only these phrases, and `[unk]` for other speech.

        That is speech whose probability of being among the phrases is below `rejection`.
        """

    def following(self, replaced: Lists, rejection: float) -> "FirstPass":
        """Return the first pass for the model's own grammar, with some of its lists `replaced`.

        A closed grammar rejects other speech, as `confined` does.
        """
        return self

    @abstractmethod
    def favoring(self, hotwords: Sequence[str], boost: float) -> "FirstPass":
        """Return the first pass that favours these words and phrases."""

    def with_language(self, language: Language | None) -> "FirstPass":
        """Return the first pass to use where this model will rescore its lattices."""
        return self

    def is_incremental(self, backend: AcousticBackend) -> bool:
        """Return whether its decoders have results before the utterance has ended."""
        return False

    def check(self, options: Options) -> None:
        """Raise `InputError` if it cannot do what the options ask."""
        if options.task == "translate":
            raise InputError("The model cannot translate. Give one such as openai/whisper-base.")

    def warm_up(self) -> None:
        """Load now what a first list of hotwords would need."""
        return


FIRST_PASSES = Registry[FirstPass](
    "first pass",
    "latticework.first_passes",
    FirstPass,
    {
        "graph": "latticework.decoder.search.graph_search:GraphSearch",
        "tokens": "latticework.decoder.attention.token_search:TokenSearch",
    },
)


def first_pass_of(
    model: Model, search_model: FrameScorer | None = None, beams: Beams | None = None
) -> FirstPass:
    """Load the first pass that a model's backend names."""
    return FIRST_PASSES.find(model.backend.first_pass).of(model, search_model, beams)
