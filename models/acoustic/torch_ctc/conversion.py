"""Conversion of a CTC model that came without a model folder into one, in the user's cache."""

import string
from collections.abc import Callable
from contextlib import suppress
from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np

from latticework._progress import progress
from latticework._types import PathLike
from latticework.frontend.features.frontend import Frontend
from latticework.models import hub, parts
from latticework.models.acoustic.torch_ctc.network import PretrainedCtc
from latticework.models.folder_writing import cached_folder
from latticework.models.language_parts import LanguageParts
from latticework.models.lexicon import Lexicon
from latticework.models.lm.interface import MARKERS
from latticework.models.lm.ngram.files import write_ngrams
from latticework.models.lm.ngram.trie import Table, from_tables
from latticework.models.manifest import MANIFEST, Manifest
from latticework.models.neural_extra import require_extra
from latticework.models.parts import TOKENS
from latticework.models.settings import Beams, GraphSettings, Weights
from latticework.models.tokens import WORD_START, Tokens

_RECIPE = 4  # raise it when these folders change, so that cached ones are made again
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


def convert(model: PathLike, source: Path) -> Path:
    """Return the model folder for a Hugging Face CTC model, which is given by name or folder."""
    require_extra(model)

    def fill(folder: Path) -> Manifest:
        ctc = PretrainedCtc(source)
        with hub.loading(source, "a CTC speech model") as transformers:
            tokens = _read_tokens(hub.load_part(transformers.AutoTokenizer, source), ctc)
            if (source / parts.HUB_WEIGHTS).exists():
                (folder / parts.HUB_WEIGHTS).symlink_to(source / parts.HUB_WEIGHTS)
                ctc.network.config.save_pretrained(folder)
            else:
                ctc.network.save_pretrained(folder, max_shard_size="1000GB")
            ctc.extractor.save_pretrained(folder)
        manifest = _write_language(folder, tokens, _stated_languages(source), ctc.rate, "waveform")
        return replace(manifest, provenance=manifest.provenance | {"source": str(model)})

    return ctc_folder((source, hub.stamp(source)), fill)


def bare_model(tokens: Tokens, rate: int) -> Path:
    """Return a model folder without a network, for log-probabilities computed elsewhere."""
    return ctc_folder((tokens, rate), lambda to: _write_language(to, tokens, [], rate, "given"))


def ctc_folder(inputs: object, fill: Callable[[Path], Manifest]) -> Path:
    """Return the cached folder of a CTC model, which may link to the bundled model's n-grams."""
    english = parts.BUNDLED / parts.DEFAULT_MODEL
    return cached_folder("ctc", (_RECIPE, inputs, english, (english / MANIFEST).read_bytes()), fill)


def _write_language(
    folder: Path, tokens: Tokens, languages: list[str], rate: int, kind: Any
) -> Manifest:
    """Write the tokens, the lexicon and the language models, and return the folder's manifest.

    English gets the bundled model's words and n-grams. Other languages are only spelled out.
    """
    tokens.save(folder / TOKENS)
    lexicon = Lexicon({})
    if languages == ["en"] or (not languages and _looks_english(tokens)):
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


def _read_tokens(tokenizer: Any, ctc: PretrainedCtc) -> Tokens:
    """Return the network's alphabet, with its tokeniser if that splits words into pieces."""
    config = ctc.network.config
    labels = [name or "" for name in tokenizer.convert_ids_to_tokens(range(config.vocab_size))]
    delimiter = getattr(tokenizer, "word_delimiter_token", None)
    labels = [" " if label == delimiter else label for label in labels]
    labels[config.pad_token_id] = ""
    tokens = Tokens.of(labels, ctc.shift, set(tokenizer.all_special_tokens))
    if hasattr(tokenizer, "backend_tokenizer") and max(map(len, tokens.names)) > 1:
        return replace(tokens, tokenizer=tokenizer.backend_tokenizer.to_str())
    return tokens


def _stated_languages(source: Path) -> list[str]:
    """Return the languages that the model card lists."""
    from huggingface_hub import metadata_load

    with suppress(Exception):
        stated = (metadata_load(source / "README.md") or {})["language"]
        return [stated] if isinstance(stated, str) else list(map(str, stated))
    return []


def _looks_english(tokens: Tokens) -> bool:
    """Return whether the tokens have all the letters from a to z, and hardly any others."""
    letters = [c for c in "".join(tokens.names).replace(WORD_START, "") if c.isalpha()]
    latin = [c for c in letters if c.isascii()]
    complete = set(latin) == set(string.ascii_lowercase)
    return complete and len(latin) >= _MIN_ENGLISH_SHARE * len(letters)
