"""Lists words whose case needs no context: names such as McCain, and rare plain words."""

from collections import Counter, defaultdict
from collections.abc import Iterable, Sequence

from latticework.training.punctuation.speeches import Passage

_ALWAYS = 0.9
_ENOUGH = 3
_SHORTEST_LISTED = 3  # shorter entries are symbols, such as Er and Ha
_FIXED = ("I", "Mr", "Mrs", "Ms", "Dr", "OK")


def list_names(speeches: Passage, dictionary: Iterable[str]) -> list[str]:
    """Return the names, as they are written.

    A name is not in the spelling dictionary in lower case. It is there with capitals, or it nearly
    always has them inside the speeches' sentences. Where the two disagree, the speeches decide.
    """
    used: defaultdict[str, Counter[str]] = defaultdict(Counter)
    for word, starts in zip(speeches.words, speeches.starts, strict=True):
        if not starts:
            used[word.lower()][word] += 1
    listed = sorted(word for word in dictionary if not word.endswith("'s"))
    plain = {word for word in listed if word.islower()}
    names = {
        word.lower(): word
        for word in listed
        if word.lower() not in plain and len(word) >= _SHORTEST_LISTED and word.isascii()
    }
    for word, counts in used.items():
        share, (form, count) = 1 - counts[word] / counts.total(), counts.most_common(1)[0]
        if share < 0.5:
            names.pop(word, None)
        elif share > _ALWAYS and count >= _ENOUGH and word.removesuffix("'s") not in plain:
            names[word] = form
    return sorted((names | {word.lower(): word for word in _FIXED}).values())


def list_plain_words(dictionary: Sequence[str], vocabulary: Iterable[str]) -> list[str]:
    """Return the dictionary's OOV words that are never names, though the network may think so."""
    capitalised = {word.lower() for word in dictionary if not word.islower()}
    plain = {word for word in dictionary if word.islower() and word.isalpha()}
    return sorted(plain.difference(capitalised, vocabulary))
