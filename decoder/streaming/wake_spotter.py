"""Keyword spotting of a wake phrase in a window of audio, with the bundled English model.

Each window is normalised and adapted alone, so a call does not depend on who spoke before it.
The phrase's states are first matched against each frame's best pdf, which is cheap. Only if that
comes near are they matched against open recognition, whose cost rises with the phrase's under an
accent or noise.
"""

from collections.abc import Iterator, Sequence
from functools import cache
from itertools import islice, product
from typing import NamedTuple

import numpy as np
import soxr

from latticework import _native
from latticework._ragged import offsets_of
from latticework._types import Floats, Ints
from latticework.decoder.lattice.words import Word
from latticework.decoder.options import Options
from latticework.decoder.phrases import UNKNOWN
from latticework.decoder.search.graph_decoders import GraphDecoder
from latticework.decoder.search.graph_search import GraphSearch
from latticework.decoder.speaker import vad_of
from latticework.errors import InputError
from latticework.graphs.topology.interface import Topology
from latticework.models.acoustic.backend import AcousticBackend
from latticework.models.hmm import POSITIONS, SILENCE
from latticework.models.model import Model

DEFAULT_THRESHOLD = 0.5
HOP_SECONDS = 0.48
"""How often a stream should search its latest window."""
MAX_PHONES = 40
_SHORT_PHONES = 8
_SECONDS_A_PHONE, _MIN_WINDOW_SECONDS = 0.2, 2.5
_MAX_PRONUNCIATIONS = 16
_MARGIN_FRAMES = 15  # kept around the VAD's active frames
_AFTER_FRAMES = 10  # a match that ends closer to the window's end may not have ended

# Costs are in units of language cost.
_GARBAGE_A_FRAME, _GARBAGE_LIMIT = 0.6, 14.0
_HEAD_START_A_PHONE, _HANDICAP = 2.0, 19.0
_TEMPERATURE = 5.0


class _Match(NamedTuple):
    """A stretch of frames, and the phrase's cost there above a background model's."""

    start: int
    end: int
    cost: float


class WakeSpotter:
    """Finds a phrase whose confidence reaches a threshold. A word may be followed by its phones."""

    def __init__(self, phrase: str, threshold: float = DEFAULT_THRESHOLD) -> None:
        model, search = _bundled()
        self._backend, self._threshold = model.backend, threshold
        self._search = search
        self._vad, topology = vad_of(self._backend), search.topology
        self._scale = 1 / model.manifest.search_weights.lm_weight
        if UNKNOWN in phrase or not any(map(str.isalnum, phrase)):
            raise InputError("The wake phrase must be words. Give one such as 'hey computer'.")
        parsed = search.pronouncer.parse([phrase])
        tables = [parsed.lexicon.table((word,), topology.phones) for word in parsed.phrases[0]]
        words = [np.split(table.tagged, table.offsets[1:-1]) for table in tables]
        self._phrase = " ".join(parsed.phrases[0])
        self._phones = sum(min(map(len, variants)) for variants in words)
        if self._phones > MAX_PHONES:
            raise InputError(
                f"A wake phrase may have {MAX_PHONES} phones. Give two or three words."
            )
        self.warnings = parsed.warnings
        if self._phones < _SHORT_PHONES:
            self.warnings += ("the wake phrase is short, so it is less reliable. Add a syllable.",)
        self.window_seconds = max(
            _MIN_WINDOW_SECONDS, _SECONDS_A_PHONE * self._phones + HOP_SECONDS
        )
        self._silences = np.flatnonzero(topology.pdf_phones == SILENCE)
        pdfs, optional = zip(*_chains(topology, words, int(self._silences[0])), strict=True)
        offsets, self._count = offsets_of(np.array(list(map(len, pdfs)))), len(pdfs)
        states = offsets, np.concatenate(pdfs), np.concatenate(optional)
        self._chains = _native.Chains(*states, *topology.transition_costs())

    def find(self, samples: Floats, rate: float, last: bool) -> Word | None:
        """Return the phrase, timed from the window's start. With `last`, no audio will follow."""
        backend, shift = self._backend, self._vad.shift
        if len(samples) < rate * _MARGIN_FRAMES * backend.frame_seconds:
            return None
        if rate != backend.sample_rate:
            samples = soxr.resample(samples, rate, backend.sample_rate)
        activity = self._vad.detect(samples)
        active = np.flatnonzero(activity.active)
        if not (len(active) and self._vad.has_speech(samples, activity)):
            return None
        first = max(0, int(active[0]) - _MARGIN_FRAMES)
        speech = samples[first * shift : (active[-1] + _MARGIN_FRAMES) * shift]
        static = backend.frontend.static_features(speech)
        backend = backend.for_speech([static])
        match = self._verified(
            backend, backend.log_likelihoods(backend.prepare([static]).adapted[0])
        )
        if not match or (not last and first + match.end + _AFTER_FRAMES > len(samples) // shift):
            return None
        lead = _HEAD_START_A_PHONE * self._phones - _HANDICAP - match.cost
        confidence = float(0.5 + 0.5 * np.tanh(lead / _TEMPERATURE / 2))
        start, end = ((first + frame) * backend.frame_seconds for frame in match[:2])
        return Word(self._phrase, start, end, confidence) if confidence >= self._threshold else None

    def _verified(self, backend: AcousticBackend, scores: Floats) -> _Match | None:
        """Return the best match against open recognition, unless garbage fits much better."""
        pooled = scores.copy()
        pooled[:, self._silences[0]] = scores[:, self._silences].max(axis=1)
        garbage = _GARBAGE_A_FRAME - self._scale * scores.max(axis=1)
        if not self._best(pooled, garbage, _GARBAGE_LIMIT):
            return None
        decoder = GraphDecoder(self._search, backend, Options())
        decoder.search(scores)
        background = decoder.frame_costs(len(scores))
        decoder.release()
        return self._best(pooled, background, np.inf)

    def _best(self, scores: Floats, background: Floats, limit: float) -> _Match | None:
        """Return the best match within a limit, given the background's cost [frames]."""
        totals, limits = np.append(0, np.cumsum(background)), np.full(self._count, limit)
        _, starts, ends, costs = self._chains.spot(scores, self._scale, totals, -totals, limits)
        if not np.isfinite(costs).any():
            return None
        best = costs.argmin()
        return _Match(int(starts[best]), int(ends[best]), float(costs[best]))


@cache
def _bundled() -> tuple[Model, GraphSearch]:
    model = Model()
    return model, GraphSearch.of(model, None, None)


def _chains(
    topology: Topology, words: Sequence[Sequence[Ints]], silence: int
) -> Iterator[tuple[Ints, Ints]]:
    """Yield the pdfs of each way to say the words, and which are the optional pauses between them.

    Each pronunciation has the phones at its words' edges both run together, and beside silence.
    """
    for sounds in islice(product(*words), _MAX_PRONUNCIATIONS):
        tagged, lengths = np.concatenate(sounds), np.array(list(map(len, sounds)))
        left = np.array([SILENCE, *(sound[-1] // POSITIONS for sound in sounds[:-1])])
        right = np.array([*(sound[0] // POSITIONS for sound in sounds[1:]), SILENCE])
        for contexts in ((left, right), np.full((2, len(sounds)), SILENCE)):
            offsets, pdfs, optional, _ = topology.state_chains(tagged, lengths, *contexts)
            yield np.insert(pdfs, offsets[1:-1], silence), np.insert(optional, offsets[1:-1], 1)
