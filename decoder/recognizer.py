"""A loaded model that turns audio into words."""

from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import replace
from queue import Empty, SimpleQueue

from latticework._types import Floats, PathLike
from latticework.decoder.lattice import Lattice, Span
from latticework.decoder.passes.separation import separate_costs
from latticework.decoder.rescorer import Passes, Rescorer, check_passes
from latticework.decoder.search import Search
from latticework.decoder.transcript import Transcript
from latticework.errors import ModelError
from latticework.frontend.audio import Audio, audio_blocks
from latticework.frontend.segmentation import Segment, speech_segments
from latticework.graphs.compiled import load_graph
from latticework.models.acoustic import AcousticModel
from latticework.models.folder import DEFAULT_MODEL, HMMS, Model
from latticework.models.language import LanguageModel
from latticework.models.settings import Beams

_SCORED_FRAMES = 64  # at a time: their scores stay in the CPU's cache for the search


class Recognizer:
    """Thread-safe. The first use of a model may compile its graph.

    `search_model`, `rescoring_model` and `language_model` replace the model's own. An acoustic
    model must have the model's pdfs, and take its features.
    """

    def __init__(
        self,
        model: PathLike | Model = DEFAULT_MODEL,
        *,
        search_model: AcousticModel | None = None,
        rescoring_model: AcousticModel | None = None,
        language_model: LanguageModel | None = None,
        beams: Beams | None = None,
    ) -> None:
        self.model = model if isinstance(model, Model) else Model(model)
        self._manifest = self.model.manifest
        self._beams = beams or self._manifest.beams
        for given in (search_model, rescoring_model):
            if given is not None and given.pdfs != self.model.hmms.pdfs:
                raise ModelError(
                    f"The acoustic model has {given.pdfs} pdfs, and the HMMs of "
                    f"{self.model.folder} have {self.model.hmms.pdfs}. Use one trained for them."
                )
        self._acoustic = self.model.search_gmm if search_model is None else search_model
        self._graph = load_graph(self.model)
        self._bigram = self.model.search_lm
        self._rescorer = Rescorer(
            self.model.rescoring_gmm if rescoring_model is None else rescoring_model,
            self._manifest.rescoring_weights,
            self.model.rescoring_lm if language_model is None else language_model,
        )
        self._idle: SimpleQueue[Search] = SimpleQueue()

    def transcribe(
        self,
        audio: Audio,
        *,
        passes: Passes = "all",
        keep_lattices: bool = False,
        name: str | None = None,
    ) -> Transcript:
        """Recognise a file, its bytes, or `Samples`. `name` stands for the audio in errors."""
        check_passes(passes)
        rate = self._manifest.frontend.sample_rate
        segments = speech_segments(audio_blocks(audio, rate, name), rate)
        return Transcript.of((self._decode(segment, passes) for segment in segments), keep_lattices)

    def _decode(self, segment: Segment, passes: Passes) -> Lattice:
        frontend = self._manifest.frontend
        features = self.model.features(segment.samples)
        span = Span(segment.start, len(segment.samples), frontend.sample_rate, frontend.frame_shift)
        lattice = replace(
            self._first_pass(features), span=span, hmms=self._manifest.checksums[HMMS]
        )
        return self._rescorer(lattice, features, passes)

    def _first_pass(self, features: Floats) -> Lattice:
        with self._search() as search:
            for start in range(0, len(features), _SCORED_FRAMES):
                search.advance(self._acoustic.log_likelihoods(features[start:][:_SCORED_FRAMES]))
            lattice = search.finish()
        return separate_costs(lattice, self.model.hmms, self._bigram, self._manifest.graph)

    @contextmanager
    def _search(self) -> Iterator[Search]:
        try:
            search = self._idle.get_nowait()
            search.start()
        except Empty:
            search = Search(self._graph, self._manifest.search_weights, self._beams)
        yield search
        self._idle.put(search)
