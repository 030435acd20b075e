"""Pronunciation and silence probabilities from alignments (Chen, Xu, Wu, Povey, Khudanpur 2015)."""

from collections import Counter, defaultdict
from dataclasses import replace
from itertools import pairwise
from pathlib import Path

from benchmarks.peers.kaldi_recipes.lang import Dictionary, Entry
from benchmarks.peers.kaldi_recipes.programs import output, read_table

Token = tuple[str, tuple[str, ...]]
"""A word with its position-dependent phones."""

_SMOOTHING = 2


def estimate(dictionary: Dictionary, lang: Path, model: Path) -> Dictionary:
    """Weigh a dictionary by a model's training alignments, which were made with `lang`."""
    gaps = _gaps(dictionary, lang, model)
    said = Counter(left for left, _, _ in gaps)
    pauses = Counter(left for left, silent, _ in gaps if silent)
    overall = pauses.total() / len(gaps)

    def silence_after(token: Token) -> float:
        return (pauses[token] + _SMOOTHING * overall) / (said[token] + _SMOOTHING)

    seen, expected, commonest = Counter(), defaultdict(float), Counter()
    for left, silent, right in gaps:
        seen[right, silent] += 1
        expected[right, True] += silence_after(left)
        expected[right, False] += 1 - silence_after(left)
    for (word, _), count in said.items():
        commonest[word] = max(commonest[word], count)

    def weighed(entry: Entry) -> Entry:
        token = _token(entry)
        after_silence, after_speech = (
            (seen[token, silent] + _SMOOTHING) / (expected[token, silent] + _SMOOTHING)
            for silent in (True, False)
        )
        return replace(
            entry,
            probability=(said[token] + 1) / (commonest[entry.word] + 1),
            silence_after=min(max(silence_after(token), 0.01), 0.99),
            after_silence=after_silence,
            after_speech=after_speech,
        )

    entries = list(map(weighed, dictionary.entries))
    return Dictionary(
        entries, dictionary.phones, weighed(dictionary.start), weighed(dictionary.end)
    )


def _token(entry: Entry) -> Token:
    return entry.word, entry.positioned if entry.phones else ()


def _gaps(dictionary: Dictionary, lang: Path, model: Path) -> list[tuple[Token, bool, Token]]:
    """Return each two neighbouring words, and whether silence lay between them."""
    words, phones = (
        {n: name for name, (n,) in read_table(lang / table).items()}
        for table in ("words.txt", "phones.txt")
    )
    rows = output(
        f"linear-to-nbest ark:{model}/ali.ark ark:{model}/text.int '' '' ark:- | "
        f"lattice-align-words {lang}/phones/word_boundary.int {model}/final.mdl ark:- ark:- | "
        f"nbest-to-prons {model}/final.mdl ark:- -"
    )
    utterances = defaultdict(lambda: [[_token(dictionary.start), False]])
    for key, _, _, word, *spelling in map(str.split, rows.splitlines()):
        if word == "0":
            utterances[key][-1][1] = True
        else:
            utterances[key].append([(words[word], tuple(map(phones.get, spelling))), False])
    return [
        (left, silent, right)
        for tokens in utterances.values()
        for (left, silent), (right, _) in pairwise([*tokens, (_token(dictionary.end), False)])
    ]
