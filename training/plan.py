"""What a caller may choose about training."""

from dataclasses import dataclass, field
from typing import Literal, get_args

from latticework.errors import InputError
from latticework.frontend.features import Frontend
from latticework.models.covariances.registry import find_kind

Occupancy = Literal["viterbi", "baum-welch"]
AUTO = "auto"


@dataclass(frozen=True)
class Recipe:
    covariance: str = "full"
    """`KIND`, `KIND:option=value,…` or `auto`: the model that rescores the search's lattices."""
    frontend: Frontend = field(default_factory=Frontend)
    pdfs: int | None = None
    gaussians: int | None = None
    """By default, both follow from the amount of speech."""
    bigrams: int | None = None
    language: str | None = None
    """An ISO 639-1 code, which the service reports."""
    compact: bool = False
    """Store full covariances in a byte a value."""
    occupancy: Occupancy = "viterbi"
    drive_search: bool = False
    """That model drives the search itself, in place of the diagonal one."""

    def __post_init__(self) -> None:
        if self.covariance != AUTO:
            find_kind(self.covariance)
        if self.occupancy not in get_args(Occupancy):
            raise InputError(f"'{self.occupancy}' is not one of {get_args(Occupancy)}.")
