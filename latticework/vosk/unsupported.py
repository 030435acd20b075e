"""Vosk's classes that have no counterpart here. Each can be imported, and refuses to be made."""

from typing import ClassVar

from latticework.errors import LatticeworkError


class _Unsupported:
    """Raises an error that names the class and the remedy."""

    _remedy: ClassVar[str]

    def __init__(self, *arguments: object, **keywords: object) -> None:
        raise LatticeworkError(f"Vosk's {type(self).__name__} is not supported. {self._remedy}")


class SpkModel(_Unsupported):
    """Vosk's speaker vectors, which are not supported."""

    _remedy = "Leave it out: results have no speaker vector."


class BatchModel(_Unsupported):
    """Vosk's model for a GPU, which is not supported."""

    _remedy = "Use Model, which threads can share."


class BatchRecognizer(_Unsupported):
    """Vosk's recogniser for a GPU, which is not supported."""

    _remedy = "Use a KaldiRecognizer in each thread."


class Processor(_Unsupported):
    """Vosk's inverse text normalisation, which is not supported."""

    _remedy = "For written text, use Model(model_name='openai/whisper-base')."
