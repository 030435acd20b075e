"""The model folder: reading its parts on demand, and writing it."""

import hashlib
import os
import shutil
from collections.abc import Sequence
from dataclasses import replace
from functools import cached_property, partial
from pathlib import Path

import numpy as np

from latticework._types import Floats, PathLike
from latticework.errors import ModelError
from latticework.models import hub
from latticework.models.acoustic.gmm.backend import AcousticSet
from latticework.models.acoustic.gmm.mixtures import Gmm
from latticework.models.cache import cached, compiled_name
from latticework.models.hmm import HmmSet
from latticework.models.lexicon import Lexicon
from latticework.models.lm.grammar import Grammar
from latticework.models.lm.ngram.files import read_ngrams
from latticework.models.lm.ngram.model import NgramModel, Ngrams
from latticework.models.lm.ngram.packed import PackedNgrams
from latticework.models.manifest import MANIFEST, Manifest
from latticework.models.parts import (
    ADAPTER,
    BUNDLED,
    CLEAN,
    CONDITIONS,
    DEFAULT_MODEL,
    DETECTOR,
    G2P_MODEL,
    GRAMMAR,
    HMMS,
    HUB_WEIGHTS,
    IMPORTED_GRAPH,
    LEXICON,
    NETWORK,
    PARTS,
    REMEDY,
    RESCORING_GMM,
    RESCORING_LM,
    SEARCH_GMM,
    SEARCH_LM,
    TELEPHONE,
    TOKENS,
    part_name,
)
from latticework.models.settings import Decision, Weights
from latticework.models.tokens import Tokens

_DETECTED_FRAMES = 3000
_LARGE_BYTES = 500_000


class Model:
    """A model folder whose files match their checksums. A Hugging Face CTC model is given one."""

    def __init__(self, model: PathLike = DEFAULT_MODEL) -> None:
        self.folder = _locate(model)
        self.manifest = Manifest.read(self.folder / MANIFEST)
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
        needed = self.graph_parts if self.neural else (SEARCH_GMM, *self.graph_parts)
        for name in PARTS:
            # The largest part is seldom read, and is checked then.
            later = name == RESCORING_LM and (self.folder / name).exists() and self._is_large(name)
            if (name in needed or self.has(name)) and not later:
                self._verify(name)

    def __reduce__(self) -> tuple[type, tuple[Path]]:
        """A cluster's workers open the folder themselves."""
        return Model, (self.folder.absolute(),)

    def has(self, part: str) -> bool:
        return part in self.manifest.checksums

    def copy(self, part: str, folder: Path) -> None:
        self._verify(part)
        shutil.copyfile(self.folder / part, folder / part)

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
    def decision(self) -> Decision:
        """The words of least risk may be on no path, so they could break a grammar."""
        decision = self.manifest.decision
        return replace(decision, rule="best-path") if self.has(GRAMMAR) else decision

    @property
    def final_weights(self) -> Weights:
        own = self.has(RESCORING_GMM) or (self.has(ADAPTER) and not self.neural)
        return self.manifest.rescoring_weights if own else self.manifest.search_weights

    @cached_property
    def hmms(self) -> HmmSet:
        if self.has(TOKENS):
            raise ModelError(f"{self.folder}: is a CTC model, and this needs one with HMMs.")
        return HmmSet.load(self._own(HMMS))

    @cached_property
    def tokens(self) -> Tokens | None:
        return Tokens.load(self.folder / TOKENS) if self.has(TOKENS) else None

    @property
    def units(self) -> HmmSet | Tokens:
        """What words are made of."""
        return self.tokens or self.hmms

    @cached_property
    def lexicon(self) -> Lexicon:
        return Lexicon.load(self._own(LEXICON))

    @cached_property
    def weighted_lexicon(self) -> Lexicon:
        """The entries that have probabilities, which load far sooner than all."""
        load = partial(Lexicon.load, weighted=True)
        if not self._is_large(LEXICON):
            return load(self._own(LEXICON))
        name = compiled_name("weighted-lexicon", self.manifest.checksums[LEXICON], suffix="npz")
        return cached(self.folder, name, lambda path: load(self._own(LEXICON)).save(path), load)

    @cached_property
    def search_lm(self) -> NgramModel:
        """The bigram inside the graph."""
        if self.has(GRAMMAR):
            raise ModelError(
                f"{self.folder}: has a grammar, and this needs an n-gram model. Put the words in "
                "the grammar, or use the model that it was built from."
            )
        return read_ngrams(self._own(SEARCH_LM))

    @cached_property
    def search_language(self) -> NgramModel | Grammar:
        """What the graph's G was made from."""
        return Grammar.load(self.folder / GRAMMAR) if self.has(GRAMMAR) else self.search_lm

    @cached_property
    def quick_search_language(self) -> Ngrams | Grammar:
        """The same, only for scoring words."""
        return self._packed(SEARCH_LM) if self._is_large(SEARCH_LM) else self.search_language

    @cached_property
    def rescoring_lm(self) -> NgramModel | None:
        return self._ngrams(RESCORING_LM) if self.has(RESCORING_LM) else None

    @cached_property
    def quick_rescoring_lm(self) -> Ngrams | None:
        """The same, only for scoring words."""
        return self._packed(RESCORING_LM) if self._is_large(RESCORING_LM) else self.rescoring_lm

    @cached_property
    def spelling(self) -> NgramModel | None:
        """The letter-to-sound model: an n-gram model whose words are a letter and its phones."""
        return read_ngrams(self.folder / G2P_MODEL) if self.has(G2P_MODEL) else None

    def _is_large(self, part: str) -> bool:
        """Whether it is worth a compiled form, which loads sooner."""
        return self.has(part) and (self.folder / part).stat().st_size > _LARGE_BYTES

    def _ngrams(self, part: str) -> NgramModel:
        self._verify(part)
        return read_ngrams(self.folder / part)

    def _packed(self, part: str) -> PackedNgrams:
        def pack(path: Path) -> None:
            PackedNgrams.of(self._ngrams(part)).save(path)

        name = compiled_name("packed-lm", self.manifest.checksums[part])
        return cached(self.folder, name, pack, PackedNgrams.load)

    def _own(self, part: str) -> Path:
        if self.has(IMPORTED_GRAPH):
            raise ModelError(
                f"{self.folder}: was imported with a finished graph, and this needs a lexicon and "
                "HMMs of our own. Use a model that 'latticework train' made."
            )
        return self.folder / part

    @cached_property
    def _detector(self) -> Gmm | None:
        if not self.has(DETECTOR):
            return None
        gmm = Gmm.load(self.folder / DETECTOR)
        if (gmm.pdfs, gmm.dim) != (len(self.sets), 2 * self.manifest.frontend.static_dim):
            raise ModelError(f"{self.folder / DETECTOR}: does not fit the model. {REMEDY}")
        return gmm

    def _verify(self, name: str) -> None:
        path = self.folder / name
        try:
            matches = _checksum(path) == self.manifest.checksums.get(name)
        except OSError as error:
            raise ModelError(f"{path}: cannot be read ({error.strerror}). {REMEDY}") from error
        if not matches:
            raise ModelError(f"{path}: is damaged: its checksum is not the manifest's. {REMEDY}")


def seal(folder: Path, manifest: Manifest) -> Model:
    """Write the manifest, with the checksums of the parts that are in the folder."""
    checksums = {name: _checksum(folder / name) for name in PARTS if (folder / name).exists()}
    replace(manifest, checksums=checksums).write(folder / MANIFEST)
    return Model(folder)


def _checksum(path: Path) -> str:
    with path.open("rb") as file:
        return hashlib.file_digest(file, "sha256").hexdigest()


def _locate(model: PathLike) -> Path:
    """A bare name means the bundled model, so that no folder can stand in for it by accident."""
    bundled = sorted(path.parent.name for path in BUNDLED.glob(f"*/{MANIFEST}"))
    if isinstance(model, str) and model in bundled:
        return BUNDLED / model
    if os.path.exists(Path(model) / MANIFEST):  # noqa: PTH110
        return Path(model)
    if hub.is_pretrained(model):
        from latticework.models.acoustic.torch_ctc.conversion import pretrained_model

        return pretrained_model(model)
    raise ModelError(
        f"{model}: is not a model: there is no {MANIFEST} there. Give a folder that "
        f"'latticework train' finished, a Hugging Face CTC model, or a bundled model: "
        f"{', '.join(bundled)}."
    )
