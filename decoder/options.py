"""What a caller may choose for one transcription or stream."""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, field
from numbers import Integral
from typing import Literal, get_args

from latticework._types import Seconds
from latticework.errors import Cancelled, InputError
from latticework.models.commands import ClassValues
from latticework.models.settings import Preset, Rule, Weights

Passes = Literal["first", "acoustic", "language", "all"]
Task = Literal["transcribe", "translate"]
Channels = Literal["mix", "separate"]
Style = Literal["spoken", "written"]

MAX_SPEAKERS = 50
MAX_WORD_ALTERNATIVES = 20
MAX_NBEST = 1000
MAX_BOOST = 20


@dataclass(frozen=True, kw_only=True)
class Options:
    """The choices for one transcription or stream."""

    preset: Preset = "balanced"
    """How widely the search looks."""
    passes: Passes = "all"
    """Which rescoring follows the first pass."""
    lm_weight: float | None = None
    """Replaces the model's language-model weight in choosing the words."""
    word_penalty: float | None = None
    """Replaces the model's word insertion penalty in choosing the words."""
    decision: Rule | None = None
    """Replaces the model's rule: `best-path`, or `least-risk` for minimum Bayes risk (MBR)."""
    hotwords: Sequence[str] = ()
    """Words or phrases to favour, known to the model or not."""
    hotword_boost: float = 0.0
    """Added to the log-probability of each hotword, on top of its usual bonus."""
    phrases: Sequence[str] = ()
    """The only phrases that can be recognised. Any other speech gives `[unk]`."""
    language: str | None = None
    """The ISO code of the speech's language. A multilingual model detects it if it is not given."""
    task: Task = "transcribe"
    """`translate` gives English text for speech in any language. Only Whisper can do that."""
    prompt: str = ""
    """Text that Whisper takes for what was said before, and whose style and names it follows."""
    channels: Channels = "mix"
    """Whether to mix the channels, or to transcribe each apart."""
    track: int | None = None
    """Which of a file's audio tracks to take, counted from 1. None is its default track."""
    nbest: int = 0
    """How many alternatives each segment keeps."""
    keep_lattices: bool = False
    """Keep each segment's last lattice."""
    trace: bool = False
    """Keep each segment's best words after each pass."""
    max_seconds: Seconds | None = None
    """Longer audio raises `LimitError`."""
    cancelled: Callable[[], bool] | None = None
    """A function that is called often. Once it returns true, the work stops with `Cancelled`."""
    rejection: float = 0.5
    """Speech gives `[unk]` if its probability of being in the grammar is below this."""
    classes: Mapping[str, ClassValues] = field(default_factory=dict, hash=False)
    """By name, the entries that replace those of a grammar's or an n-gram model's classes."""
    diarize: bool = False
    """Tell the speakers apart, and give each segment and word its `speaker`."""
    num_speakers: int | None = None
    """How many people speak, if that is known. It implies `diarize`."""
    style: Style | None = None
    """`written` has capitals, punctuation and digits, and `spoken` none. Unset: the model's own."""
    word_alternatives: int = 0
    """How many alternatives each word keeps."""

    def __post_init__(self) -> None:
        rule = self.decision or "best-path"
        choices = self.preset, self.passes, self.channels, self.task, rule
        for value, kind in zip(choices, (Preset, Passes, Channels, Task, Rule), strict=True):
            if value not in get_args(kind):
                raise InputError(f"'{value}' is not a choice here. Give one of {get_args(kind)}.")
        Weights().updated(self.lm_weight, self.word_penalty)
        if not (0 <= self.nbest <= MAX_NBEST and abs(self.hotword_boost) <= MAX_BOOST):
            raise InputError(f"Give an nbest up to {MAX_NBEST}, and a boost within ±{MAX_BOOST}.")
        if self.track is not None and not (isinstance(self.track, Integral) and self.track >= 1):
            raise InputError(f"{self.track!r} is not a track. Give a number, counted from 1.")
        if self.style not in (None, *get_args(Style)):
            raise InputError(f"'{self.style}' is not a style. Give one of {get_args(Style)}.")
        if self.num_speakers is not None and not (
            isinstance(self.num_speakers, Integral) and 1 <= self.num_speakers <= MAX_SPEAKERS
        ):
            raise InputError(f"Give a number of speakers from 1 to {MAX_SPEAKERS}.")
        if not 0 <= self.word_alternatives <= MAX_WORD_ALTERNATIVES:
            raise InputError(f"Give up to {MAX_WORD_ALTERNATIVES} alternatives for each word.")
        if not 0 <= self.rejection < 1:
            raise InputError("Give a rejection of at least 0, and below 1.")
        if isinstance(self.hotwords, str) or isinstance(self.phrases, str):
            raise InputError("Give hotwords and phrases as a list of strings, not as one string.")
        if self.hotwords and self.phrases:
            raise InputError(
                "Phrases are the whole grammar, so hotwords cannot join them. Give one."
            )

    @property
    def diarizes(self) -> bool:
        """Whether speakers are to be told apart."""
        return self.diarize or self.num_speakers is not None

    def check_cancelled(self) -> None:
        """Raise `Cancelled` if the caller has asked for the work to stop."""
        if self.cancelled is not None and self.cancelled():
            raise Cancelled("The transcription was cancelled.")
