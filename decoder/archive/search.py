"""Answers a query on an index: finds its words and its sound, and decides which hits to show."""

from dataclasses import dataclass, replace
from pathlib import Path

import numpy as np

from latticework._types import Floats, PathLike, Seconds
from latticework.decoder.archive import database
from latticework.decoder.archive.exact_matches import find_exact
from latticework.decoder.archive.layout import TRACK_BITS
from latticework.decoder.archive.reader import IndexReader
from latticework.decoder.archive.scorer import bundled_scorer
from latticework.decoder.archive.sound_matches import MAX_SOUNDS, find_similar
from latticework.decoder.archive.sounds import FIRST_LETTER, Sound, shared_pronouncer
from latticework.decoder.archive.spans import Spans
from latticework.decoder.archive.terms import Terms, readings_of, terms_of
from latticework.errors import InputError, LimitError

THRESHOLD = 0.25
LEAST_RARITY = 11.0
"""A word is also looked for by its sound if it is rarer than this: about 1 in 60,000 words."""
MAX_CHARACTERS, MAX_TERMS = 500, 100

_LEAST_SCORE, _DECIMALS, _CONTEXT_WORDS = 0.001, 3, 6
_MIN_LETTERS = 4


@dataclass(frozen=True, slots=True)
class SearchHit:
    """A place where a query may have been said."""

    id: str
    """The recording's id, or its path if another file in the index has that id."""
    start: Seconds
    end: Seconds
    score: float
    """From 0 to 1: roughly the probability that the query was said there."""
    context: str
    """The transcript about there, which may have other words in the query's place."""
    path: str
    channel: int | None = None
    """Counted from 0, if channels were transcribed apart."""


def search_index(
    folder: PathLike, query: str, *, threshold: float | None = None, limit: int | None = None
) -> list[SearchHit]:
    """Return the hits of a word or phrase in the index that `latticework index` made, best first.

    Those that score below `threshold` are left out, by default 0.25, and any after `limit`.
    """
    return search_and_count(folder, query, threshold, limit)[0]


def search_and_count(
    folder: PathLike, query: str, threshold: float | None, limit: int | None
) -> tuple[list[SearchHit], int, int]:
    """Return the hits, and how many more there are past the limit and below the threshold."""
    threshold = THRESHOLD if threshold is None else threshold
    _check(query, threshold, limit)
    with database.reading(Path(folder)) as connection:
        index = IndexReader(connection)
        found = Spans.joined([_find(index, terms) for terms in _readings(index, query)])
        found = replace(found, scores=found.scores.round(_DECIMALS))
        found = found.take(found.scores >= _LEAST_SCORE).merged(0.2)
        passed = found.take(found.scores >= threshold)
        shown = passed
        if limit is not None and limit < len(passed):
            shown = passed.take(passed.scores >= np.sort(passed.scores)[-limit])
        hits = _hits(index, shown)[:limit]
    return hits, len(passed) - len(hits), len(found) - len(passed)


def _check(query: str, threshold: float, limit: int | None) -> None:
    if len(query) > MAX_CHARACTERS or len(terms_of(query)) > MAX_TERMS:
        raise LimitError(
            f"The query is too long. Give up to {MAX_CHARACTERS} characters and {MAX_TERMS} words."
        )
    if not terms_of(query):
        raise InputError("The query has no letters or digits. Give a word or a phrase.")
    if not 0 <= threshold <= 1 or (limit is not None and limit < 1):
        raise InputError("Give a threshold from 0 to 1, and a limit of at least 1.")


def _readings(index: IndexReader, query: str) -> list[Terms]:
    """Return the ways to say a query, in each of the index's languages."""
    languages = dict.fromkeys(language or "en" for language in index.languages)
    ways = dict.fromkeys(terms for code in languages for terms in readings_of(query, code))
    return [terms for terms in ways if len(terms) <= MAX_TERMS]


def _find(index: IndexReader, terms: Terms) -> Spans:
    """Return all the scored matches of one reading, which may overlap."""
    exact, transcribed = find_exact(index, terms)
    # The longer a phrase is, the less likely it is to be in a lattice by chance.
    parts = [replace(exact, scores=exact.scores ** (1 / np.sqrt(len(terms))))]
    parts.append(replace(transcribed, scores=np.full(len(transcribed), THRESHOLD)))
    if any(character.isdigit() for term in terms for character in term):
        return Spans.joined(parts)
    if "en" in index.languages:
        parts.append(_by_phones(index, terms, exact))
    if set(index.languages) - {"en"} and not (len(transcribed) or (exact.scores > 0.5).any()):
        parts.append(_by_letters(index, terms))
    return Spans.joined(parts)


def _by_phones(index: IndexReader, terms: Terms, exact: Spans) -> Spans:
    """Return the places that sound like English terms, if the recogniser may have lost one."""
    words, scorer = [shared_pronouncer()(term, True) for term in terms], bundled_scorer()
    is_rare = max(word.rarity for word in words) >= LEAST_RARITY
    has_letters = any(word.variants[0][0] >= FIRST_LETTER for word in words)
    if (
        has_letters
        or _length(words) > MAX_SOUNDS
        or (not is_rare and all(map(index.term_ids, terms)))
    ):
        return Spans.joined()
    found, evidence = find_similar(index, words, exact, scorer.confusions)
    return replace(found, scores=_logistic(scorer.log_odds(evidence)))


def _by_letters(index: IndexReader, terms: Terms) -> Spans:
    """Return the places that are spelled nearly like the terms, in languages other than English."""
    words = [shared_pronouncer()(term, False) for term in terms]
    if not _MIN_LETTERS <= _length(words) <= MAX_SOUNDS:
        return Spans.joined()
    confusions = bundled_scorer().confusions
    found, _ = find_similar(index, words, Spans.joined(), confusions)
    perfect = confusions.perfect([word.variants[0] for word in words])
    # The threshold allows about one wrong letter in six, and three at most.
    allowed = min(0.3 * perfect, 14)
    return replace(found, scores=0.6 * _logistic(found.scores - perfect + allowed))


def _length(words: list[Sound]) -> int:
    return sum(len(word.variants[0]) for word in words)


def _logistic(log_odds: Floats) -> Floats:
    return np.asarray((1 + np.tanh(log_odds / 2)) / 2)


def _hits(index: IndexReader, spans: Spans) -> list[SearchHit]:
    """Return the spans as hits, by falling score and then by id and time."""
    tracks, starts = np.divmod(spans.starts, 1 << TRACK_BITS)
    names, ends = index.names(tracks), starts + spans.ends - spans.starts
    columns = tracks, (starts / 1000).round(2), (ends / 1000).round(2), spans.scores
    rows = zip(*(c.tolist() for c in columns), index.contexts(spans, _CONTEXT_WORDS), strict=True)
    hits = [
        SearchHit((name := names[track]).id, start, end, score, context, name.path, name.channel)
        for track, start, end, score, context in rows
    ]
    return sorted(hits, key=lambda hit: (-hit.score, hit.id, hit.start, hit.channel or 0))
