"""Aligns a text with its recording, by the method that suits the model's first pass."""

import os
from collections.abc import Callable
from typing import Protocol

from latticework._types import PathLike, Seconds
from latticework.corpus.script import Script
from latticework.decoder.alignment.graph_alignment import GraphAlignment
from latticework.decoder.alignment.matching import Matching
from latticework.decoder.alignment.mismatch import min_aligned_words
from latticework.decoder.alignment.result import AlignedText
from latticework.decoder.alignment.speakers import attributed_words, searched_words
from latticework.decoder.attention.text_alignment import TokenAlignment
from latticework.decoder.options import Options
from latticework.decoder.speaker import rate_warnings
from latticework.errors import AudioError, MismatchError
from latticework.frontend.audio.reading import Audio, Recording, open_audio
from latticework.models.model import Model
from latticework.models.parts import DEFAULT_MODEL


class _Method(Protocol):
    """One way to align texts, for one model and language."""

    def match(self, recording: Recording, script: Script, options: Options) -> Matching: ...
    def reading(self, written: str) -> tuple[str, ...]: ...
    def phones(self, word: str) -> tuple[str, ...]: ...


_METHODS: dict[str, Callable[[Model, str | None], _Method]] = {"tokens": TokenAlignment}
"""By first pass. Any other one scores frames, which `GraphAlignment` searches."""


class TextAligner:
    """Finds the times of a text's words in a recording, even if the two differ in places.

    Threads can share it. Numbers are read in the `language`, which by default is the model's, or
    the one that Whisper detects.
    """

    def __init__(
        self, model: PathLike | Model = DEFAULT_MODEL, *, language: str | None = None
    ) -> None:
        self.model = model = Model.of(model, language=language)
        self._language = language or None
        self._method = _METHODS.get(model.backend.first_pass, GraphAlignment)(model, self._language)

    def align(
        self,
        audio: Audio,
        text: str | os.PathLike[str] | Script,
        *,
        name: str | None = None,
        max_seconds: Seconds | None = None,
        cancelled: Callable[[], bool] | None = None,
        track: int | None = None,
    ) -> AlignedText:
        """Align audio with plain text, SRT or WebVTT: a string, or the `Path` of its file.

        Speaker labels such as `ANNA:` get no times, and give the words after them a `speaker`.
        The keywords are as for `Recognizer.transcribe`.
        """
        self.model.check_takes_audio()
        (script := Script.of(text)).check_has_words()
        options = Options(language=self._language, cancelled=cancelled, track=track)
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
                f"that the two go together, and that the model is for their language.{causes}"
            )
        words, labels = attributed_words(
            script, {searched[n]: w for n, w in matching.words.items()}
        )
        warnings = recording.warnings + rate_warnings(
            recording.rate, self.model.backend.sample_rate
        )
        return AlignedText(words, tuple(matching.gaps), recording.seconds_read, warnings, labels)

    def _reading(self, written: str) -> tuple[str, ...]:
        """Return a written word's likeliest spoken form, for the selection of training data."""
        return self._method.reading(written)

    def _phones(self, word: str) -> tuple[str, ...]:
        """Return a word's first pronunciation, for the selection of training data."""
        return self._method.phones(word)
