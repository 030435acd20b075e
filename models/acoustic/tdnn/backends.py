"""The backends that run our TDNN: as a hybrid, with CTC, or as features for Gaussians."""

from abc import abstractmethod
from collections.abc import Iterator, Sequence
from dataclasses import replace
from typing import ClassVar

import numpy as np

from latticework._types import Floats, Ints
from latticework.frontend.features.projection import Projection
from latticework.models import parts
from latticework.models.acoustic.backend import AcousticBackend, SpeakerFeatures
from latticework.models.acoustic.chunking import Context
from latticework.models.acoustic.ctc import CtcBackend
from latticework.models.acoustic.gmm.backend import GmmBackend
from latticework.models.acoustic.scorers import ChunkScorer
from latticework.models.acoustic.tdnn.hybrid import hybrid_scores, network_features, phone_outputs
from latticework.models.acoustic.tdnn.network import STRIDE, Tdnn, TdnnStream, log_softmax
from latticework.models.folder import ModelFolder
from latticework.models.hmm import HmmSet
from latticework.models.tokens import BLANK, DELIMITER, GAP

_LATTICE_FREE_MARGIN = 200.0  # such a network's best outputs are often those of no possible path
_LATTICE_FREE_WEIGHT = 0.8  # at the search's weight, alignment accepts wrong words


class TdnnBackend(AcousticBackend):
    """What the hybrid and the CTC backend share: a network that can run incrementally."""

    files: ClassVar[tuple[str, ...]] = (parts.NETWORK,)
    context: Context | None = None  # a caller's own model in its place gets whole utterances
    incremental = True

    def __init__(self, model: ModelFolder) -> None:
        super().__init__(model)
        self.network = _load_network(self)

    @abstractmethod
    def scores_of(self, logits: Floats) -> Floats:
        """Turn the network's outputs [steps, outputs] into scores [output frames, pdfs]."""

    @abstractmethod
    def outputs_along(self, pdfs: Ints, features: Floats) -> Ints:
        """Return the output that the network should give at each step of an alignment."""

    def log_likelihoods(self, features: Floats) -> Floats:
        """Return the scores of a whole utterance."""
        return next(self.scorer().accept(features, last=True))

    def scorer(self) -> ChunkScorer:
        """Return a scorer that keeps each layer's left context."""
        return _TdnnScorer(self)

    def sizes(self) -> dict[str, int]:
        """Return the number of weights."""
        return {"network weights": self.network.size}


class _TdnnScorer:
    """Scores chunks with a `TdnnStream`, and leaves out the padding of the last step."""

    def __init__(self, backend: TdnnBackend) -> None:
        self._backend, self._stream, self._owed = backend, TdnnStream(backend.network), 0

    def accept(self, features: Floats, last: bool) -> Iterator[Floats]:
        backend, network = self._backend, self._backend.network
        self._owed += len(features) * backend.frontend.frame_shift  # samples without scores
        logits = self._stream.accept(features, last) @ network.output + network.output_bias
        scores = backend.scores_of(logits)[: self._owed // backend.frame_shift]
        self._owed -= len(scores) * backend.frame_shift
        yield scores


class HybridBackend(TdnnBackend):
    """A network that scores HMM states, trained by cross-entropy or by lattice-free MMI."""

    def __init__(self, model: ModelFolder) -> None:
        super().__init__(model)
        self._roots = model.load(parts.HMMS, HmmSet.load).pdf_roots
        outputs = {"states": self.pdfs, "phones": phone_outputs(self._roots).max() + 1}
        fits = outputs.get(self.network.head) == self.network.outputs
        model.check_fits(fits, parts.NETWORK, "the model's HMMs")
        if self.network.head == "phones":
            self.garbage_margin, self.alignment_weight = _LATTICE_FREE_MARGIN, _LATTICE_FREE_WEIGHT

    @property
    def pdfs(self) -> int:
        """The number of tied states."""
        return len(self._roots)

    def scores_of(self, logits: Floats) -> Floats:
        """Return three frames of scores for each step."""
        return hybrid_scores(self.network, self._roots, logits)

    def outputs_along(self, pdfs: Ints, features: Floats) -> Ints:
        """Return the output of each step's first pdf, or for tied states of its middle one."""
        if self.network.head == "phones":
            return phone_outputs(self._roots)[pdfs[::STRIDE]]
        return pdfs[1::STRIDE]


class TdnnCtcBackend(TdnnBackend, CtcBackend):
    """A network on letters, trained with the CTC loss."""

    def __init__(self, model: ModelFolder) -> None:
        super().__init__(model)
        fits = self.network.outputs == len(self.tokens.labels)
        model.check_fits(fits, parts.NETWORK, "the model's tokens")

    def encode(self, features: Floats) -> Floats:
        """Return the log-probabilities of the whole steps."""
        return self.network.log_posteriors(features)[: len(features) // STRIDE]

    def scores_of(self, logits: Floats) -> Floats:
        """Return one frame of scores for each step."""
        return self.tokens.scores(log_softmax(logits))

    def outputs_along(self, pdfs: Ints, features: Floats) -> Ints:
        """Return each step's label; between words, the likelier of the blank and the delimiter."""
        outputs = {label: n for n, label in enumerate(self.tokens.labels)}
        of_pdf = np.array([outputs.get(x, -1) for x in (*self.tokens.phones, BLANK, DELIMITER)])
        either = of_pdf[-2:]
        likelier = either[self.network.logits(features)[: len(pdfs), either].argmax(axis=1)]
        return np.where(pdfs == GAP, likelier, of_pdf[pdfs])


class TandemBackend(GmmBackend):
    """Gaussians on the usual features, and on a network's posteriors or its narrow layer."""

    files = (parts.NETWORK, parts.NETWORK_PROJECTION, parts.SEARCH_GMM)
    context = None
    lattice_adapter = None
    pdf_checksum = AcousticBackend.pdf_checksum
    from_features = AcousticBackend.from_features

    def __init__(self, model: ModelFolder, condition: str = parts.CLEAN) -> None:
        super().__init__(model, condition)
        self.network = _load_network(self)
        self._reduce = Projection.load(model.path(parts.NETWORK_PROJECTION))

    def adapt(self, unadapted: Sequence[Floats]) -> SpeakerFeatures:
        """Adapt the features, and append the network's to them."""
        features = super().adapt(unadapted)
        added = (self._reduce(network_features(self.network, x)) for x in features.adapted)
        extended = [np.hstack(pair) for pair in zip(features.adapted, added, strict=True)]
        return replace(features, adapted=extended)

    def sizes(self) -> dict[str, int]:
        """Return the numbers of Gaussians and of weights."""
        return super().sizes() | {"network weights": self.network.size}

    @property
    def _dim(self) -> int:
        return super()._dim + self._reduce.dim


def _load_network(backend: AcousticBackend) -> Tdnn:
    network = backend.model.load(parts.NETWORK, Tdnn.load)
    fits = network.dim == backend.frontend.dim(backend.projection)
    backend.model.check_fits(fits, parts.NETWORK, "the front end")
    return network
