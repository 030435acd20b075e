"""Aligns a text with its recording, by the method that suits the model's first pass."""

import os
from collections.abc import Callable, Iterable
from contextlib import AbstractContextManager
from typing import IO, Protocol

from latticework._types import PathLike, Seconds
from latticework.corpus.script import Script
from latticework.decoder.alignment.exact.batch import ExactBatch, open_batch
from latticework.decoder.alignment.exact.passages import ExactMethod
from latticework.decoder.alignment.graph_alignment import GraphAlignment
from latticework.decoder.alignment.matching import Matching
from latticework.decoder.alignment.mismatch import min_aligned_words
from latticework.decoder.alignment.pronunciations import read_added_lexicon
from latticework.decoder.alignment.result import AlignedText
from latticework.decoder.alignment.speakers import attributed_words, searched_words
from latticework.decoder.attention.text_alignment import TokenAlignment
from latticework.decoder.options import Options
from latticework.decoder.speaker import rate_warnings
from latticework.errors import AudioError, InputError, MismatchError
from latticework.frontend.audio.reading import Audio, Recording, open_audio
from latticework.models.lexicon import Lexicon
from latticework.models.model import Model
from latticework.models.parts import DEFAULT_MODEL


class _Method(Protocol):
    """One way to align texts, for one model and language."""

    def match(self, recording: Recording, script: Script, options: Options) -> Matching: ...
    def exact(self, spool: IO[bytes], options: Options) -> ExactMethod: ...
    def reading(self, written: str) -> tuple[str, ...]: ...
    def phones(self, word: str) -> tuple[str, ...]: ...


_METHODS: dict[str, Callable[[Model, str | None, Lexicon | None], _Method]] = {
    "tokens": TokenAlignment
}
"""By first pass. Any other one scores frames, which `GraphAlignment` searches."""


class TextAligner:
    """Finds the times of a text's words in a recording, even if the two differ in places.

    Threads can share it. Numbers are read in the `language`, which by default is the model's, or
    the one that Whisper detects. The pronunciations of a `lexicon` are added to the model's.
    """

    def __init__(
        self,
        model: PathLike | Model = DEFAULT_MODEL,
        *,
        language: str | None = None,
        lexicon: PathLike | Lexicon | None = None,
    ) -> None:
        self.model = model = Model.of(model, language=language)
        self._language = language or None
        if not isinstance(lexicon, Lexicon | None):
            lexicon = read_added_lexicon(model, lexicon)
        method = _METHODS.get(model.backend.first_pass, GraphAlignment)
        self._method = method(model, self._language, lexicon)

    def align(
        self,
        audio: Audio,
        text: str | os.PathLike[str] | Script,
        *,
        name: str | None = None,
        max_seconds: Seconds | None = None,
        cancelled: Callable[[], bool] | None = None,
        track: int | None = None,
        exact: bool = False,
    ) -> AlignedText:
        """Align audio with plain text, SRT or WebVTT: a string, or the `Path` of its file.

        Speaker labels such as `ANNA:` get no times, and give the words after them a `speaker`.
        An `exact` text is what was said: every word gets times and a score, and a TextGrid's
        intervals are utterances. The other keywords are as for `Recognizer.transcribe`.
        """
        self.model.check_takes_audio()
        (script := Script.of(text, timed=exact)).check_has_words()
        options = Options(language=self._language, cancelled=cancelled, track=track)
        if exact:
            with self._batch(options) as batch:
                with open_audio(audio, name, max_seconds, track) as recording:
                    batch.add(recording, script)
                [result] = batch.finish()
            if isinstance(result, InputError):
                raise result
            return result
        searched = searched_words(script)
        speech = Script(script.name, tuple(script.words[n] for n in searched))
        with open_audio(audio, name, max_seconds, track) as recording:
            matching = self._method.match(recording, speech, options)
        # Another track or a cut file may be why the two do not match.
        causes = "".join(f" Note that {warning}" for warning in recording.warnings)
        if not matching.possible:
            raise AudioError(
                f"{recording.name}: no speech was found in it. Check the file.{causes}"
            )
        if matching.matched < min_aligned_words(matching.possible):
            raise MismatchError(
                f"{script.name}: seems to belong to another recording than {recording.name}: "
                f"only {matching.matched} of its {matching.total} words were found there. Check "
                f"that the two go together, and that the model is for their language. If the "
                f"text is what was said, align it with --exact.{causes}"
            )
        words, labels = attributed_words(
            script, {searched[n]: w for n, w in matching.words.items()}
        )
        warnings = recording.warnings + rate_warnings(
            recording.rate, self.model.backend.sample_rate
        )
        return AlignedText(words, tuple(matching.gaps), recording.seconds_read, warnings, labels)

    def align_speaker(
        self, clips: Iterable[tuple[Audio, str | os.PathLike[str] | Script]]
    ) -> list[AlignedText | InputError]:
        """Align one speaker's (audio, exact text) pairs, adapting to them together.

        A pair that cannot be aligned has its error in place of a result.
        """
        self.model.check_takes_audio()
        with self._batch() as batch:
            for audio, text in clips:
                with batch.next_item():
                    script = Script.of(text, timed=True)
                    with open_audio(audio) as recording:
                        batch.add(recording, script)
            return batch.finish()

    def _batch(self, options: Options | None = None) -> AbstractContextManager[ExactBatch]:
        """Open a batch of recordings with exact texts."""
        options = options or Options(language=self._language)
        return open_batch(self._method.exact, self.model.backend.sample_rate, options)

    def _reading(self, written: str) -> tuple[str, ...]:
        """Return a written word's likeliest spoken form, for the selection of training data."""
        return self._method.reading(written)

    def _phones(self, word: str) -> tuple[str, ...]:
        """Return a word's first pronunciation, for the selection of training data."""
        return self._method.phones(word)
