"""The options of training."""

from dataclasses import dataclass, field
from typing import Literal, get_args

from latticework.errors import InputError
from latticework.frontend.audio.reading import MAX_RATE, MIN_RATE
from latticework.frontend.features.frontend import Frontend
from latticework.models.acoustic.gmm.covariances.registry import find_kind

Occupancy = Literal["viterbi", "baum-welch"]
ProjectionMethod = Literal["lda", "hlda", "none"]
Criterion = Literal["ml", "mmi", "boosted-mmi", "mpe"]
Augmentation = Literal["speed", "noise", "reverb", "telephone"]
Acoustic = Literal["gmm", "tdnn", "ctc", "tandem", "bottleneck"]
AUTO = "auto"

_UNSTATED_FRONTEND = Frontend()


@dataclass(frozen=True)
class Recipe:
    """The options of `train` and `compare`: features, model sizes, criteria and augmentation."""

    covariance: str = "full"
    """`KIND`, `KIND:option=value,…` or `auto`: the covariances of the rescoring GMM."""
    frontend: Frontend = field(default_factory=lambda: _UNSTATED_FRONTEND)
    pdfs: int | None = None
    gaussians: int | None = None
    """If neither is set, `pdfs` and `gaussians` follow from the hours and from held-out speech."""
    bigrams: int | None = None
    language: str | None = None
    """An ISO 639-1 code, which the service reports."""
    compact: bool = False
    """Store the Gaussians in one or two bytes a value."""
    occupancy: Occupancy = "viterbi"
    drive_search: bool = False
    """Search with the `covariance` model itself, in place of the diagonal one."""
    projection: ProjectionMethod = "lda"
    adapt: bool = True
    """Use speaker-adaptive training (SAT) with CMLLR (fMLLR)."""
    vtln: bool = False
    """Use vocal tract length normalisation (VTLN)."""
    criterion: Criterion = "boosted-mmi"
    augment: tuple[Augmentation, ...] = get_args(Augmentation)
    pronunciations: bool = True
    """Learn pronunciation probabilities."""
    silences: bool = False
    """Learn the probability of silence after, and before, each word."""
    guess: bool = True
    """Pronounce out-of-vocabulary (OOV) words by G2P, if the lexicon is large enough."""
    morphs: bool = False
    """Recognise subword units (morphs) and join them. They are pronounced as their letters."""
    acoustic: Acoustic = "gmm"
    """A `tdnn` is trained by lattice-free MMI, or by cross-entropy if `criterion` is `ml`."""
    epochs: float | None = None
    """How long a network trains, in multiples of the corpus's length before augmentation."""
    sample_rate: int | Literal["auto"] | None = None
    """The model's rate in Hz. `auto` lowers the front end's rate to the corpus's. The default is
    `auto`, unless a `frontend` is given: then its rate stands."""
    features: str | None = None
    """A Whisper or wav2vec2 model's name or folder, whose encoder replaces the `frontend`."""

    @property
    def _follows_corpus(self) -> bool:
        unstated = self.sample_rate is None and self.frontend is _UNSTATED_FRONTEND
        return unstated or self.sample_rate == AUTO

    def __post_init__(self) -> None:
        if self.covariance != AUTO:
            find_kind(self.covariance)
        elif self.acoustic != "gmm":
            raise InputError("Only --acoustic gmm can choose its covariances. Name a kind.")
        if self.epochs is not None and not 0 < self.epochs <= 10_000:
            raise InputError(
                f"A network cannot train for {self.epochs} epochs. Give above 0, and up to 10,000."
            )
        rate = self.sample_rate
        if self.features and (self.vtln or rate not in (None, AUTO, 16_000)):
            raise InputError("Pretrained features take no --vtln or --sample-rate. Leave them out.")
        if rate not in (None, AUTO) and not (
            isinstance(rate, int) and MIN_RATE <= rate <= MAX_RATE
        ):
            raise InputError(f"{rate} is not a sample rate. Give {MIN_RATE} to {MAX_RATE} Hz.")
        values = self.occupancy, self.projection, self.acoustic, self.criterion
        choices = zip(values, (Occupancy, ProjectionMethod, Acoustic, Criterion), strict=True)
        for value, kind in (*choices, *((name, Augmentation) for name in self.augment)):
            if value not in get_args(kind):
                raise InputError(f"'{value}' is not one of {get_args(kind)}.")
