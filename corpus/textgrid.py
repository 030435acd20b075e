"""Reads the spoken text of a Praat TextGrid, in its long, short or chronological form."""

import re
from collections import Counter
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, field
from itertools import pairwise
from typing import NamedTuple, NoReturn

from latticework._text import first_few
from latticework._types import Seconds
from latticework.errors import InputError

_HEADER = re.compile(
    r'\s*(?:(?:File\s+type\s*=\s*)?"ooTextFile[^"\n]*"\s*(?:Object\s+class\s*=\s*)?"TextGrid"'
    r'|(?P<chronological>"Praat chronological TextGrid text file"))'
)
# To Praat only strings and free-standing numbers are data. Labels such as `item [1]:` are comments.
_TOKEN = re.compile(
    r'"(?P<string>(?:[^"]++|"")*+)"|(?P<number>[-+]?\d+\.?\d*(?:[eE][-+]?\d+)?)'
    r'|!.*|\[[^\[\]"\n]*\]|[^\s"=]+|(?P<unclosed>")'
)


def _named(words: str) -> re.Pattern[str]:
    return re.compile(rf"(?<![a-z])(?:{words})s?(?![a-z])", re.IGNORECASE)


_WORDS = _named("word|mot|wort|wörter|palabra|token|ort(?:-mau)?")
_SENTENCES = _named(
    "sentence|utterance|utt|phrase|text|transcript|transcription|ortho|orthography|orthographic|ipu"
)
_NOT_SPEECH = _named(
    "phon|phone|phoneme|phonetic|phonemic|ipa|sampa|syll?|syllable|kan|mas|^mau|gap|silence|tone|"
    "note|comment|score|translation|gloss|pos|noise|event"
)
# The Montreal Forced Aligner's names for a speaker's tiers, which `align` also writes.
_OF_A_SPEAKER = re.compile(r"(.+) - (words|utterances|phones)", re.DOTALL)
_PAUSE = re.compile(r"sil|sp|spn|pau|[#_]|<(?:eps|sil|p:?)>|\{(?:sl|sp|sil)\}|", re.IGNORECASE)
_UTTERANCE_PAUSE = 0.5  # seconds between two words
_PHONE = re.compile(r"\S{1,3}\d?(?:_[BIES])?")


class _Interval(NamedTuple):
    start: Seconds
    end: Seconds
    text: str


@dataclass
class _Tier:
    """A tier, with those of its intervals that are not pauses. A tier of points keeps nothing."""

    name: str
    has_intervals: bool
    intervals: list[_Interval] = field(default_factory=list)
    speaker: str | None = None

    @property
    def letters(self) -> int:
        """The number of letters and digits in its labels."""
        return len(re.sub(r"\W", "", "".join(interval.text for interval in self.intervals)))

    @property
    def seconds(self) -> Seconds:
        """The time that its labels cover."""
        return sum(interval.end - interval.start for interval in self.intervals)


def is_textgrid(text: str) -> bool:
    """Return whether a text begins like a TextGrid."""
    return bool(_HEADER.match(text))


def textgrid_lines(text: str, name: object) -> list[tuple[str | None, str]]:
    """Return the text of each spoken interval in order of time, after its speaker or None.

    `name` stands for the file in errors.
    """
    usable = _spoken_tiers(text, name)
    kinds = (_one_for_each_speaker(usable, kind) for kind in (_SENTENCES, _WORDS))
    chosen = max(kinds, key=lambda kind: sum(tier.letters for tier in kind))
    spoken = [(x, tier) for tier in chosen or _without_doubles(usable) for x in tier.intervals]
    return [(tier.speaker, x.text) for x, tier in sorted(spoken, key=lambda pair: pair[0].start)]


def textgrid_utterances(text: str, name: object) -> list[tuple[Seconds, Seconds, str | None, str]]:
    """Return each utterance's start, end, speaker and text, in order of time.

    As in the Montreal Forced Aligner, a tier is a speaker and an interval is an utterance. A tier
    that is named for words and has one in each interval is cut at its pauses.
    """
    usable = _spoken_tiers(text, name)
    kinds = [_one_for_each_speaker(usable, kind) for kind in (_SENTENCES, _WORDS)]
    chosen = max(kinds, key=lambda kind: sum(tier.letters for tier in kind))
    # Speakers may overlap throughout, so only annotations of a chosen tier and phones are left out.
    others = [tier for tier in usable if not any(x.search(tier.name) for x in (_SENTENCES, _WORDS))]
    distinct = _without_doubles(others)
    chosen += [
        tier
        for tier in others
        if (tier in distinct or not _is_like_phones(tier))
        and not any(_cover_the_same(tier, x) for x in chosen if x.speaker in (None, tier.name))
    ]
    utterances, names = [], Counter[str]()
    for tier in chosen:
        speaker = tier.speaker or _WORDS.sub("", _SENTENCES.sub("", tier.name)).strip(" -_@:")
        names[speaker] += 1
        speaker = f"{speaker} {names[speaker]}".strip() if names[speaker] > 1 else speaker
        intervals = sorted(tier.intervals)
        if _WORDS.search(tier.name) and all(len(x.text.split()) == 1 for x in intervals):
            intervals = _joined(intervals)
        utterances += [(start, end, speaker or None, words) for start, end, words in intervals]
    return sorted(utterances, key=lambda utterance: utterance[0])


def _joined(words: Sequence[_Interval]) -> list[_Interval]:
    """Join words into utterances, each with a share of the pauses around it."""
    pairs, margin = enumerate(pairwise(words), 1), _UTTERANCE_PAUSE / 2
    cuts = [n for n, (a, b) in pairs if b.start - a.end >= _UTTERANCE_PAUSE]
    runs = (words[first:end] for first, end in pairwise([0, *cuts, len(words)]))
    return [
        _Interval(max(0, x[0].start - margin), x[-1].end + margin, " ".join(w.text for w in x))
        for x in runs
    ]


def _spoken_tiers(text: str, name: object) -> list[_Tier]:
    """Return the tiers that have labels, and whose names do not say that they are not speech."""
    tiers = [tier for tier in _Parser(text, name).tiers() if tier.intervals]
    usable = [tier for tier in tiers if not _NOT_SPEECH.search(tier.name)]
    if tiers and not usable:
        raise InputError(
            f"{name}: has no tier of words or sentences, only "
            f"{first_few(repr(tier.name[:40]) for tier in tiers)}. Name the spoken one 'words'."
        )
    return usable


def _is_like_phones(tier: _Tier) -> bool:
    return all(_PHONE.fullmatch(interval.text) for interval in tier.intervals)


def _one_for_each_speaker(tiers: Sequence[_Tier], kind: re.Pattern[str]) -> list[_Tier]:
    """Return the tiers whose names say this kind. The rest of a name is taken as the speaker."""
    named = sorted((tier for tier in tiers if kind.search(tier.name)), key=lambda t: t.letters)
    by_speaker = {tier.speaker or kind.sub("", tier.name).strip(" -_"): tier for tier in named}
    return list(by_speaker.values())


def _without_doubles(tiers: Sequence[_Tier]) -> list[_Tier]:
    """Of tiers that label the same stretches of time, keep the one that is most like a text."""

    def rank(tier: _Tier) -> tuple[bool, int]:
        like_phones = _is_like_phones(tier)
        return like_phones, len(tier.intervals) if like_phones else -tier.letters

    kept: list[_Tier] = []
    for tier in sorted(tiers, key=rank):
        if not any(_cover_the_same(tier, other) for other in kept):
            kept.append(tier)
    return kept


def _cover_the_same(one: _Tier, other: _Tier) -> bool:
    """Return whether two tiers overlap far more than two speakers would."""
    shared, reached = 0.0, float("-inf")
    for start, end, _ in sorted(one.intervals + other.intervals):
        shared += max(0, min(end, reached) - start)
        reached = max(reached, end)
    shorter, longer = sorted((one.seconds, other.seconds))
    return shared > max(0.9 * shorter, 0.4 * longer)


class _Parser:
    """Reads the tiers from the sequence of a file's strings and numbers."""

    def __init__(self, text: str, name: object) -> None:
        header = _HEADER.match(text)
        assert header is not None
        self._text, self._name, self._chronological = text, name, bool(header["chronological"])
        self._tokens: Iterator[re.Match[str]] = (
            token for token in _TOKEN.finditer(text, header.end()) if token.lastgroup
        )
        self._token = next(self._tokens, None)

    def tiers(self) -> list[_Tier]:
        """Return all the tiers."""
        self._times()
        tiers = []
        for _ in range(self._count() if self._token else 0):
            tiers.append(tier := self._tier())
            for _ in range(0 if self._chronological else self._count()):
                self._add_label(tier)
        while self._token:
            if not self._chronological:
                self._fail("there is more than its sizes say")
            if not 1 <= (number := self._count()) <= len(tiers):
                self._fail(f"there is no tier {number}")
            self._add_label(tiers[number - 1])
        return tiers

    def _tier(self) -> _Tier:
        if self._token and self._token["string"] not in ("IntervalTier", "TextTier"):
            self._fail("a tier should begin here")
        kind, name = self._take("string"), self._take("string")
        self._times()
        if named := _OF_A_SPEAKER.fullmatch(name):
            return _Tier(named[2], kind == "IntervalTier", speaker=named[1].replace('""', '"'))
        return _Tier(name, kind == "IntervalTier")

    def _add_label(self, tier: _Tier) -> None:
        start, end = self._times() if tier.has_intervals else (float(self._take("number")), 0)
        label = self._take("string").replace('""', '"').strip()
        if tier.has_intervals and not _PAUSE.fullmatch(label):
            tier.intervals.append(_Interval(start, end, label))

    def _times(self) -> tuple[Seconds, Seconds]:
        return float(self._take("number")), float(self._take("number"))

    def _count(self) -> int:
        if self._token and not re.fullmatch(r"\d{1,9}", self._token[0]):
            self._fail("a whole number should be here")
        return int(self._take("number"))

    def _take(self, kind: str) -> str:
        if self._token is None or self._token.lastgroup == "unclosed":
            self._fail("it is cut short")
        if self._token.lastgroup != kind:
            self._fail(f"a {kind} should be here")
        value, self._token = self._token[kind], next(self._tokens, None)
        return value

    def _fail(self, cause: str) -> NoReturn:
        position = self._token.start() if self._token else len(self._text.rstrip())
        line = 1 + self._text.count("\n", 0, position)
        raise InputError(
            f"{self._name}:{line}: is not a valid TextGrid: {cause}. Save it again with Praat."
        )
