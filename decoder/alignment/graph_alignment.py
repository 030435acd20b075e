"""Lightly supervised alignment in two passes (Bell and Renals 2015), the first with a biased LM."""

import tempfile
from bisect import bisect_left
from collections.abc import Callable, Iterator, Sequence
from dataclasses import replace
from functools import cached_property, partial
from typing import IO

import numpy as np

from latticework._progress import progress
from latticework._types import Floats, Seconds
from latticework.corpus.script import Script
from latticework.decoder.alignment.anchors import Anchors
from latticework.decoder.alignment.biased_decoding import (
    COMMON_WORDS,
    BiasedDecoder,
    FirstPassResult,
    ScoredSegment,
)
from latticework.decoder.alignment.edges import frame_powers
from latticework.decoder.alignment.exact.forced import ForcedAlignment
from latticework.decoder.alignment.matching import Matching
from latticework.decoder.alignment.mismatch import count_words_in_runs
from latticework.decoder.alignment.pronunciations import TextPronouncer
from latticework.decoder.alignment.result import AlignedWord, Gap
from latticework.decoder.alignment.segment_alignment import SegmentAligner
from latticework.decoder.alignment.tokenized_script import TokenizedScript
from latticework.decoder.alignment.verbalizer import Verbalizer
from latticework.decoder.options import Options
from latticework.decoder.speaker import pending_segments, speaker_windows
from latticework.frontend.audio.reading import Recording
from latticework.models.lexicon import Lexicon
from latticework.models.model import Model

_GAP_PAUSE = 2.0  # a shorter one does not divide a gap


class GraphAlignment:
    """The alignment method of a model that scores frames: two searches, with graphs of the text."""

    def __init__(self, model: Model, language: str | None, lexicon: Lexicon | None) -> None:
        self.model, self._language = model, language
        self.pronouncer = TextPronouncer(model, lexicon)
        if language:
            _ = self.verbalizer

    def match(self, recording: Recording, script: Script, options: Options) -> Matching:
        """Recognise a recording, and then align each segment with its stretch of the script."""
        verbalizer, pronouncer = self.pronouncer.loose_readings(self.verbalizer), self.pronouncer
        tokenized = TokenizedScript.of(script, verbalizer, pronouncer, options.check_cancelled)
        decoder, results = BiasedDecoder(self.model, tokenized, self._common, pronouncer), []
        # The second pass reads the features back, so memory does not grow with the recording.
        with tempfile.TemporaryFile() as spool:
            with progress("Listening", None) as advance:
                for segment, encoded in self._segments(recording, decoder, options):
                    results.append(decoder.decode(segment, encoded))
                    np.save(spool, encoded)
                    advance()
            del decoder
            spool.seek(0)
            placed, gaps = self._place_words(tokenized, results, lambda: np.load(spool), options)
        recognised = sum(len(result.words) for result in results)
        possible = min(recognised, int(tokenized.pronounced.sum()))
        return Matching(
            {int(tokenized.written[place]): word for place, word in placed.items()},
            _merge_gaps(gaps, [word.start or 0 for word in placed.values()]),
            count_words_in_runs(placed, gaps, tokenized.pronounced, possible),
            possible,
            len(tokenized.written),
        )

    def exact(self, spool: IO[bytes], options: Options) -> ForcedAlignment:
        """Return the method for exact texts."""
        return ForcedAlignment(
            self.model, self.pronouncer, self.verbalizer, self.match, spool, options
        )

    def reading(self, written: str) -> tuple[str, ...]:
        """Return a written word's likeliest spoken form."""
        return next(iter(self.verbalizer(written)), ())

    def phones(self, word: str) -> tuple[str, ...]:
        """Return a word's first pronunciation."""
        return self.pronouncer.lexicon_of([word]).entries[word][0]

    def _segments(
        self, recording: Recording, decoder: BiasedDecoder, options: Options
    ) -> Iterator[tuple[ScoredSegment, Floats]]:
        """Yield each segment of speech, with what its backend needs to score it twice."""
        backend = self.model.backend
        # A frame stands for the middle of its window, about one feature frame after its start.
        lag = backend.frontend.frame_shift
        for window in speaker_windows(pending_segments(None, recording, backend, options, True)):
            statics = [pending.static for pending in window]
            features = backend.for_speech(statics).prepare(statics)
            if backend.searches_twice:
                features = backend.readapt(features, partial(decoder.alignments, features))
            for pending, adapted in zip(window, features.adapted, strict=True):
                options.check_cancelled()
                if len(encoded := features.backend.encode(adapted)) and pending.samples is not None:
                    span = replace(pending.span, start=pending.span.start + lag)
                    powers = frame_powers(pending.samples[lag:], span.frame_shift)
                    yield ScoredSegment(span, features.backend, powers), encoded

    def _place_words(
        self,
        script: TokenizedScript,
        results: Sequence[FirstPassResult],
        next_encoded: Callable[[], Floats],
        options: Options,
    ) -> tuple[dict[int, AlignedWord], list[Gap]]:
        """Anchor the first pass's words in the text, and align each segment with its stretch."""
        ids = {word: number for number, word in enumerate(script.sounds)}
        hypothesis = np.array([ids.get(w, -1) for x in results for w in x.words], np.int64)
        anchors = Anchors.of(hypothesis, script.running)
        aligner = SegmentAligner(self.model, script, anchors.agreement)
        words, gaps, end = dict[int, AlignedWord](), list[Gap](), 0
        with progress("Placing the words", len(results)) as advance:
            for result in results:
                options.check_cancelled()
                encoded, first, end = next_encoded(), end, end + len(result.words)
                if first < end:
                    places = np.unique(script.places[anchors.near(first, end)])
                    places = places[places > next(reversed(words), -1)]
                    firm = script.places[anchors.within(first, end)]
                    is_last = end == len(hypothesis)
                    due = len(script.written) if is_last else int(firm.max(initial=-1)) + 1
                    new_words, new_gaps = aligner.align(result, encoded, places, firm, due)
                    words |= new_words
                    gaps += new_gaps
                advance()
        return words, gaps

    @cached_property
    def _common(self) -> dict[str, float]:
        return self.model.common_words(COMMON_WORDS)

    @cached_property
    def verbalizer(self) -> Verbalizer:
        """The text normaliser for the lexicons and the language."""
        return self.pronouncer.verbalizer(self._language)


def _merge_gaps(gaps: Sequence[Gap], word_starts: Sequence[Seconds]) -> list[Gap]:
    """Join the gaps that only a segment's edge divides."""
    merged: list[Gap] = []
    for gap in gaps:
        if (
            merged
            and gap.start - merged[-1].end < _GAP_PAUSE
            and bisect_left(word_starts, merged[-1].start) == bisect_left(word_starts, gap.start)
        ):
            last = merged.pop()
            gap = Gap(last.start, gap.end, f"{last.heard} {gap.heard}")
        merged.append(gap)
    return merged
