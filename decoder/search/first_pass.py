"""What files and streams know of the first pass, which turns features into a lattice."""

from typing import Protocol

from latticework._types import Floats
from latticework.decoder.lattice.lattice import Lattice, Span
from latticework.decoder.options import Options
from latticework.models.acoustic.backend import AcousticBackend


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


class FirstPass(Protocol):
    """Makes utterance decoders. Threads share it."""

    def is_incremental(self, backend: AcousticBackend) -> bool:
        """Return whether its decoders have results before the utterance has ended."""

    def start(self, backend: AcousticBackend, options: Options) -> UtteranceDecoder:
        """Return a decoder for a new utterance."""
