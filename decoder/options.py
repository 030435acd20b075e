"""What a caller may choose for one transcription or stream."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from typing import Literal, get_args

from latticework._types import Seconds
from latticework.errors import Cancelled, InputError
from latticework.models.settings import Preset, Rule, Weights

Passes = Literal["first", "acoustic", "language", "all"]
Channels = Literal["mix", "separate"]

MAX_NBEST = 1000
MAX_BOOST = 20


@dataclass(frozen=True, kw_only=True)
class Options:
    preset: Preset = "balanced"
    """How widely the search looks."""
    passes: Passes = "all"
    lm_weight: float | None = None
    word_penalty: float | None = None
    """These two replace the model's weights in choosing the words."""
    decision: Rule | None = None
    """Replaces the model's rule for choosing them."""
    hotwords: Sequence[str] = ()
    """Words or phrases to favour, known to the model or not."""
    hotword_boost: float = 0.0
    """Makes each e to this power times likelier still."""
    phrases: Sequence[str] = ()
    """The whole grammar. Any other speech gives `[unk]`."""
    channels: Channels = "mix"
    nbest: int = 0
    """How many alternatives each segment keeps."""
    keep_lattices: bool = False
    trace: bool = False
    """Keep each segment's best words after each pass."""
    max_seconds: Seconds | None = None
    """Longer audio raises `LimitError`."""
    cancelled: Callable[[], bool] | None = None
    """Asked often. Once it is true, the work stops with `Cancelled`."""

    def __post_init__(self) -> None:
        rule = self.decision or "best-path"
        choices = self.preset, self.passes, self.channels, rule
        for value, kind in zip(choices, (Preset, Passes, Channels, Rule), strict=True):
            if value not in get_args(kind):
                raise InputError(f"'{value}' is not a choice here. Give one of {get_args(kind)}.")
        Weights().updated(self.lm_weight, self.word_penalty)
        if not (0 <= self.nbest <= MAX_NBEST and abs(self.hotword_boost) <= MAX_BOOST):
            raise InputError(f"Give an nbest up to {MAX_NBEST}, and a boost within ±{MAX_BOOST}.")
        if isinstance(self.hotwords, str) or isinstance(self.phrases, str):
            raise InputError("Give hotwords and phrases as a list of strings, not as one string.")
        if self.hotwords and self.phrases:
            raise InputError(
                "Phrases are the whole grammar, so hotwords cannot join them. Give one."
            )

    def check_cancelled(self) -> None:
        if self.cancelled is not None and self.cancelled():
            raise Cancelled("The transcription was cancelled.")
