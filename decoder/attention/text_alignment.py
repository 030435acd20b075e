"""Aligns a text with Whisper: the text's n-grams guide a transcription, which is matched to it."""

from collections.abc import Iterator
from typing import IO, cast

from latticework._progress import progress
from latticework._text import bare_word, fold
from latticework.corpus.script import Script
from latticework.decoder.alignment.exact.interpolation import Interpolation
from latticework.decoder.alignment.matching import Matching, match_hypothesis
from latticework.decoder.attention.token_search import TokenSearch
from latticework.decoder.options import Options
from latticework.decoder.pipeline import Pipeline
from latticework.decoder.speaker import pending_segments, speaker_windows
from latticework.decoder.transcript import Segment, Transcript
from latticework.frontend.audio.reading import Recording
from latticework.models.acoustic.whisper.backend import WhisperBackend
from latticework.models.lexicon import Lexicon
from latticework.models.lm.ngram.kneser_ney import train_ngrams
from latticework.models.lm.ngram.sentences import Sentences
from latticework.models.model import Model


class TokenAlignment:
    """The alignment method of an attention decoder. It gives no phones, and takes no lexicon."""

    def __init__(self, model: Model, language: str | None, lexicon: Lexicon | None) -> None:
        # The text takes the place of the model's own grammar or n-grams.
        self._search = TokenSearch(cast(WhisperBackend, model.backend), model.manifest.beams)
        self._search.check(Options(language=language))
        self._model = model

    def match(self, recording: Recording, script: Script, options: Options) -> Matching:
        """Transcribe a recording, and match the hypothesis with the script."""
        transcript = Transcript.of(self._segments(recording, script, options))
        return match_hypothesis(transcript.words, script.words, transcript.language)

    def exact(self, spool: IO[bytes], options: Options) -> Interpolation:
        """Return the method for exact texts."""
        return Interpolation(self.match, options)

    def reading(self, written: str) -> tuple[str, ...]:
        """Return a written word without its capitals and punctuation."""
        return tuple(fold(bare_word(written)).split())

    def phones(self, word: str) -> tuple[str, ...]:
        """Return a word's letters, which stand in for its phones."""
        return tuple(word)

    def _segments(
        self, recording: Recording, script: Script, options: Options
    ) -> Iterator[Segment]:
        backend = self._model.backend
        ngrams = train_ngrams(Sentences.of([" ".join(script.words)]).respelled(self.reading))
        search = self._search.with_language(ngrams)
        pipeline = Pipeline.of(self._model, options, search).with_context(language=None)
        with progress("Listening", None) as advance:
            for window in speaker_windows(pending_segments(None, recording, backend, options)):
                features = backend.prepare([pending.static for pending in window])
                spans = [pending.span for pending in window]
                yield from pipeline.decode(features, spans, [0] * len(window))
                advance(len(window))
