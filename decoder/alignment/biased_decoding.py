"""The first pass: recognition with a bigram of the text, which backs off to common words."""

from collections.abc import Mapping
from dataclasses import dataclass, replace
from itertools import islice

import numpy as np

from latticework._types import Flags, Floats, Ints
from latticework.decoder.alignment.paths import BestPath
from latticework.decoder.alignment.tokenized_script import TokenizedScript
from latticework.decoder.lattice.lattice import Span
from latticework.decoder.phrases import Pronouncer
from latticework.decoder.search.beam_search import Search
from latticework.graphs.grammar.scripts import biased_fst
from latticework.graphs.topology.interface import topology_of
from latticework.models.acoustic.backend import AcousticBackend, SpeakerFeatures
from latticework.models.acoustic.posteriors import Posteriors
from latticework.models.acoustic.segment_scores import SegmentScores
from latticework.models.lexicon import Lexicon
from latticework.models.lm.interface import UNKNOWN_WORD
from latticework.models.model import Model
from latticework.models.settings import Beams, Weights

COMMON_WORDS = 20_000
_FEWEST, _A_WORD = 2000, 20  # of those common words: a short text is not worth a large graph
_BEAMS = Beams(lattice_beam=0, max_active=800, min_active=50, lattice_width=1)


@dataclass(frozen=True)
class ScoredSegment:
    """A segment of speech, with the backend that scores it."""

    span: Span
    backend: AcousticBackend
    powers: Floats
    """The power of each frame, for trimming silence."""


@dataclass(frozen=True)
class FirstPassResult:
    """The words that the first pass recognised in a segment, and its scores."""

    segment: ScoredSegment
    words: list[str]
    starts: Ints
    ends: Ints
    spoken: Flags
    """[frames]: whether each is inside a word."""
    scores: Floats
    """[frames], along the best path. Speech that the text lacks is scored by these."""
    best: Floats
    """[frames]: the best score of any pdf."""


def alignment_weights(backend: AcousticBackend) -> Weights:
    """Return the weights of both passes of text alignment."""
    return Weights(backend.alignment_weight or backend.model.manifest.search_weights.lm_weight)


class BiasedDecoder:
    """Recognises segments with a graph that favours one text. `common` gives its other words."""

    def __init__(
        self,
        model: Model,
        script: TokenizedScript,
        common: Mapping[str, float],
        pronouncer: Pronouncer,
    ) -> None:
        sounds, shares = dict(script.sounds), dict.fromkeys(script.sounds, 0.0)
        for word, share in islice(common.items(), _FEWEST + _A_WORD * len(script.running)):
            shares[word.lower()] = shares.get(word.lower(), 0) + share
        sounds |= pronouncer.lexicon_of(word for word in shares if word not in sounds).entries
        grammar = biased_fst(script.running, np.array(list(shares.values())))
        self._topology = topology_of(model)
        graph = self._topology.compile_with_oovs(Lexicon(sounds), list(shares), grammar)
        beams = replace(_BEAMS, beam=model.backend.alignment_beam)
        self._search = Search(graph, alignment_weights(model.backend), beams)

    def alignments(self, features: SpeakerFeatures) -> list[Posteriors]:
        """Recognise a speaker's segments, and return the pdf of each frame."""
        backend = features.backend
        scores = (backend.segment_scores(backend.encode(frames)) for frames in features.adapted)
        return [Posteriors.certain(self._best_path(part)[0].pdfs) for part in scores]

    def decode(self, segment: ScoredSegment, encoded: Floats) -> FirstPassResult:
        """Recognise a segment, from what its backend's `encode` gave."""
        scores = segment.backend.segment_scores(encoded)
        path, best = self._best_path(scores)
        words = list(path.words)
        for number, word in enumerate(words):
            if word == UNKNOWN_WORD:
                phones = path.phones[path.phones_of(number)].tolist()
                words[number] = self._topology.oov_spelling(phones)
        columns = path.starts, path.ends, path.spoken, scores.along(path.pdfs), np.concatenate(best)
        return FirstPassResult(segment, words, *columns)

    def _best_path(self, scores: SegmentScores) -> tuple[BestPath, list[Floats]]:
        """Return the path, and for each block of frames the best score of any pdf."""
        search, best = self._search, []
        search.start()
        for block in scores.approximate():
            search.advance(block)
            best.append(block.max(axis=1))
        return BestPath.of(search.finish()), best
