"""Conversion of a CTC model that came without a model folder into one, in the user's cache."""

import re
import shutil
import string
from collections.abc import Callable
from contextlib import suppress
from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np

from latticework._progress import progress
from latticework._types import PathLike
from latticework.errors import InputError, ModelError
from latticework.frontend.features.frontend import Frontend
from latticework.models import hub, parts
from latticework.models.acoustic.torch_ctc.adapters import LanguageAdapter, choose_adapter, fits
from latticework.models.acoustic.torch_ctc.network import PretrainedCtc
from latticework.models.folder_writing import cached_folder
from latticework.models.hub_files import CARD
from latticework.models.language_codes import language_code
from latticework.models.language_parts import LanguageParts
from latticework.models.lexicon import Lexicon
from latticework.models.lm.interface import MARKERS
from latticework.models.lm.ngram.files import write_ngrams
from latticework.models.lm.ngram.trie import Table, from_tables
from latticework.models.manifest import MANIFEST, Manifest
from latticework.models.neural_extra import require_extra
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


def convert(model: PathLike, source: Path, language: str | None = None) -> Path:
    """Return the model folder for a Hugging Face CTC model, which is given by name or folder.

    `language` chooses the adapter of a model that has one for each language.
    """
    require_extra(model)
    adapter = choose_adapter(model, source, language)
    weights = adapter.path if adapter else None

    def fill(folder: Path) -> Manifest:
        ctc = PretrainedCtc(source, weights)
        with hub.loading(source, "a CTC speech model") as transformers:
            options = {"target_lang": adapter.language} if adapter else {}
            tokenizer = hub.load_part(transformers.AutoTokenizer, source, **options)
            try:
                tokens = _read_tokens(tokenizer, ctc, adapter)
            except InputError as error:
                raise ModelError(f"{model}: {error}") from error
            _write_network(folder, source, ctc, weights)
        languages = [adapter.language] if adapter else _stated_languages(source)
        manifest = _write_language(folder, tokens, languages, ctc.rate, "waveform")
        return replace(manifest, provenance=manifest.provenance | {"source": str(model)})

    status = weights and weights.stat()
    chosen = adapter and adapter.language, status and (status.st_size, status.st_mtime_ns)
    return ctc_folder((source, hub.stamp(source), chosen), fill)


def bare_model(tokens: Tokens, rate: int, provenance: dict[str, str]) -> Path:
    """Return a model folder without a network, for log-probabilities computed elsewhere."""

    def fill(folder: Path) -> Manifest:
        manifest = _write_language(folder, tokens, [], rate, "given")
        return replace(manifest, provenance=manifest.provenance | provenance)

    return ctc_folder((tokens, rate, provenance), fill)


def ctc_folder(inputs: object, fill: Callable[[Path], Manifest]) -> Path:
    """Return the cached folder of a CTC model, which may link to the bundled model's n-grams."""
    english = parts.BUNDLED / parts.DEFAULT_MODEL
    return cached_folder("ctc", (_RECIPE, inputs, english, (english / MANIFEST).read_bytes()), fill)


def _write_network(folder: Path, source: Path, ctc: PretrainedCtc, adapter: Path | None) -> None:
    """Link to the weights, so that all of a model's languages share them. Shards are joined."""
    ctc.extractor.save_pretrained(folder)
    if not (source / parts.HUB_WEIGHTS).exists():
        ctc.network.save_pretrained(folder, max_shard_size="1000GB")
        return
    (folder / parts.HUB_WEIGHTS).symlink_to(source / parts.HUB_WEIGHTS)
    if adapter:
        (folder / parts.LANGUAGE_ADAPTER).symlink_to(adapter)
        # The network's own configuration has the size of the adapter's output layer.
        shutil.copyfile(source / parts.HUB_CONFIG, folder / parts.HUB_CONFIG)
    else:
        ctc.network.config.save_pretrained(folder)


def _write_language(
    folder: Path, tokens: Tokens, languages: list[str], rate: int, kind: Any
) -> Manifest:
    """Write the tokens, the lexicon and the language models, and return the folder's manifest.

    English gets the bundled model's words and n-grams. Other languages are only spelled out.
    """
    tokens.save(folder / TOKENS)
    lexicon = Lexicon({})
    languages = list(dict.fromkeys(filter(None, map(language_code, languages))))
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


def _read_tokens(tokenizer: Any, ctc: PretrainedCtc, adapter: LanguageAdapter | None) -> Tokens:
    """Return the network's alphabet, with its tokeniser if that splits words into pieces."""
    config = ctc.network.config
    outputs, blank = range(config.vocab_size), config.pad_token_id
    if adapter:
        if adapter.path and not fits(adapter.vocabulary, len(outputs)):
            raise ValueError(f"{adapter.path.name} does not have the outputs of its vocabulary")
        # The tokeniser's added tokens and the configuration's blank may be another language's.
        names = list(map({n: name for name, n in adapter.vocabulary.items()}.get, outputs))
        blank = adapter.vocabulary.get(tokenizer.pad_token, blank)
    else:
        names = tokenizer.convert_ids_to_tokens(outputs)
    delimiter = getattr(tokenizer, "word_delimiter_token", None)
    labels = [" " if name and name == delimiter else name or "" for name in names]
    labels[blank] = ""
    tokens = Tokens.of(labels, ctc.shift, set(tokenizer.all_special_tokens))
    if hasattr(tokenizer, "backend_tokenizer") and max(map(len, tokens.names)) > 1:
        return replace(tokens, tokenizer=tokenizer.backend_tokenizer.to_str())
    return tokens


def _stated_languages(source: Path) -> list[str]:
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


def _looks_english(tokens: Tokens) -> bool:
    """Return whether the tokens have all the letters from a to z, and hardly any others."""
    letters = [c for c in "".join(map(without_bytes, tokens.names)) if c.isalpha()]
    latin = [c for c in letters if c.isascii()]
    complete = set(latin) == set(string.ascii_lowercase)
    return complete and len(latin) >= _MIN_ENGLISH_SHARE * len(letters)
