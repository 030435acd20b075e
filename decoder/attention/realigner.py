"""Whisper rescores another model's lattice, by a token search confined to its word sequences."""

from collections.abc import Sequence
from dataclasses import replace
from typing import cast

import numpy as np

from latticework._types import Floats
from latticework.decoder.attention.guides import LETTER_COST
from latticework.decoder.attention.token_search import TokenSearch
from latticework.decoder.formats.foreign import UNALIGNED, join_segments, make_arcs
from latticework.decoder.lattice.files import LatticeFile
from latticework.decoder.lattice.lattice import Lattice, Span
from latticework.decoder.lattice.lm_rescoring import is_filler, separate_language
from latticework.decoder.lattice.pieces import cut_at_pauses
from latticework.decoder.options import Options
from latticework.decoder.phrases import UNKNOWN
from latticework.decoder.search.realigner import NO_PATH_FITS, Realigner, word_sequences
from latticework.decoder.speaker import span_of
from latticework.errors import InputError
from latticework.graphs.grammar.transducers import language_fst
from latticework.models.acoustic.backend import AcousticBackend
from latticework.models.acoustic.whisper.backend import WhisperBackend
from latticework.models.acoustic.whisper.padding import WINDOW
from latticework.models.lm.grammar import Grammar
from latticework.models.lm.interface import UNKNOWN_WORD
from latticework.models.model import Model

_MAX_ARCS = 20_000
_NO_TIMES = "It has no times, so it cannot be cut into the 30 s that Whisper takes. Split it."


class TokenRealigner(Realigner):
    """Gives a lattice's best paths Whisper's costs and times, and keeps their language costs."""

    def __init__(self, model: Model) -> None:
        super().__init__(model)
        self._token_search = TokenSearch(cast(WhisperBackend, model.backend), model.manifest.beams)

    def prepare(self, lattice: Lattice) -> Lattice:
        """Mark the words as an open vocabulary's, since Whisper's LM may know only a domain."""
        return replace(lattice, written=True)

    def realign(
        self, lattice: Lattice, backend: AcousticBackend, features: Floats, options: Options
    ) -> Lattice:
        """Search each piece of up to 30 s, and join the results."""
        samples, shift, frames = features.ravel(), backend.frame_shift, int(lattice.frames[-1])
        if len(samples) > WINDOW * shift and not frames:
            raise InputError(_NO_TIMES)
        # The lattice's frames are another model's, and together they cover the audio.
        scale = len(samples) / shift / max(frames, 1)
        options, results = replace(options, language=lattice.language or None), []
        for first, end, piece in cut_at_pauses(lattice, max(1, int(WINDOW / max(scale, 1e-6)))):
            begin = round(first * scale) * shift
            audio = samples[begin : round(end * scale) * shift if end < frames else None]
            span = span_of(backend, begin, len(audio))
            results.append(self._rescore_piece(piece, audio, span, options))
            options = replace(options, language=results[-1].language or options.language)
        joined = join_segments(LatticeFile("", tuple(results)))
        return replace(
            joined,
            span=lattice.span,
            hmms=backend.pdf_checksum,
            complete=lattice.complete,
            language=options.language or "",
        )

    def _rescore_piece(
        self, piece: Lattice, samples: Floats, span: Span, options: Options
    ) -> Lattice:
        weights = self._token_search.weights
        grammar = word_sequences(_spelled_words(piece, -weights.word_penalty), _MAX_ARCS)
        if not grammar.vocabulary:
            silence = make_arcs(np.array([0]), np.array([1]), np.array([0]))
            frames = np.array([0, len(samples) // span.frame_shift], np.int32)
            return Lattice(("",), frames, silence, UNALIGNED, (), weights, span, written=True)
        lattice = _confined(self._token_search, grammar).decode(samples, span, options)
        if not lattice.complete:
            raise InputError(NO_PATH_FITS)
        # The grammar has each word just as the lattice does, so it is not looked up bare.
        return replace(separate_language(replace(lattice, written=False), grammar), written=True)


def _confined(search: TokenSearch, grammar: Grammar) -> TokenSearch:
    """Return the search for a grammar of language costs, weighted as in shallow fusion."""
    weight, penalty = search.weights.lm_weight, search.weights.word_penalty
    costs = weight * (grammar.cost - _plain_costs(grammar.vocabulary, -penalty)[grammar.word])
    weighted = replace(grammar, cost=costs.astype(np.float32), finals=weight * grammar.finals)
    return search.with_grammar(grammar.vocabulary, language_fst(weighted))


def _plain_costs(words: Sequence[str], word_cost: float) -> Floats:
    """Return the cost by label in the plain LM, which Whisper's own costs stand for."""
    return np.array([0, *(word_cost + LETTER_COST * len(word) for word in words)], np.float32)


def _spelled_words(lattice: Lattice, word_cost: float) -> Lattice:
    """Drop the fillers, which Whisper does not write, and let an OOV word be any text.

    In a lattice without language costs, each word gets that of the plain LM.
    """
    ids = {"": 0}
    labels = np.array([ids.setdefault(_spelled(w), len(ids)) for w in lattice.words], np.int32)
    arcs = replace(lattice.arcs, word=labels[lattice.arcs.word])
    if not (lattice.merged or arcs.language.any()):
        language = _plain_costs(list(ids)[1:], word_cost)[arcs.word]
        arcs = replace(arcs, language=language, graph=arcs.graph - language)
    return replace(lattice, words=tuple(ids), arcs=arcs)


def _spelled(word: str) -> str:
    if word.lower() in (UNKNOWN, UNKNOWN_WORD):
        return UNKNOWN
    return "" if is_filler(word) or not any(map(str.isalnum, word)) else word
