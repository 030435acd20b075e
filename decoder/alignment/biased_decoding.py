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
from latticework.graphs.hclg import compile_hclg
from latticework.graphs.tlg import compile_ctc
from latticework.models.acoustic.scorers import FrameScorer
from latticework.models.acoustic.segment_scores import scores_of
from latticework.models.lexicon import Lexicon
from latticework.models.lm.interface import MARKERS, UNKNOWN_WORD
from latticework.models.model import Model
from latticework.models.parts import GRAMMAR
from latticework.models.settings import Beams, Weights

_COMMON_WORDS, _FEWEST, _A_WORD = 20_000, 2000, 20  # a short text is not worth a large graph
_NETWORK_WEIGHTS = Weights(0.8)
_BEAMS = Beams(beam=12, lattice_beam=0, max_active=800, min_active=50, lattice_width=1)


@dataclass(frozen=True)
class ScoredSegment:
    """A segment of speech."""

    span: Span
    scorer: FrameScorer
    powers: Floats
    """Of its frames."""


@dataclass(frozen=True)
class FirstPassResult:
    stretch: ScoredSegment
    words: list[str]
    starts: Ints
    ends: Ints
    spoken: Flags
    scores: Floats
    """[frames], along the best path. Speech that the text lacks is scored by these."""
    best: Floats
    """[frames], of any pdf."""


def common_words(model: Model) -> dict[str, float]:
    """With their probabilities, the likeliest first."""
    if model.has(GRAMMAR):
        words = model.search_language.vocabulary[:_COMMON_WORDS]
        return dict.fromkeys(words, 1 / len(words))
    lm = model.search_lm
    ids = np.arange(len(lm.vocabulary), dtype=np.int32)
    shares = np.exp(lm.score(0 * ids, ids)[0])
    order = np.argsort(-shares, kind="stable")[:_COMMON_WORDS].tolist()
    return {lm.vocabulary[n]: float(shares[n]) for n in order if lm.vocabulary[n] not in MARKERS}


def weights_for(model: Model) -> Weights:
    """At their own weights, a hybrid accepts wrong words, and a CTC model rejects right ones."""
    return (
        _NETWORK_WEIGHTS
        if model.tokens or model.lattice_free
        else Weights(model.manifest.search_weights.lm_weight)
    )


class BiasedDecoder:
    def __init__(
        self,
        model: Model,
        wording: TokenizedScript,
        common: Mapping[str, float],
        pronouncer: Pronouncer,
    ) -> None:
        sounds, shares = dict(wording.sounds), dict.fromkeys(wording.sounds, 0.0)
        for word, share in islice(common.items(), _FEWEST + _A_WORD * len(wording.running)):
            shares[word.lower()] = shares.get(word.lower(), 0) + share
        sounds |= pronouncer.lexicon_of(word for word in shares if word not in sounds).entries
        grammar = biased_fst(wording.running, np.array(list(shares.values())))
        parts, settings = (Lexicon(sounds), list(shares), grammar), model.manifest.graph
        self._tokens = model.tokens
        if model.tokens:
            graph = compile_ctc(model.tokens, *parts, settings)
        else:
            graph = compile_hclg(model.hmms, *parts, settings)
        beams = replace(_BEAMS, beam=model.manifest.beams.beam) if model.tokens else _BEAMS
        self._search = Search(graph, weights_for(model), beams)

    def __call__(self, stretch: ScoredSegment, features: Floats) -> FirstPassResult:
        search, scores, best = self._search, scores_of(stretch.scorer, features), []
        search.start()
        for block in scores.rough():
            search.advance(block)
            best.append(block.max(axis=1))
        path = BestPath.of(search.finish())
        words = list(path.words)
        for number, word in enumerate(words):
            if self._tokens and word == UNKNOWN_WORD:
                words[number] = self._tokens.written(path.phones[path.phones_of(number)].tolist())
        columns = path.starts, path.ends, path.spoken, scores.along(path.pdfs), np.concatenate(best)
        return FirstPassResult(stretch, words, *columns)
