"""Lists the words that always have capitals, and those whose capitals are not just the first."""

from collections import Counter, defaultdict
from collections.abc import Iterable

from latticework._storage import pack_strings
from latticework._types import Arrays
from latticework.training.punctuation.speeches import Passage

_ALWAYS = 0.97
_ENOUGH = 5
_SHORTEST_LISTED = 3  # shorter entries are symbols, such as Er and Ha
_FIXED = ("I", "I'm", "I've", "Mr", "Mrs", "Ms", "Dr", "OK")


def name_tables(speeches: Passage, dictionary: Iterable[str]) -> Arrays:
    """Return `names`, which are always written so, and `forms`, for when the network sees a name.

    A name is a word that a spelling dictionary has only with capitals, unless the speeches disagree,
    or one that nearly always has capitals inside the speeches' sentences and is not a plain word.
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
    forms = []
    for word, counts in used.items():
        share = 1 - counts[word] / counts.total()
        form = max(counts, key=lambda spelling: (spelling != word, counts[spelling]))
        if share < 0.5:
            names.pop(word, None)
        elif word in names or (share > _ALWAYS and counts.total() >= _ENOUGH and word not in plain):
            names[word] = form if counts[form] >= _ENOUGH else names.get(word, form)
        elif form != word.capitalize() and (counts[form] >= _ENOUGH or word not in plain):
            forms.append(form)
    names |= {word.lower(): word for word in _FIXED}
    return {"names": pack_strings(sorted(names.values())), "forms": pack_strings(sorted(forms))}
