"""The two passes of Bell and Renals (2015), with a biased bigram in the first."""

import os
import tempfile
from bisect import bisect_left
from collections.abc import Callable, Iterator, Sequence
from dataclasses import replace
from functools import cached_property

import numpy as np

from latticework._progress import progress
from latticework._types import Floats, PathLike, Seconds
from latticework.corpus.script import Script
from latticework.decoder.alignment.anchors import Anchors
from latticework.decoder.alignment.biased_decoding import (
    BiasedDecoder,
    FirstPassResult,
    ScoredSegment,
    common_words,
)
from latticework.decoder.alignment.edges import frame_powers
from latticework.decoder.alignment.mismatch import found_in_runs, min_aligned_words
from latticework.decoder.alignment.numbers import has_numbers
from latticework.decoder.alignment.result import AlignedText, AlignedWord, Gap
from latticework.decoder.alignment.segment_alignment import SegmentAligner
from latticework.decoder.alignment.tokenized_script import TokenizedScript
from latticework.decoder.alignment.verbalizer import Verbalizer
from latticework.decoder.options import Options
from latticework.decoder.phrases import Pronouncer
from latticework.decoder.speaker import (
    SpeakerFeatures,
    pending_segments,
    rate_warnings,
    speaker_windows,
)
from latticework.errors import AudioError, MismatchError
from latticework.frontend.audio.reading import Audio, Recording, open_audio
from latticework.models.acoustic.ctc import CtcScorer
from latticework.models.model import Model
from latticework.models.parts import DEFAULT_MODEL

_GAP_PAUSE = 2.0  # a shorter one does not divide a gap


class TextAligner:
    """Thread-safe. Numbers are read in the `language`, which is the model's unless it is given."""

    def __init__(
        self, model: PathLike | Model = DEFAULT_MODEL, *, language: str | None = None
    ) -> None:
        self.model = model = model if isinstance(model, Model) else Model(model)
        self._pronouncer, self._language = Pronouncer(model), language
        if language:
            _ = self._reader

    def align(
        self,
        audio: Audio,
        text: str | os.PathLike[str] | Script,
        *,
        name: str | None = None,
        max_seconds: Seconds | None = None,
        cancelled: Callable[[], bool] | None = None,
    ) -> AlignedText:
        """`text` is plain text, SRT or WebVTT: a string, or the `Path` of its file.

        The keywords are as for `Recognizer.transcribe`.
        """
        self.model.check_takes_audio()
        (script := Script.of(text)).check_has_words()
        options = Options(cancelled=cancelled)
        # The second pass reads the features back, so memory does not grow with the recording.
        with open_audio(audio, name, max_seconds) as recording, tempfile.TemporaryFile() as kept:
            wording = TokenizedScript.of(
                script, self._reader, self._pronouncer, options.check_cancelled
            )
            listen, hearings = (
                BiasedDecoder(self.model, wording, self._common, self._pronouncer),
                [],
            )
            with progress("Listening", None) as advance:
                for stretch, features in self._segments(recording, options):
                    hearings.append(listen(stretch, features))
                    np.save(kept, features)
                    advance()
            del listen
            kept.seek(0)
            placed, gaps = self._placed(wording, hearings, lambda: np.load(kept), options)

        if not (heard := sum(len(hearing.words) for hearing in hearings)):
            raise AudioError(f"{recording.name}: no speech was found in it. Check the file.")
        possible = min(heard, int(wording.pronounced.sum()))
        found = found_in_runs(placed, gaps, wording.pronounced, possible)
        if found < min_aligned_words(possible):
            raise MismatchError(
                f"{script.name}: seems to belong to another recording than {recording.name}: "
                f"only {found} of its {len(wording.written)} words were found there. Check that "
                "the two go together, and that the model is for their language."
            )
        own = {int(wording.written[place]): word for place, word in placed.items()}
        words = (replace(own.get(n, _UNSPOKEN), word=word) for n, word in enumerate(script.words))
        warnings = rate_warnings(recording.rate, self.model.manifest.frontend.sample_rate)
        gaps = _merged(gaps, [word.start or 0 for word in placed.values()])
        return AlignedText(tuple(words), tuple(gaps), recording.seconds_read, warnings)

    def _reading(self, written: str) -> tuple[str, ...]:
        return next(iter(self._reader(written)), ())

    def _phones(self, word: str) -> tuple[str, ...]:
        return self._pronouncer.lexicon_of([word]).entries[word][0]

    def _segments(
        self, recording: Recording, options: Options
    ) -> Iterator[tuple[ScoredSegment, Floats]]:
        """A CTC network runs once: its outputs stand for the features."""
        model = self.model
        frontend, shift = model.manifest.frontend, model.frame_shift
        # A frame stands for the middle of its window, which is about two and a half frames long.
        lag = frontend.frame_shift
        pieces = pending_segments(None, recording, frontend, options, keep=True)
        for window in speaker_windows(pieces):
            statics = [piece.static for piece in window]
            heard = SpeakerFeatures.of_static(model.set_for(statics), statics)
            for piece, features in zip(window, heard.adapted, strict=True):
                options.check_cancelled()
                scorer = heard.acoustics.search_model
                if isinstance(scorer, CtcScorer):
                    features, scorer = scorer.network(features), replace(scorer, network=np.asarray)
                if len(features) and piece.samples is not None:
                    span = replace(piece.span, start=piece.span.start + lag, frame_shift=shift)
                    yield (
                        ScoredSegment(span, scorer, frame_powers(piece.samples[lag:], shift)),
                        features,
                    )

    def _placed(
        self,
        wording: TokenizedScript,
        hearings: Sequence[FirstPassResult],
        next_features: Callable[[], Floats],
        options: Options,
    ) -> tuple[dict[int, AlignedWord], list[Gap]]:
        ids = {word: number for number, word in enumerate(wording.sounds)}
        heard = np.array([ids.get(w, -1) for own in hearings for w in own.words], np.int64)
        anchors = Anchors.of(heard, wording.running)
        place = SegmentAligner(self.model, wording, anchors.agreement)
        words, gaps, end = dict[int, AlignedWord](), list[Gap](), 0
        with progress("Placing the words", len(hearings)) as advance:
            for hearing in hearings:
                options.check_cancelled()
                features, first, end = next_features(), end, end + len(hearing.words)
                if first < end:
                    places = np.unique(wording.places[anchors.near(first, end)])
                    places = places[places > next(reversed(words), -1)]
                    firm = wording.places[anchors.within(first, end)]
                    due = len(wording.written) if end == len(heard) else firm.max(initial=-1) + 1
                    found = place(hearing, features, places, firm, int(due))
                    words |= found.words
                    gaps += found.gaps
                advance()
        return words, gaps

    @cached_property
    def _common(self) -> dict[str, float]:
        return common_words(self.model)

    @cached_property
    def _reader(self) -> Verbalizer:
        knows, stated = self._pronouncer.knows, self.model.manifest.provenance.get("language")
        if not (stated and has_numbers(str(stated))):
            stated = "en" if knows("seventeen") and knows("hundred") else None
        return Verbalizer(knows, self._language or stated)


_UNSPOKEN = AlignedWord("")


def _merged(gaps: Sequence[Gap], word_starts: Sequence[Seconds]) -> list[Gap]:
    """Segments' edges may have cut them."""
    found: list[Gap] = []
    for gap in gaps:
        if (
            found
            and gap.start - found[-1].end < _GAP_PAUSE
            and bisect_left(word_starts, found[-1].start) == bisect_left(word_starts, gap.start)
        ):
            last = found.pop()
            gap = Gap(last.start, gap.end, f"{last.heard} {gap.heard}")
        found.append(gap)
    return found
