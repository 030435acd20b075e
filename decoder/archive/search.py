"""Answers a query on an index: finds its words and its sound, and decides which hits to show."""

import re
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

THRESHOLD = 0.12
LEAST_RARITY = 9.5
"""A word is also looked for by its sound if it is rarer than this: about 1 in 13,000 words."""
MAX_CHARACTERS, MAX_TERMS = 500, 100

_LEAST_SCORE, _DECIMALS, _CONTEXT_WORDS = 0.001, 3, 6
_LEAST_RARITY_IN_PHRASE, _MIN_LETTERS = 11.0, 4
_UNCOMMON, _OTHER_SPELLING = 8.5, 0.15
_TRANSCRIBED = 0.25  # the least score of words that the transcript has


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

    Those that score below `threshold` are left out, by default 0.12, and any after `limit`.
    """
    return search_and_count(folder, query, threshold, limit)[0]


def search_and_count(
    folder: PathLike, query: str, threshold: float | None, limit: int | None
) -> tuple[list[SearchHit], int]:
    """Return the hits, and how many more there are past the limit."""
    threshold = THRESHOLD if threshold is None else threshold
    _check(query, threshold, limit)
    with database.reading(Path(folder)) as connection:
        index = IndexReader(connection)
        found = _find(index, query, threshold := max(threshold, _LEAST_SCORE))
        found = replace(found, scores=found.scores.round(_DECIMALS))
        shown = found = found.take(found.scores >= threshold).merged(0.2)
        if limit is not None and limit < len(found):
            shown = found.take(found.scores >= np.sort(found.scores)[-limit])
        hits = _hits(index, shown)[:limit]
    return hits, len(found) - len(hits)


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


def _find(index: IndexReader, query: str, threshold: float) -> Spans:
    """Return the scored matches of all of a query's readings, which may overlap."""
    parts, readings = [], _readings(index, query)
    spelled = [terms for terms in readings if not re.search(r"\d", "".join(terms))][:1]
    by_phones = "en" in index.languages and _may_be_lost(index, terms_of(query))
    for terms in readings:
        # The longer a phrase is, the less likely it is to be in a lattice by chance.
        root, by_sound = np.sqrt(len(terms)), by_phones and terms in spelled
        exact, transcribed = find_exact(index, terms, 0 if by_sound else threshold**root / 2)
        parts.append(replace(exact, scores=exact.scores ** (1 / root)))
        parts.append(replace(transcribed, scores=np.full(len(transcribed), _TRANSCRIBED)))
        if by_sound:
            parts.append(_by_phones(index, terms, exact))
    if "en" in index.languages and len(terms := terms_of(query)) == 1:
        parts += _other_spellings(index, terms[0])
    is_written = any((part.scores >= _TRANSCRIBED).any() for part in parts)
    if set(index.languages) - {"en"} and terms_of(query) in spelled and not is_written:
        parts.append(_by_letters(index, spelled[0]))
    return Spans.joined(parts)


def _may_be_lost(index: IndexReader, terms: Terms) -> bool:
    """Return whether a query has an English word that is rare, or that no lattice has."""
    least = LEAST_RARITY if len(terms) == 1 else _LEAST_RARITY_IN_PHRASE
    return any(
        not index.term_ids(term) or shared_pronouncer()(term, True).rarity >= least
        for term in terms
        if not re.search(r"\d", term)
    )


def _other_spellings(index: IndexReader, term: str) -> list[Spans]:
    """Return the places of an uncommon English word's homophones, such as Catherine for Katherine.

    The audio cannot tell them apart, however sure the recogniser is.
    """
    sound = shared_pronouncer()(term, True) if term.isalpha() else None
    if sound is None or sound.rarity < _UNCOMMON:
        return []
    others = index.homophones(sound.variants, _UNCOMMON)
    found = (index.occurrences(other)[0] for other in others if other.isalpha())
    return [replace(spans, scores=_OTHER_SPELLING * spans.scores) for spans in found]


def _by_phones(index: IndexReader, terms: Terms, exact: Spans) -> Spans:
    """Return the places that sound like English terms."""
    words, scorer = [shared_pronouncer()(term, True) for term in terms], bundled_scorer()
    if any(word.variants[0][0] >= FIRST_LETTER for word in words) or _length(words) > MAX_SOUNDS:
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
    return replace(found, scores=0.6 * _logistic(found.scores - perfect + allowed - 1.3))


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
