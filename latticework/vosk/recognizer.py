"""Vosk's `KaldiRecognizer`, translated onto a `Stream`."""

import json
import logging
from dataclasses import replace
from enum import Enum
from math import inf
from typing import Any, BinaryIO

import numpy as np

from latticework._types import Seconds
from latticework.decoder.lattice.words import Word
from latticework.decoder.options import Options
from latticework.decoder.streaming.pacing import Pacing
from latticework.decoder.transcript import Segment, Transcript
from latticework.errors import AudioError, InputError, LatticeworkError
from latticework.service.formats.subtitles import caption, format_captions
from latticework.service.formats.vosk_results import (
    final_object,
    nlsml,
    phrase_options,
    word_object,
)
from latticework.vosk.model import Model

_MAX_SILENCE = 5.0  # seconds, as in Kaldi's first rule for endpoints
_JUST_BEGUN = 1.0  # seconds of the next utterance that a chunk may hold, and still end at a pause
_READ_BYTES = 4000

_log = logging.getLogger(__name__)


class EndpointerMode(Enum):
    """How long a pause ends an utterance."""

    DEFAULT = 0
    SHORT = 1
    LONG = 2
    VERY_LONG = 3


_PAUSE_SCALES = (1.0, 0.75, 1.5, 4.0)


class KaldiRecognizer:
    """Recognises 16-bit mono PCM, for one thread at a time. Results are strings of JSON.

    A `grammar` is a JSON list of phrases, whose words may come in any order.
    """

    def __init__(self, model: Model, sample_rate: float, grammar: str | None = None) -> None:
        if not isinstance(model, Model):
            raise TypeError("KaldiRecognizer takes a latticework.vosk.Model.")
        self._recognizer, self._rate = model.recognizer, sample_rate
        self._options = Options(language=model.language, **_grammar_options(grammar))
        self._pause, self._max_silence, self._max_length = Pacing.pause, _MAX_SILENCE, inf
        self._words = self._partial_words = self._nlsml = self._at_endpoint = False
        self._ended: list[Segment] = []  # not yet given in a result
        self._partial: list[Word] = []
        self._time = self._quiet_since = 0.0
        self._stream = self._recognizer.stream(sample_rate, self._options, pause=self._pause)
        for warning in self._stream.warnings:
            _log.warning("%s", warning)

    def SetWords(self, enable_words: bool) -> None:
        """Give final results a `result`: each word with its times and confidence."""
        self._words = bool(enable_words)

    def SetPartialWords(self, enable_partial_words: bool) -> None:
        """Give partial results a `partial_result`. Its times are when each word was first seen."""
        self._partial_words = bool(enable_partial_words)

    def SetMaxAlternatives(self, max_alternatives: int) -> None:
        """Give final results up to this many `alternatives`, in place of their `text`."""
        self._configure(replace(self._options, nbest=max_alternatives), self._pause)

    def SetNLSML(self, enable_nlsml: bool) -> None:
        """Write the alternatives as NLSML, and not as JSON."""
        self._nlsml = bool(enable_nlsml)

    def SetGrammar(self, grammar: str) -> None:
        """Replace the list of phrases. `[]` restores the model's own language."""
        kept: dict[str, Any] = {"language": self._options.language, "nbest": self._options.nbest}
        self._configure(Options(**kept, **_grammar_options(grammar)), self._pause)

    def SetEndpointerMode(self, mode: EndpointerMode | int) -> None:
        """Scale the pause that ends an utterance."""
        self._configure(self._options, Pacing.pause * _PAUSE_SCALES[EndpointerMode(mode).value])
        self._max_silence, self._max_length = _MAX_SILENCE, inf

    def SetEndpointerDelays(self, t_start_max: Seconds, t_end: Seconds, t_max: Seconds) -> None:
        """Set the silence that gives an empty result, the pause, and the longest utterance."""
        self._configure(self._options, t_end)
        self._max_silence, self._max_length = t_start_max, t_max

    def SetSpkModel(self, spk_model: object) -> None:
        """Refuse, since there are no speaker vectors."""
        raise LatticeworkError("Vosk's SetSpkModel is not supported. Leave it out.")

    def AcceptWaveform(self, data: bytes) -> int:
        """Take audio. Return 1 if an utterance has ended, so that `Result` is due, and else 0."""
        if isinstance(data, np.ndarray) and data.dtype not in (np.int16, np.uint8):
            raise AudioError(f"AcceptWaveform takes 16-bit PCM, and not {data.dtype}. Convert it.")
        stream, pcm = self._stream, memoryview(data).tobytes()
        ended = stream.feed(pcm)
        self._time += len(pcm) / 2 / self._rate
        if stream.unfinished > self._max_length:
            ended += stream.finish()
        self._ended += ended
        if ended or stream.unfinished:
            self._quiet_since = self._time
            self._at_endpoint = bool(ended) and stream.unfinished <= _JUST_BEGUN
        else:
            timed_out = self._time - self._quiet_since >= self._max_silence
            self._at_endpoint = timed_out or bool(self._ended)
        return int(self._at_endpoint)

    def PartialResult(self) -> str:
        """Return the words since the last final result."""
        ended = [word for segment in self._ended for word in segment.words]
        spoken = self._stream.partial.split()
        result: dict[str, Any] = {"partial": " ".join([*(word.word for word in ended), *spoken])}
        if self._partial_words and (ended or spoken):
            result["partial_result"] = list(map(word_object, [*ended, *self._timed(spoken)]))
        return _dumps(result)

    def Result(self) -> str:
        """Return the final result of the speech since the last one, ending it if it has not."""
        return self._written(self._transcript(finish=not self._at_endpoint))

    def FinalResult(self) -> str:
        """Return the final result of all the audio that is left. More audio may follow."""
        return self._written(self._transcript(finish=True))

    def Reset(self) -> None:
        """Drop the speech since the last final result."""
        self._transcript(finish=not self._at_endpoint)

    def SrtResult(self, stream: BinaryIO, words_per_line: int = 7) -> str:
        """Read PCM to its end, and return SRT subtitles."""
        if words_per_line < 1:
            raise InputError("Give a words_per_line of at least 1.")
        while data := stream.read(_READ_BYTES):
            self.AcceptWaveform(data)
        lines = (
            segment.words[first : first + words_per_line]
            for segment in self._transcript(finish=True).segments
            for first in range(0, len(segment.words), words_per_line)
        )
        timed = ((line[0].start, line[-1].end, " ".join(w.word for w in line)) for line in lines)
        return format_captions([caption(*line, "srt") for line in timed], "srt")

    def _configure(self, options: Options, pause: Seconds) -> None:
        """Go on in a stream with these settings. A bad setting leaves the present stream."""
        if (options, pause) == (self._options, self._pause):
            return
        stream = self._recognizer.stream(self._rate, options, pause=pause)
        for warning in stream.warnings:
            if warning not in self._stream.warnings:
                _log.warning("%s", warning)
        self._ended += stream.take_over(self._stream)
        self._stream, self._options, self._pause = stream, options, pause

    def _transcript(self, finish: bool) -> Transcript:
        segments = self._ended + (self._stream.finish() if finish else [])
        self._ended, self._partial, self._at_endpoint = [], [], False
        self._quiet_since = self._time
        return Transcript.of(segments, has_intents=self._recognizer.has_intents)

    def _written(self, transcript: Transcript) -> str:
        if self._nlsml and self._options.nbest:
            return nlsml(transcript, self._options.nbest)
        return _dumps(final_object(transcript, self._words, self._options.nbest))

    def _timed(self, spoken: list[str]) -> list[Word]:
        """Estimate the times of a partial result: new words share the time since the last ones."""
        start = max(0.0, self._time - self._stream.unfinished)
        starts = [word.start for word in self._partial if word.start >= start - _JUST_BEGUN]
        starts = starts[: len(spoken)] or [start]
        edges = [*starts[:-1], *np.linspace(starts[-1], self._time, len(spoken) - len(starts) + 2)]
        times = list(map(float, edges))
        self._partial = [Word(w, times[n], times[n + 1], 1.0) for n, w in enumerate(spoken)]
        return self._partial


def _grammar_options(grammar: str | None) -> dict[str, Any]:
    try:
        phrases = [] if grammar is None else json.loads(grammar)
    except (TypeError, ValueError, RecursionError):
        phrases = None
    if not (isinstance(phrases, list) and all(isinstance(phrase, str) for phrase in phrases)):
        raise InputError("""Give the grammar as a JSON list of strings: '["yes no", "[unk]"]'.""")
    return phrase_options(phrases)


def _dumps(result: dict[str, Any]) -> str:
    """Lay JSON out as Vosk does, since programs cut the text out of it by position."""
    return json.dumps(result, ensure_ascii=False, indent=2, separators=(",", " : "))
