"""What a caller may choose about training."""

from dataclasses import dataclass, field
from typing import Literal, get_args

from latticework.errors import InputError
from latticework.frontend.features.frontend import Frontend
from latticework.models.acoustic.gmm.covariances.registry import find_kind

Occupancy = Literal["viterbi", "baum-welch"]
Projecting = Literal["lda", "hlda", "none"]
Criterion = Literal["ml", "mmi", "boosted-mmi", "mpe"]
Augmentation = Literal["speed", "noise", "reverb", "telephone"]
Acoustic = Literal["gmm", "tdnn", "ctc", "tandem", "bottleneck"]
AUTO = "auto"


@dataclass(frozen=True)
class Recipe:
    covariance: str = "full"
    """`KIND`, `KIND:option=value,…` or `auto`: the model that rescores the search's lattices."""
    frontend: Frontend = field(default_factory=Frontend)
    pdfs: int | None = None
    gaussians: int | None = None
    """Unless one is given, both follow from the amount of speech, and from a held-out part."""
    bigrams: int | None = None
    language: str | None = None
    """An ISO 639-1 code, which the service reports."""
    compact: bool = False
    """Store the Gaussians in one or two bytes a value."""
    occupancy: Occupancy = "viterbi"
    drive_search: bool = False
    """That model drives the search itself, in place of the diagonal one."""
    projection: Projecting = "lda"
    adapt: bool = True
    """Speaker-adaptive training with CMLLR."""
    vtln: bool = False
    criterion: Criterion = "boosted-mmi"
    augment: tuple[Augmentation, ...] = get_args(Augmentation)
    pronunciations: bool = True
    """Learn how likely each of a word's pronunciations is."""
    silences: bool = False
    """Learn how likely a pause is after, and before, each word."""
    guess: bool = True
    """Words that a large lexicon lacks are pronounced by its letter-to-sound rules."""
    morphs: bool = False
    """Recognise parts of words, and join them. They are pronounced as their letters."""
    acoustic: Acoustic = "gmm"
    """A `tdnn` learns by lattice-free MMI, or with the criterion `ml` by cross-entropy alone."""
    epochs: float | None = None
    """How many times a network hears as much speech as the corpus has."""

    def __post_init__(self) -> None:
        if self.covariance != AUTO:
            find_kind(self.covariance)
        elif self.acoustic != "gmm":
            raise InputError("Only --acoustic gmm can choose its covariances. Name a kind.")
        if self.epochs is not None and not 0 < self.epochs <= 10_000:
            raise InputError(
                f"A network cannot train for {self.epochs} epochs. Give above 0, and up to 10,000."
            )
        choices: list[tuple[str, object]] = [
            (self.occupancy, Occupancy),
            (self.projection, Projecting),
            (self.acoustic, Acoustic),
        ]
        choices += [(self.criterion, Criterion), *((kind, Augmentation) for kind in self.augment)]
        for value, kind in choices:
            if value not in get_args(kind):
                raise InputError(f"'{value}' is not one of {get_args(kind)}.")
