"""The backend of Whisper, whose decoder scores tokens and not frames."""

from collections.abc import Sequence
from functools import cached_property
from typing import Any

from latticework._types import Floats
from latticework.errors import ModelError
from latticework.models.acoustic.backend import AcousticBackend, SpeakerFeatures
from latticework.models.acoustic.whisper.network import (
    DECODER,
    ENCODER,
    PADDING,
    SHIFT,
    TOKENIZER,
    VOCABULARY,
    WEIGHTS,
    Whisper,
)
from latticework.models.acoustic.whisper.vocabulary import Vocabulary

_MAX_PROMPT_TOKENS = 223


class WhisperBackend(AcousticBackend):
    """An encoder and an attention decoder. Its features are the samples, in rows of 10 ms."""

    files = (WEIGHTS, ENCODER, DECODER, PADDING, VOCABULARY, TOKENIZER)
    first_pass = "tokens"
    preview_model = "en-us"
    context = None
    frame_shift = SHIFT
    max_segment_seconds = 28.0

    @cached_property
    def vocabulary(self) -> Vocabulary:
        """Its tokens and languages."""
        return Vocabulary.load(self.model.path(VOCABULARY))

    @cached_property
    def network(self) -> Whisper:
        """The encoder and the decoder, which load ONNX Runtime when first used."""
        return Whisper(self.model.folder)

    @property
    def pdfs(self) -> int:
        """The number of text tokens."""
        return len(self.vocabulary.kinds)

    def load(self) -> None:
        """Load the network and its vocabulary."""
        _ = self.network, self.vocabulary

    def log_likelihoods(self, features: Floats) -> Floats:
        """Refuse, since Whisper has no scores for frames."""
        raise ModelError(
            f"{self.model.folder}: is Whisper, and this needs a model that scores frames."
        )

    def prepare(self, statics: Sequence[Floats]) -> SpeakerFeatures:
        """Return the samples as they are. Whisper is not adapted to a speaker."""
        return SpeakerFeatures(self, statics, statics)

    def prompt_tokens(self, prompt: str) -> list[int]:
        """Return the tokens that put a text before the audio; of a long one, only its end."""
        if not (text := " ".join(prompt[-20 * _MAX_PROMPT_TOKENS :].split())):
            return []
        tokens = self._tokenizer.encode(
            f" {text}".encode(errors="ignore").decode(), add_special_tokens=False
        ).ids
        tokens = [token for token in tokens if token < self.pdfs]
        return [self.vocabulary.special["startofprev"], *tokens[-_MAX_PROMPT_TOKENS:]]

    def sizes(self) -> dict[str, int]:
        """Return the numbers of tokens and of languages."""
        return {"tokens": self.pdfs, "languages": len(self.vocabulary.languages)}

    @cached_property
    def _tokenizer(self) -> Any:
        from tokenizers import Tokenizer

        return Tokenizer.from_file(str(self.model.path(TOKENIZER)))
