"""The model folder: reading its parts on demand, and writing it."""

import os
from collections.abc import Sequence
from functools import cached_property
from pathlib import Path

import numpy as np

from latticework._types import Floats, PathLike
from latticework.errors import ModelError
from latticework.models import hub
from latticework.models.acoustic.gmm.backend import AcousticSet
from latticework.models.acoustic.gmm.mixtures import Gmm
from latticework.models.acoustic.torch_ctc.conversion import pretrained_model
from latticework.models.folder_writing import write_manifest
from latticework.models.hmm import HmmSet
from latticework.models.language_parts import LanguageParts
from latticework.models.manifest import MANIFEST, Manifest
from latticework.models.parts import (
    ADAPTER,
    BUNDLED,
    CLEAN,
    CONDITIONS,
    DEFAULT_MODEL,
    DETECTOR,
    GRAMMAR,
    HMMS,
    HUB_WEIGHTS,
    IMPORTED_GRAPH,
    LEXICON,
    NETWORK,
    REMEDY,
    RESCORING_GMM,
    SEARCH_GMM,
    SEARCH_LM,
    TELEPHONE,
    TOKENS,
    part_name,
)
from latticework.models.settings import Weights
from latticework.models.tokens import Tokens

_DETECTED_FRAMES = 3000
_LARGE_BYTES = 500_000


class Model(LanguageParts):
    """A model folder whose files match their checksums. A Hugging Face CTC model is given one."""

    def __init__(self, model: PathLike = DEFAULT_MODEL) -> None:
        super().__init__(_locate(model))
        self.graph_parts: tuple[str, ...] = (
            TOKENS if self.has(TOKENS) else HMMS,
            LEXICON,
            GRAMMAR if self.has(GRAMMAR) else SEARCH_LM,
        )
        """What its graph is made from. The first of them numbers the pdfs."""
        if self.has(IMPORTED_GRAPH):
            self.graph_parts = (IMPORTED_GRAPH,)
        self.neural = self.has(NETWORK) or self.has(TOKENS)
        """Whether a network hears the audio, which takes an utterance whole."""

    def __reduce__(self) -> tuple[type, tuple[Path]]:
        """A cluster's workers open the folder themselves."""
        return Model, (self.folder.absolute(),)

    @property
    def pdf_checksum(self) -> str:
        """Equal for models that can take each other's alignments. A network takes only its own."""
        part = next(filter(self.has, (NETWORK, HUB_WEIGHTS, self.graph_parts[0])))
        return self.manifest.checksums[part]

    @property
    def lattice_free(self) -> bool:
        """Whether its scores are those of a network that lattice-free MMI trained."""
        return self.clean.network is not None and self.clean.network.head == "phones"

    @property
    def frame_shift(self) -> int:
        """The samples of a frame in the search."""
        return self.tokens.shift if self.tokens else self.manifest.frontend.frame_shift

    def check_takes_audio(self) -> None:
        if self.tokens and self.manifest.frontend.kind == "given":
            raise ModelError(
                "The model has a CTC model's labels, but not its network. Give it the network's "
                "log-probabilities, or load the whole model by its name or folder."
            )
        self.manifest.frontend.check_takes_audio()

    def features(self, samples: Floats) -> Floats:
        """What the two models below score, from an utterance's mono samples at the model's rate."""
        static = self.manifest.frontend.static_features(samples)
        return self.clean.adapted(self.clean.plain([static]))[0]

    @property
    def search_gmm(self) -> Gmm:
        return self.clean.search_gmm

    @property
    def rescoring_gmm(self) -> Gmm | None:
        return self.clean.rescoring_gmm

    @property
    def clean(self) -> AcousticSet:
        return self.sets[0]

    @cached_property
    def sets(self) -> list[AcousticSet]:
        units = None if self.has(IMPORTED_GRAPH) else self.units
        names = (c for c in CONDITIONS if c == CLEAN or self.has(part_name(c, SEARCH_GMM)))
        return [AcousticSet(self.folder, self.manifest, name, units) for name in names]

    def set_for(self, statics: Sequence[Floats]) -> AcousticSet:
        """The one that best suits these utterances."""
        if self._detector is None:
            return self.clean
        frames = np.concatenate(
            [self.manifest.frontend.condition_features(static) for static in statics]
        )
        scores = self._detector.log_likelihoods(frames[:: 1 + len(frames) // _DETECTED_FRAMES])
        totals, names = scores.sum(axis=0), [own.condition for own in self.sets]
        # The detector often confuses these two, which the features themselves tell apart.
        narrow = self.manifest.frontend.is_narrow(np.concatenate(statics))
        if TELEPHONE in names and narrow is not None:
            totals[names.index(CLEAN if narrow else TELEPHONE)] = -np.inf
        return self.sets[int(totals.argmax())]

    @property
    def final_weights(self) -> Weights:
        own = self.has(RESCORING_GMM) or (self.has(ADAPTER) and not self.neural)
        return self.manifest.rescoring_weights if own else self.manifest.search_weights

    @cached_property
    def hmms(self) -> HmmSet:
        if self.has(TOKENS):
            raise ModelError(f"{self.folder}: is a CTC model, and this needs one with HMMs.")
        return HmmSet.load(self.path(HMMS))

    @cached_property
    def tokens(self) -> Tokens | None:
        return Tokens.load(self.folder / TOKENS) if self.has(TOKENS) else None

    @property
    def units(self) -> HmmSet | Tokens:
        """What words are made of."""
        return self.tokens or self.hmms

    @cached_property
    def _detector(self) -> Gmm | None:
        if not self.has(DETECTOR):
            return None
        gmm = Gmm.load(self.folder / DETECTOR)
        if (gmm.pdfs, gmm.dim) != (len(self.sets), 2 * self.manifest.frontend.static_dim):
            raise ModelError(f"{self.folder / DETECTOR}: does not fit the model. {REMEDY}")
        return gmm


def seal(folder: Path, manifest: Manifest) -> Model:
    """Finish a folder by writing its manifest, and open it."""
    write_manifest(folder, manifest)
    return Model(folder)


def _locate(model: PathLike) -> Path:
    """A bare name means the bundled model, so that no folder can stand in for it by accident."""
    bundled = sorted(path.parent.name for path in BUNDLED.glob(f"*/{MANIFEST}"))
    if isinstance(model, str) and model in bundled:
        return BUNDLED / model
    if os.path.exists(Path(model) / MANIFEST):  # noqa: PTH110
        return Path(model)
    if hub.is_pretrained(model):
        return pretrained_model(model)
    raise ModelError(
        f"{model}: is not a model: there is no {MANIFEST} there. Give a folder that "
        f"'latticework train' finished, a Hugging Face CTC model, or a bundled model: "
        f"{', '.join(bundled)}."
    )
