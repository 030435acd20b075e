"""Vosk's shapes for a final result, and its rule for a phrase list."""

from collections.abc import Iterable, Sequence
from html import escape
from typing import Any

from latticework.decoder.lattice.words import Word
from latticework.decoder.phrases import written_words
from latticework.decoder.transcript import Transcript


def phrase_options(phrase_list: Iterable[str]) -> dict[str, Any]:
    """Return the `phrases` and the `rejection` that make a list behave as it does in Vosk.

    There its words may come in any order, so each becomes a phrase, and speech gives `[unk]` only
    where the list has it.
    """
    words = list(dict.fromkeys(word for phrase in phrase_list for word in written_words(phrase)))
    return {"phrases": words, "rejection": 0} if words else {}


def word_object(word: Word) -> dict[str, Any]:
    """Return a word with its times and confidence."""
    start, end = round(word.start, 3), round(word.end, 3)
    return {"conf": round(word.confidence, 4), "end": end, "start": start, "word": word.word}


def final_object(transcript: Transcript, words: bool, max_alternatives: int) -> dict[str, Any]:
    """Return the `text`, or else the `alternatives`. With `words`, each has a timed `result`."""

    def timed(path: Sequence[Word]) -> dict[str, Any]:
        return {"result": list(map(word_object, path))} if path and words else {}

    if not max_alternatives:
        return {**transcript.intent_fields(), **timed(transcript.words), "text": transcript.text}
    alternatives = [
        {"confidence": round(-a.cost, 4) + 0.0, **timed(a.words), "text": a.text}
        for a in transcript.nbest(max_alternatives)
    ]
    return {"alternatives": alternatives, **transcript.intent_fields()}


def nlsml(transcript: Transcript, max_alternatives: int) -> str:
    """Return the alternatives in MRCP's Natural Language Semantics Markup Language."""
    readings = [
        f'<interpretation grammar="default" confidence="{round(-a.cost, 4) + 0.0}">\n'
        f'<input mode="speech">{escape(a.text, quote=False)}</input>\n'
        f"<instance>{escape(a.text, quote=False)}</instance>\n</interpretation>\n"
        for a in transcript.nbest(max_alternatives)
    ]
    body = "".join(readings) if transcript.words else _NO_INPUT
    return f'<?xml version="1.0"?>\n<result grammar="default">\n{body}</result>\n'


_NO_INPUT = (
    '<interpretation confidence="1.0">\n<instance/>\n<input><noinput/></input>\n</interpretation>\n'
)
