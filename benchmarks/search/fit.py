"""Fits the bundled scorer of matches by sound, on every second utterance of a training corpus."""

import argparse
import random
from contextlib import suppress
from difflib import SequenceMatcher
from pathlib import Path

import numpy as np
from scipy.optimize import minimize
from scipy.special import expit

from benchmarks.search import references, training_lattices
from benchmarks.search.references import Reference
from latticework import Model
from latticework.corpus.layouts import read_corpus
from latticework.decoder.archive import database
from latticework.decoder.archive.exact_matches import find_exact
from latticework.decoder.archive.layout import TRACK_BITS
from latticework.decoder.archive.reader import IndexReader
from latticework.decoder.archive.scorer import BUNDLED_SCORER, Scorer
from latticework.decoder.archive.search import LEAST_RARITY
from latticework.decoder.archive.sound_matches import find_similar
from latticework.decoder.archive.sounds import FIRST_PHONE, PHONES, shared_pronouncer
from latticework.service.commands.index import index

GAP = len(PHONES)
HIDDEN_UNITS, DECAY = 8, 2.0
pronouncer = shared_pronouncer()


def phones(words: list[str]) -> list[int]:
    symbols = b"".join(pronouncer(word, True).variants[0] for word in words)
    return [symbol - FIRST_PHONE for symbol in symbols if 0 <= symbol - FIRST_PHONE < GAP]


def edits(said: list[int], heard: list[int], scores: list[list[float]]) -> tuple:
    """Return the pairs of the best alignment, with `GAP` for no phone."""
    row = [(0.0, ())]
    for b in heard:
        row.append((row[-1][0] + scores[GAP][b], (*row[-1][1], (GAP, b))))
    for a in said:
        above, row = row, [(row[0][0] + scores[a][GAP], (*row[0][1], (a, GAP)))]
        for n, b in enumerate(heard):
            steps = (above[n], (a, b)), (above[n + 1], (a, GAP)), (row[n], (GAP, b))
            cell, pair = max(steps, key=lambda step: step[0][0] + scores[step[1][0]][step[1][1]])
            row.append((cell[0] + scores[pair[0]][pair[1]], (*cell[1], pair)))
    return row[-1][1]


def fit_confusions(reference: Reference, transcripts: dict[str, str]) -> dict[str, np.ndarray]:
    """Estimate the edits' scores by Viterbi training on the stretches that were misrecognised."""
    errors = []
    for name, text in transcripts.items():
        said, heard = [word for word, _, _ in reference[name]], text.split()
        for kind, a, b, c, d in SequenceMatcher(None, said, heard, False).get_opcodes():
            if kind == "replace" and b - a <= 4:
                errors.append((phones(said[a:b]), phones(heard[c:d])))
    background = np.bincount(phones(" ".join(transcripts.values()).split()), minlength=GAP) + 50.0
    background /= background.sum()
    vowels = np.array([phone[0] in "AEIOU" for phone in PHONES])
    scores = np.full((GAP + 1, GAP + 1), -2.0)
    scores[:GAP, :GAP] = 3 * np.eye(GAP) - 3 + 2 * (vowels[:, None] == vowels)
    for _ in range(3):
        counts, table = np.zeros_like(scores), scores.tolist()
        np.add.at(counts, tuple(np.array([p for e in errors for p in edits(*e, table)]).T), 1)
        smooth = counts[:GAP].copy()
        smooth[:, :GAP] += 0.3 * counts[:GAP, :GAP].T + 8 * background + 10 * np.eye(GAP)
        smooth[:, GAP] += 1
        scores[:GAP] = np.log(smooth / smooth.sum(axis=1, keepdims=True))
        scores[GAP, :GAP] = np.log((counts[GAP, :GAP] + 100 * background) / counts.sum())
        scores[:, :GAP] -= np.log(background)
    print(f"{len(errors)} misrecognised stretches")
    return {
        "pairs": scores[:GAP, :GAP],
        "deletions": scores[:GAP, GAP],
        "insertions": scores[GAP, :GAP],
    }


def queries(reference: Reference, hidden: set[str], model: Model) -> list[tuple[str, ...]]:
    """Return rare words and phrases that were said, and some of each that were not."""
    chance = random.Random(0)
    sentences = [[word for word, _, _ in words] for words in reference.values()]
    said = sorted({word for sentence in sentences for word in sentence})
    rare = {w for w in said if w in hidden or pronouncer(w, True).rarity >= LEAST_RARITY}
    absent = sorted(w for w in model.common_words(60_000).keys() - set(said) if w.isalpha())
    places = [(s, n) for s in sentences for n, word in enumerate(s) if word in rare]
    phrases = []
    for sentence, place in chance.sample(places, 1500):
        size = chance.choice([2, 2, 2, 3, 3, 4, 5])
        first = max(place - chance.randrange(size), 0)
        phrase = sentence[first : first + size]
        if chance.random() < 0.4:  # a phrase that is wrong in one word
            wrong = chance.randrange(len(phrase))
            others = absent if phrase[wrong] in rare else chance.choice(sentences)
            phrase[wrong] = chance.choice(others)
        phrases.append(tuple(phrase))
    words = [*sorted(rare), *chance.sample(absent, len(rare) // 4)]
    return [*((word,) for word in words), *phrases]


def examples(
    reader: IndexReader,
    terms: tuple[str, ...],
    hidden: set[str],
    scorer: Scorer,
    reference: Reference,
) -> tuple[np.ndarray, np.ndarray]:
    """Return the evidence for a query's matches, and whether each is right."""
    sounds = [pronouncer.guessed(t) if t in hidden else pronouncer(t, True) for t in terms]
    found, evidence = find_similar(reader, sounds, find_exact(reader, terms)[0], scorer.confusions)
    tracks, middles = np.divmod((found.starts + found.ends) // 2, 1 << TRACK_BITS)
    names = reader.names(tracks)
    right = [
        any(
            a - 0.1 <= middle / 1000 <= b + 0.1
            for a, b in references.times(reference[names[track].id], terms)
        )
        for track, middle in zip(tracks.tolist(), middles.tolist(), strict=True)
    ]
    return evidence, np.array(right, bool)


def fit_network(evidence: np.ndarray, right: np.ndarray) -> dict[str, np.ndarray]:
    """Minimise the cross-entropy, on all right matches and a weighted sample of the others."""
    chance = np.random.default_rng(0)
    share = np.where(right | (evidence[:, 2] > 0.6), 1, 0.1)
    kept = chance.random(len(right)) < share
    evidence, right, counts = evidence[kept], right[kept], 1 / share[kept]
    mean, deviation = evidence.mean(axis=0), evidence.std(axis=0)
    inputs, kinds = (evidence - mean) / deviation, evidence.shape[1]
    shapes = {"hidden": (kinds, HIDDEN_UNITS), "hidden_bias": (HIDDEN_UNITS,)}
    shapes |= {"output": (HIDDEN_UNITS,), "direct": (kinds,), "bias": (1,)}
    ends = np.cumsum([np.prod(shape) for shape in shapes.values()])

    def unpacked(vector: np.ndarray) -> dict[str, np.ndarray]:
        pieces = np.split(vector, ends[:-1])
        return {
            name: piece.reshape(shapes[name]) for name, piece in zip(shapes, pieces, strict=True)
        }

    def loss(vector: np.ndarray) -> tuple[float, np.ndarray]:
        w = unpacked(vector)
        hidden = np.tanh(inputs @ w["hidden"] + w["hidden_bias"])
        odds = hidden @ w["output"] + inputs @ w["direct"] + w["bias"]
        errors = counts * (expit(odds) - right)
        back = errors[:, None] * w["output"] * (1 - hidden**2)
        slopes = inputs.T @ back, back.sum(axis=0), errors @ hidden, errors @ inputs, errors.sum()
        value = counts @ (np.logaddexp(0, odds) - right * odds) + DECAY * vector @ vector / 2
        return value, np.concatenate([np.ravel(slope) for slope in slopes]) + DECAY * vector

    start = chance.normal(0, 0.1, ends[-1])
    best = minimize(loss, start, jac=True, method="L-BFGS-B", options={"maxiter": 300})
    print(f"{right.sum()} right matches of {counts.sum():.0f}; loss {best.fun:.0f}")
    limits = np.array([evidence.min(axis=0), evidence.max(axis=0)])
    return {"mean": mean, "deviation": deviation, "range": limits, **unpacked(best.x)}


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("corpus", type=Path)
    parser.add_argument("work", type=Path, help="a folder that keeps the lattices")
    arguments, model = parser.parse_args(), Model()
    work, utterances = (
        arguments.work,
        sorted(read_corpus(arguments.corpus), key=lambda u: u.id)[::2],
    )
    if not (work / "lattices").exists():
        training_lattices.decode(utterances, work)
    reference = references.aligned(utterances, work / "reference.json")
    hidden = training_lattices.hidden_words(model, utterances)
    with suppress(SystemExit):
        index([str(work / "lattices")], work / "index", jobs=1)
    with database.reading(work / "index") as connection:
        rows = connection.execute("SELECT name, text FROM tracks JOIN transcripts ON track = id")
        scorer = Scorer(fit_confusions(reference, {name.decode(): text for name, text in rows}))
        reader, wanted = IndexReader(connection), queries(reference, hidden, model)
        found = [examples(reader, terms, hidden, scorer, reference) for terms in wanted]
    evidence, right = map(np.concatenate, zip(*found, strict=True))
    Scorer(scorer.arrays | fit_network(evidence, right)).save(BUNDLED_SCORER)


if __name__ == "__main__":
    main()
