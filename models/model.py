"""`Model`, the public face of a model folder. It alone may ask which kind of model it holds."""

import json
import os
from collections.abc import Sequence
from contextlib import suppress
from functools import cached_property
from importlib import import_module
from pathlib import Path

from latticework._types import Floats, PathLike
from latticework.errors import ModelError
from latticework.models import hub, parts
from latticework.models.acoustic.backend import BACKENDS, AcousticBackend
from latticework.models.acoustic.gmm.backend import GmmBackend
from latticework.models.acoustic.gmm.mixtures import Gmm
from latticework.models.acoustic.tdnn.network import Tdnn
from latticework.models.folder_writing import write_manifest
from latticework.models.hmm import HmmSet
from latticework.models.language_parts import LanguageParts
from latticework.models.manifest import MANIFEST, Manifest
from latticework.models.settings import Weights
from latticework.models.tokens import Tokens

_ACOUSTIC = "latticework.models.acoustic"
_CTC = f"{_ACOUSTIC}.torch_ctc"
_CONVERTERS = {"whisper": "whisper"}
"""By a Hugging Face model's type, the backend that converts it. Any other is taken for CTC."""


class Model(LanguageParts):
    """A model: a bundled one's name, a folder, or a Hugging Face model's name or folder.

    `language` chooses the adapter of a model that has one for each language, such as MMS, and
    other models ignore it. A language in the name, as in `facebook/mms-1b-all:rus`, comes first.
    The files are checked against the manifest's checksums, and loaded when first used.
    """

    def __init__(
        self, model: PathLike = parts.DEFAULT_MODEL, *, language: str | None = None
    ) -> None:
        super().__init__(_locate(model, language))
        self._backend_class = BACKENDS.find(self.manifest.backend)
        for part in self._backend_class.files:
            if not self.has(part):
                self.verify(part)

    def __reduce__(self) -> tuple[type, tuple[Path]]:
        """Send only the path to a cluster's workers, which open the folder themselves."""
        return Model, (self.folder.absolute(),)

    @classmethod
    def of(cls, model: "PathLike | Model", *, language: str | None = None) -> "Model":
        """Open a model, unless it is open already."""
        return model if isinstance(model, Model) else cls(model, language=language)

    def path(self, part: str) -> Path:
        """Return the path of a part that the caller needs, saying why an import may lack it."""
        if self.has(parts.IMPORTED_GRAPH) and not self.has(part):
            raise ModelError(
                f"{self.folder}: was imported with a finished graph, and this needs a lexicon and "
                "HMMs of our own. Use a model that 'latticework train' made."
            )
        return super().path(part)

    @cached_property
    def backend(self) -> AcousticBackend:
        """The acoustic backend that the manifest names."""
        return self._backend_class(self)

    @property
    def gmm_backend(self) -> GmmBackend:
        """The backend, for work that only Gaussians can do."""
        if not isinstance(self.backend, GmmBackend):
            raise ModelError(f"{self.folder}: is a neural model, and this needs one of Gaussians.")
        return self.backend

    @property
    def network(self) -> Tdnn:
        """The TDNN, for work that needs a network of ours."""
        if not self.has(parts.NETWORK):
            raise ModelError(
                f"{self.folder}: has no network of ours. Give a model from --acoustic tdnn or ctc."
            )
        return self.load(parts.NETWORK, Tdnn.load)

    @property
    def pdf_checksum(self) -> str:
        """The SHA-256 of the file that defines the pdf ids.

        Lattices store it, and are realigned for a model whose value differs.
        """
        return self.backend.pdf_checksum

    @property
    def frame_shift(self) -> int:
        """The samples in a frame of the search."""
        return self.backend.frame_shift

    @property
    def final_weights(self) -> Weights:
        """The LM weight and word penalty that choose the words after all passes."""
        return self.backend.final_weights

    def check_takes_audio(self) -> None:
        """Raise `ModelError` if the model takes only features or log-probabilities."""
        self.backend.check_takes_audio()

    def features(self, samples: Floats) -> Floats:
        """Return the vectors that the model scores, for one utterance's samples at its rate."""
        return self.backend.prepare([self.backend.frontend.static_features(samples)]).adapted[0]

    @property
    def search_gmm(self) -> Gmm:
        """The Gaussians of the first pass."""
        return self.gmm_backend.search_gmm

    @property
    def rescoring_gmm(self) -> Gmm | None:
        """The Gaussians of the acoustic pass, if the model has any."""
        return self.gmm_backend.rescoring_gmm if self.has(parts.RESCORING_GMM) else None

    @property
    def clean(self) -> AcousticBackend:
        """The acoustic set for clean audio, which is the `backend`."""
        return self.backend

    @property
    def sets(self) -> Sequence[AcousticBackend]:
        """The acoustic set for each recording condition that the model was trained for."""
        return self.gmm_backend.sets if self.has(parts.SEARCH_GMM) else [self.backend]

    def set_for(self, statics: Sequence[Floats]) -> AcousticBackend:
        """Return the acoustic set that suits these utterances' static features best."""
        return self.backend.for_speech(statics)

    @property
    def hmms(self) -> HmmSet:
        """The phones, the decision tree and the transitions."""
        if self.tokens:
            raise ModelError(f"{self.folder}: is a CTC model, and this needs one with HMMs.")
        return self.load(parts.HMMS, HmmSet.load)

    @property
    def tokens(self) -> Tokens | None:
        """A CTC model's alphabet, and None for any other model."""
        return self.load(parts.TOKENS, Tokens.load) if self.has(parts.TOKENS) else None

    @property
    def units(self) -> HmmSet | Tokens:
        """What words are made of: the tokens, or else the HMMs."""
        return self.tokens or self.hmms

    @property
    def neural(self) -> bool:
        """Whether a network scores the audio, or makes its features."""
        return self.manifest.backend != "gmm"

    @property
    def lattice_free(self) -> bool:
        """Whether the scores are those of a network that lattice-free MMI trained."""
        return self.has(parts.NETWORK) and self.network.head == "phones"

    @property
    def graph_parts(self) -> tuple[str, ...]:
        """The files that a built-in topology makes the graph from. The first numbers the pdfs."""
        units = parts.IMPORTED_GRAPH, parts.TOKENS, parts.HMMS
        return tuple(filter(self.has, (*units, parts.LEXICON, self.search_language_part or "")))


def seal(folder: Path, manifest: Manifest) -> Model:
    """Finish a folder by writing its manifest, and open it."""
    write_manifest(folder, manifest)
    return Model(folder)


def _converted(model: PathLike, language: str | None) -> Path:
    """Return the folder that a Hugging Face model is converted into, once, in the cache."""
    model, named = hub.split_language(model)
    source, kind = hub.pretrained_folder(model), None
    with suppress(OSError, ValueError, TypeError):  # the converter reports a damaged file
        kind = dict(json.loads((source / parts.HUB_CONFIG).read_bytes())).get("model_type")
    if named and not import_module(f"{_CTC}.adapters").has_languages(source):
        raise ModelError(f"{model}: has no language adapters. Give it without ':{named}'.")
    if backend := _CONVERTERS.get(str(kind)):
        return Path(import_module(f"{_ACOUSTIC}.{backend}.conversion").convert(model, source))
    wav2vec2 = import_module(f"{_ACOUSTIC}.wav2vec2.conversion")
    ctc = wav2vec2 if wav2vec2.takes(source) else import_module(f"{_CTC}.conversion")
    return Path(ctc.convert(model, source, named or language))


def _locate(model: PathLike, language: str | None) -> Path:
    """Find the folder. A bundled model's name always means that model, never a local folder."""
    bundled = sorted(path.parent.name for path in parts.BUNDLED.glob(f"*/{MANIFEST}"))
    if isinstance(model, str) and model in bundled:
        return parts.BUNDLED / model
    if os.path.exists(Path(model) / MANIFEST):  # noqa: PTH110
        return Path(model)
    if any(os.path.exists(Path(model) / name) for name in ("am/final.mdl", "final.mdl")):  # noqa: PTH110
        return Path(import_module("latticework.importers.kaldi.vosk").convert(Path(model)))
    exports = import_module(f"{_ACOUSTIC}.onnx_ctc.conversion")
    if folder := exports.convert_if_here(model):
        return Path(folder)
    if hub.is_pretrained(hub.split_language(model)[0]):
        try:
            return _converted(model, language)
        except ModelError:
            if folder := exports.convert_if_on_hub(model):
                return Path(folder)
            raise
    raise ModelError(
        f"{model}: is not a model: there is no {MANIFEST} there. Give a folder that "
        f"'latticework train' finished, a Whisper or CTC model from Hugging Face, a CTC model in "
        f"ONNX, or a bundled model: {', '.join(bundled)}."
    )
