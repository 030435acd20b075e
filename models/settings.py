"""The numbers that a model carries for building its graph and for decoding."""

import math
from dataclasses import dataclass, replace
from typing import Literal, get_args

from latticework.errors import InputError

Rule = Literal["best-path", "least-risk"]
Preset = Literal["fast", "balanced", "accurate"]

# Each preset's factors for the beam, the lattice beam and `max_active`.
_PRESETS = {"fast": (0.8, 0.7, 0.4), "balanced": (1, 1, 1), "accurate": (1.2, 1.25, 3)}


def _require(valid: bool, setting: object, rule: str) -> None:
    if not valid:
        raise InputError(f"{setting} is not valid: {rule}.")


@dataclass(frozen=True)
class Weights:
    """The language model (LM) weight and the word insertion penalty.

    A path costs acoustic + lm_weight × (language + other graph costs + word_penalty × words).
    """

    lm_weight: float = 16.0
    word_penalty: float = 0.0

    def __post_init__(self) -> None:
        _require(1e-3 <= self.lm_weight <= 1e6, self, "give a weight from 0.001 to a million")
        _require(abs(self.word_penalty) <= 1e6, self, "give a penalty within a million of zero")

    def updated(self, lm_weight: float | None, word_penalty: float | None) -> "Weights":
        """Return these weights with the values that are not None replaced."""
        weight = self.lm_weight if lm_weight is None else lm_weight
        return Weights(weight, self.word_penalty if word_penalty is None else word_penalty)


@dataclass(frozen=True)
class Decision:
    """How the final lattice is scored and turned into words."""

    rule: Rule = "best-path"
    """The best path, or `least-risk` for minimum Bayes risk (MBR) decoding."""
    confidence: tuple[float, ...] = ()
    """Logistic weights for a word's `evidence`. With none, confidences are raw posteriors."""
    joiner: str = ""
    """A suffix that marks a morph, which is joined to the next word."""
    rescoring_share: float = 1.0
    """The rescoring model's share of the final acoustic costs. The rest is the search model's."""
    cache_share: float = 0.0
    """The share in the final language costs of a cache LM of the speaker's other segments."""

    def __post_init__(self) -> None:
        object.__setattr__(self, "confidence", tuple(self.confidence))
        _require(self.rule in get_args(Rule), self, f"give one of the rules {get_args(Rule)}")
        valid = len(self.confidence) in (0, 5) and all(abs(w) < 1e6 for w in self.confidence)
        _require(valid, self, "give five weights for the confidence, or none")
        _require(isinstance(self.joiner, str), self, "give the joiner as text")
        _require(0 < self.rescoring_share <= 1, self, "give a share above 0, and up to 1")
        _require(0 <= self.cache_share < 1, self, "give a cache share from 0, and below 1")


@dataclass(frozen=True)
class Beams:
    """The search's pruning limits. Beams are in units of language cost, as in Kaldi."""

    beam: float = 14.0
    lattice_beam: float = 10.0
    max_active: int = 2500
    min_active: int = 200
    lattice_width: int = 64
    """Bounds the lattice: at most this many word histories end on one frame."""

    def __post_init__(self) -> None:
        _require(self.beam > 0 and self.lattice_beam >= 0, self, "beams must be positive")
        counts = (self.max_active, self.min_active + 1, self.lattice_width)
        valid = all(isinstance(count, int) and 1 <= count <= 1 << 31 for count in counts)
        _require(valid, self, "limits must be positive integers")

    def under(self, preset: Preset) -> "Beams":
        """Return these limits scaled by a preset."""
        beam, lattice, active = _PRESETS[preset]
        beam, lattice = beam * self.beam, lattice * self.lattice_beam
        active = min(math.ceil(active * self.max_active), 1 << 31)
        return replace(self, beam=beam, lattice_beam=lattice, max_active=active)


@dataclass(frozen=True)
class GraphSettings:
    """The costs that are built into a decoding graph."""

    transition_scale: float = 0.1
    """Scales HMM transition costs down about as much as the acoustic costs they belong with."""
    pause_probability: float = 0.5
    """The probability of optional silence before the first word, and after each word."""
    unknown_cost: float = 12.0
    """For CTC models: the cost of an out-of-vocabulary (OOV) word, before that of its tokens."""
    spelling_share: float = 0.15
    """Each token of an OOV word costs this share of a uniform choice among all tokens.

    At zero, such a word also pays no penalty for acoustic uncertainty.
    """

    def __post_init__(self) -> None:
        _require(0 <= self.transition_scale <= 10, self, "give a scale from 0 to 10")
        _require(0 < self.pause_probability < 1, self, "give a probability between 0 and 1")
        _require(abs(self.unknown_cost) < 1e4, self, "give a cost within 10,000 of zero")
        _require(0 <= self.spelling_share <= 100, self, "give a spelling share from 0 to 100")

    def token_cost(self, tokens: int) -> float:
        """Return the cost of each token of an OOV word, for a model with this many tokens."""
        return self.spelling_share * math.log(1 + tokens)

    @property
    def pause_cost(self) -> float:
        """The cost of taking the optional silence."""
        return -math.log(self.pause_probability)

    @property
    def no_pause_cost(self) -> float:
        """The cost of skipping the optional silence."""
        return -math.log1p(-self.pause_probability)
