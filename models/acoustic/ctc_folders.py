"""The cached model folder of a CTC network that came without one: its tokens, words and LMs."""

import re
import string
from collections.abc import Callable
from contextlib import suppress
from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np

from latticework._progress import progress
from latticework.frontend.features.frontend import Frontend
from latticework.models import parts
from latticework.models.folder_writing import cached_folder
from latticework.models.hub_files import CARD
from latticework.models.language_codes import language_code
from latticework.models.language_parts import LanguageParts
from latticework.models.lexicon import Lexicon
from latticework.models.lm.interface import MARKERS
from latticework.models.lm.ngram.files import write_ngrams
from latticework.models.lm.ngram.trie import Table, from_tables
from latticework.models.manifest import MANIFEST, Manifest
from latticework.models.parts import TOKENS
from latticework.models.settings import Beams, GraphSettings, Weights
from latticework.models.token_notations import without_bytes
from latticework.models.tokens import Tokens

_RECIPE = 5  # raise it when these folders change, so that cached ones are made again
_WEIGHTS = Weights(0.5)
CTC_MANIFEST = Manifest(
    beams=Beams(beam=18, lattice_beam=8, max_active=300, min_active=1),
    search_weights=_WEIGHTS,
    rescoring_weights=_WEIGHTS,
    vad="gated",
)
# Without a lexicon every word is out of vocabulary, so spelling is free. The small cost of a word
# keeps the search from splitting words where it need not.
_WORDLESS = GraphSettings(unknown_cost=1, spelling_share=0)
_MIN_ENGLISH_SHARE = 0.95


def bare_model(tokens: Tokens, rate: int, provenance: dict[str, str]) -> Path:
    """Return a model folder without a network, for log-probabilities computed elsewhere."""

    def fill(folder: Path) -> Manifest:
        manifest = write_language(folder, tokens, [], rate, "given")
        return replace(manifest, provenance=manifest.provenance | provenance)

    return ctc_folder((tokens, rate, provenance), fill)


def ctc_folder(inputs: object, fill: Callable[[Path], Manifest]) -> Path:
    """Return the cached folder of a CTC model, which may link to the bundled model's n-grams."""
    english = parts.BUNDLED / parts.DEFAULT_MODEL
    return cached_folder("ctc", (_RECIPE, inputs, english, (english / MANIFEST).read_bytes()), fill)


def looks_english(tokens: Tokens, min_share: float = _MIN_ENGLISH_SHARE) -> bool:
    """Return whether the tokens have all the letters from a to z, and hardly any others."""
    letters = [c for c in "".join(map(without_bytes, tokens.names)) if c.isalpha()]
    latin = [c for c in letters if c.isascii()]
    complete = set(latin) == set(string.ascii_lowercase)
    return complete and len(latin) >= min_share * len(letters)


def write_language(
    folder: Path,
    tokens: Tokens,
    languages: list[str],
    rate: int,
    kind: Any = "waveform",
    is_english: Callable[[Tokens], bool] = looks_english,
) -> Manifest:
    """Write the tokens, the lexicon and the language models, and return the folder's manifest.

    English gets the bundled model's words and n-grams. Other languages are only spelled out.
    If no `languages` are stated, `is_english` tells from the tokens.
    """
    tokens.save(folder / TOKENS)
    lexicon = Lexicon({})
    languages = list(dict.fromkeys(filter(None, map(language_code, languages))))
    if languages == ["en"] or (not languages and is_english(tokens)):
        english, languages = LanguageParts(parts.BUNDLED / parts.DEFAULT_MODEL), ["en"]
        words = [word for word in english.search_lm.vocabulary if word not in MARKERS]
        with progress("Spelling the words"):
            lexicon = Lexicon({w: pieces for w in words if (pieces := tuple(tokens.pronounce(w)))})
        for part in (parts.SEARCH_LM, parts.RESCORING_LM):
            (folder / part).symlink_to(english.folder.absolute() / part)
    else:
        markers = Table(np.arange(2)[:, None], np.zeros(2), np.zeros(2))
        write_ngrams(from_tables(MARKERS[1:], [markers]), folder / parts.SEARCH_LM)
    lexicon.save(folder / parts.LEXICON)
    return replace(
        CTC_MANIFEST,
        frontend=Frontend(rate, kind, deltas=0, normalize_mean=False),
        graph=CTC_MANIFEST.graph if lexicon.entries else _WORDLESS,
        provenance={"language": languages[0]} if len(languages) == 1 else {},
    )


def stated_languages(source: Path) -> list[str]:
    """Return the languages that the model card lists."""
    from huggingface_hub import RepoCard

    with suppress(Exception):
        text = (source / CARD).read_text("utf-8-sig", errors="replace")
        if not text.lstrip().startswith("---"):
            return []
        stated = RepoCard("\n".join(map(str.rstrip, text.splitlines())) + "\n").data.to_dict()[
            "language"
        ]
        # YAML reads Norwegian's code as a truth value.
        items = ["no" if x is False else x for x in (stated if type(stated) is list else [stated])]
        return [name for item in items for name in re.split("[,;]", str(item))]
    return []
