"""Text normalisers, which keep punctuation and spelling conventions from counting as errors.

They are those of Radford et al. (2022), "Robust Speech Recognition via Large-Scale Weak
Supervision", appendix C. The command line imports this module to build its help, so it stays light.
"""

from collections.abc import Callable
from typing import Literal

Normalizer = Literal["none", "whisper", "basic"]


def load_normalizer(name: Normalizer) -> Callable[[str], str]:
    """Return the function that normalises a transcript as it was written.

    `basic` suits any language: it lowers the case, and drops punctuation and bracketed text.
    `whisper` is for English: it also expands contractions, drops fillers such as "um", writes
    numbers as digits and makes spellings American.
    """
    if name == "none":
        return str
    from whisper_normalizer import basic, english  # type: ignore[import-untyped]

    kind = english.EnglishTextNormalizer if name == "whisper" else basic.BasicTextNormalizer
    normalize: Callable[[str], str] = kind()
    return normalize
