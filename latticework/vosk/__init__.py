"""Vosk's Python interface, so that a Vosk program runs with only its import changed."""

import logging

from latticework.vosk.model import Model, list_languages, list_models
from latticework.vosk.recognizer import EndpointerMode, KaldiRecognizer
from latticework.vosk.unsupported import BatchModel, BatchRecognizer, Processor, SpkModel

__all__ = [
    "BatchModel",
    "BatchRecognizer",
    "EndpointerMode",
    "GpuInit",
    "GpuThreadInit",
    "KaldiRecognizer",
    "Model",
    "Processor",
    "SetLogLevel",
    "SpkModel",
    "list_languages",
    "list_models",
]


def SetLogLevel(level: int) -> None:
    """Set the logger `latticework` to Kaldi's level: 0 is information, -1 warnings, -2 errors."""
    chosen = logging.INFO - 10 * level
    logging.getLogger("latticework").setLevel(min(max(chosen, logging.DEBUG), logging.CRITICAL))


def GpuInit() -> None:
    """Do nothing, as in a build of Vosk for the CPU."""


def GpuThreadInit() -> None:
    """Do nothing, as in a build of Vosk for the CPU."""
