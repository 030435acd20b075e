"""Trains a joint-sequence grapheme-to-phoneme (G2P) model (Bisani and Ney 2008).

Each letter is paired with none, one or a few of its word's phones, by EM. A Kneser-Ney model of
those pairs (graphones) is then a transducer from letters to phones.
"""

from collections import defaultdict
from pathlib import Path

import numpy as np

from latticework._progress import progress
from latticework._ragged import distinct
from latticework._types import Floats, Ints
from latticework.models.lexicon import Lexicon
from latticework.models.lm.interface import MARKERS
from latticework.models.lm.ngram.files import write_ngrams
from latticework.models.lm.ngram.kneser_ney import train_ngrams
from latticework.models.lm.ngram.model import NgramModel
from latticework.models.lm.ngram.pruning import prune_ngrams, round_ngrams
from latticework.models.lm.ngram.sentences import END, START, Sentences

_ORDER = 6
_NGRAMS = 300_000
_COST_STEP = 0.125
_EM_STEPS = 6
_QUICK_WORDS = 60_000
_MAX_LETTERS = 40
_MAX_PHONES_A_LETTER = 4
_UNEVEN = 0.05  # the prior weight of a letter with no phone, and of each phone beyond one


def train_g2p(lexicon: Lexicon) -> NgramModel | None:
    """Return a G2P model for the lexicon, or None if no entry can be aligned.

    It is an n-gram model whose words are graphones: a letter and its phones, with spaces between.
    """
    entries = [(word.lower(), pron) for word, prons in lexicon.entries.items() for pron in prons]
    letters = sorted({letter for word, _ in entries for letter in word})
    phones = ["", *sorted(lexicon.phones)]
    density = np.percentile([len(pron) / len(word) for word, pron in entries], 95)
    longest = int(np.clip(np.ceil(density), 2, _MAX_PHONES_A_LETTER))
    letter_ids, phone_ids = ({x: i for i, x in enumerate(items)} for items in (letters, phones))
    shapes = defaultdict(list)
    for word, pron in entries:
        if len(word) <= _MAX_LETTERS and len(pron) <= longest * len(word):
            ids = [*map(letter_ids.get, word), *map(phone_ids.get, pron)]
            shapes[len(word), len(pron)].append(ids)
    if not shapes:
        return None

    with progress("Learning letter-to-sound rules"):
        base = len(phones)
        groups = [_pair_keys(np.array(rows), n, base, longest) for (n, _), rows in shapes.items()]
        keys = distinct(np.concatenate([distinct(part) for group in groups for part in group]))
        groups = [[np.searchsorted(keys, part).astype(np.int32) for part in g] for g in groups]
        digits = np.column_stack(np.unravel_index(keys, (len(letters), *[base] * longest)))
        weights = _UNEVEN ** np.abs(np.count_nonzero(digits[:, 1:], axis=1) - 1)
        for _ in range(_EM_STEPS):
            counts = sum(_expected_counts(group, weights) for group in groups) + 1e-6
            weights = counts / np.bincount(digits[:, 0], counts)[digits[:, 0]]
        alignments = [_best_pairs(group, weights) for group in groups]

        used = distinct(np.concatenate([rows.ravel() for rows in alignments]))
        names = [" ".join([letters[d[0]], *(phones[p] for p in d[1:] if p)]) for d in digits[used]]
        bodies = (np.searchsorted(used, rows) + len(MARKERS) for rows in alignments)
        tokens = [np.pad(body, [(0, 0), (1, 1)], constant_values=(START, END)) for body in bodies]
        text = Sentences((*MARKERS, *names), np.concatenate(tokens, axis=None, dtype=np.int32))
        return round_ngrams(prune_ngrams(train_ngrams(text, _ORDER), size=_NGRAMS), _COST_STEP)


def write_quick_g2p(lexicon: Lexicon, path: Path) -> None:
    """Train on an even sample of a lexicon, in a few seconds, and write the model.

    If no entry can be aligned, the model has no letters.
    """
    entries = list(lexicon.entries.items())[:: 1 + len(lexicon.entries) // _QUICK_WORDS]
    model = train_g2p(Lexicon(dict(entries))) if entries else None
    write_ngrams(
        model or train_ngrams(Sentences(MARKERS, np.array([START, END], np.int32)), 1), path
    )


def _pair_keys(rows: Ints, letters: int, base: int, longest: int) -> list[Ints]:
    """Return the graphone keys of entries that all have the same numbers of letters and phones.

    Item k is [entries, letters, places]: each letter paired with the k phones from each place.
    """
    sounds = rows[:, letters:]
    chunks: Ints = np.zeros((len(rows), sounds.shape[1] + 1), np.int64)
    keys = []
    for size in range(min(longest, sounds.shape[1]) + 1):
        if size:
            chunks = chunks[:, :-1] * base + sounds[:, size - 1 :]
        keys.append(rows[:, :letters, None] * base**longest + chunks[:, None, :])
    return keys


def _forward(steps: list[Floats], combine: np.ufunc) -> Floats:
    """Return forward weights [letters + 1, entries, phones + 1], by letters and phones consumed."""
    entries, letters, places = steps[0].shape
    table = np.zeros((letters + 1, entries, places))
    table[0, :, 0] = 1
    for letter in range(letters):
        for size, step in enumerate(steps):
            onward = table[letter + 1, :, size:]
            combine(onward, table[letter, :, : places - size] * step[:, letter], out=onward)
    return table


def _expected_counts(pairs: list[Ints], weights: Floats) -> Floats:
    """Return each graphone's expected count, by forward-backward."""
    steps = [weights[part] for part in pairs]
    before = _forward(steps, np.add).swapaxes(0, 1)
    after = _forward([s[:, ::-1, ::-1] for s in steps], np.add)[::-1, :, ::-1].swapaxes(0, 1)
    before = before / np.maximum(before[:, -1:, -1:], 1e-300)
    counts = np.zeros(len(weights))
    for size, (part, step) in enumerate(zip(pairs, steps, strict=True)):
        posteriors = before[:, :-1, : part.shape[2]] * step * after[:, 1:, size:]
        counts += np.bincount(part.ravel(), posteriors.ravel(), len(weights))
    return counts


def _best_pairs(pairs: list[Ints], weights: Floats) -> Ints:
    """Return the graphones of each entry's Viterbi alignment: [entries, letters]."""
    table = _forward([weights[part] for part in pairs], np.maximum)
    entries, letters, places = pairs[0].shape
    rows, place = np.arange(entries), np.full(entries, places - 1)
    best = np.empty((entries, letters), np.int64)
    for letter in reversed(range(letters)):
        origins = place - np.arange(len(pairs))[:, None]
        starts = np.maximum(origins, 0)
        options = np.array([p[rows, letter, start] for p, start in zip(pairs, starts, strict=True)])
        scores = np.where(origins >= 0, table[letter, rows, starts] * weights[options], -1)
        choice = scores.argmax(axis=0)
        best[:, letter], place = options[choice, rows], origins[choice, rows]
    return best
