"""What books without punctuation can teach: word vectors, and where sentences end."""

from collections import Counter, defaultdict
from dataclasses import dataclass
from itertools import count
from pathlib import Path

import numpy as np

from latticework._text import text_blocks
from latticework._types import Arrays, Flags, Floats
from latticework.decoder.text.punctuation_network import (
    EDGE,
    LEARNED_WORDS,
    NGRAM_COLUMNS,
    NGRAM_SCALE,
    ORDERS,
    Ids,
    Vocabulary,
    ngram_keys,
)

_WORDS, _DIMENSIONS = 30_000, 72
_CONTEXTS = {-2: 400, -1: 1200, 1: 1200, 2: 400}  # the frequent words counted at each offset
_NGRAMS = {2: 140_000, 3: 90_000}
_SPEECH_WEIGHT = 20  # makes the speeches count about as much as the books
_CHUNK_WORDS = 2000
_TITLES = ("mr", "mrs", "dr", "st", "messrs")  # their dots were taken for sentence ends


@dataclass(frozen=True)
class Books:
    """Running text as `Vocabulary.encode` gives it, and whether a sentence ends after each word."""

    vocabulary: Vocabulary
    rows: Ids
    ends: Flags

    @classmethod
    def read(cls, path: Path, spoken: Counter[str]) -> "Books":
        """Read a sentence a line, and choose a vocabulary for it and the `spoken` words."""
        index = defaultdict(count(1).__next__, {"</s>": 0})
        blocks = (block.replace("\n", " </s> ").split() for _, block in text_blocks(path))
        tokens = np.concatenate([np.fromiter(map(index.__getitem__, b), np.int32) for b in blocks])
        ends = np.append(tokens[1:] == 0, True)[tokens != 0]
        tokens = tokens[tokens != 0]
        ends &= ~np.isin(tokens, [index[title] for title in _TITLES])
        totals = Counter(dict(zip(index, np.bincount(tokens).tolist(), strict=False)))
        totals.update({word: _SPEECH_WEIGHT * n for word, n in spoken.items()})
        ranked = [word for word, _ in spoken.most_common(LEARNED_WORDS - 2)]
        ranked += [word for word, n in totals.most_common(_WORDS) if n]
        vocabulary = Vocabulary(tuple(dict.fromkeys(["<edge>", "<unk>", *ranked]))[:_WORDS])
        return cls(vocabulary, vocabulary.encode(list(index))[tokens], ends)

    def split(self, spoken: Ids, words: int) -> tuple["Books", "Books"]:
        """Return about `words` words that resemble the `spoken` ids, and the rest.

        Chunks are ranked by their unigram likelihood ratio, and every other
        one of the best is taken. The network then learns from text that the n-gram tables did not
        count, as it will be used.
        """
        size, ids = len(self.vocabulary.words), self.rows[:, 0]
        ours, theirs = (np.bincount(text, minlength=size) + 1 for text in (spoken, ids))
        ratios = np.log(ours / ours.sum() / (theirs / theirs.sum()) + 0.2).astype(np.float32)
        scores = np.add.reduceat(ratios[ids], np.arange(0, len(ids), _CHUNK_WORDS))
        chosen = np.zeros(len(scores), bool)
        chosen[np.argsort(-scores)[: 2 * -(-words // _CHUNK_WORDS) : 2]] = True
        taken = np.repeat(chosen, _CHUNK_WORDS)[: len(ids)]
        like, rest = (Books(self.vocabulary, self.rows[m], self.ends[m]) for m in (taken, ~taken))
        return like, rest

    def context_vectors(self, spoken: Ids) -> Floats:
        """Return word vectors: the SVD of a smoothed PMI of words and their neighbours.

        PMI is pointwise mutual information. Both texts have `EDGE` between sentences.
        """
        size = len(self.vocabulary.words)
        text = np.insert(self.rows[:, 0], np.flatnonzero(self.ends) + 1, EDGE)
        text = np.concatenate([text, spoken, spoken, spoken])
        blocks = []
        for offset, width in _CONTEXTS.items():
            pairs = text * width + np.minimum(np.roll(text, -offset), width - 1)
            counts = np.bincount(pairs, minlength=size * width).astype(np.float32)
            counts = counts.reshape(size, width)
            expected = np.outer(counts.sum(axis=1) + 1, (counts.sum(axis=0) + 1) / len(text))
            blocks.append(np.log1p(counts / (expected + 0.2)))
        matrix = np.hstack(blocks)
        matrix /= np.linalg.norm(matrix, axis=1, keepdims=True) + 1e-6
        matrix -= matrix.mean(axis=0)
        # Subspace iteration finds the leading singular vectors.
        basis = np.random.default_rng(0).standard_normal((matrix.shape[1], 128), np.float32)
        for _ in range(3):
            basis = np.linalg.qr(matrix.T @ (matrix @ basis))[0]
        left, values, _ = np.linalg.svd(matrix @ basis, full_matrices=False)
        vectors = left[:, :_DIMENSIONS] * np.sqrt(values[:_DIMENSIONS])
        return np.asarray(vectors / np.sqrt(np.mean(vectors**2, axis=1, keepdims=True) + 1e-12))

    def ngram_tables(self) -> Arrays:
        """Return the frequent n-grams' keys, and the odds of a sentence end at their gaps."""
        arrays: Arrays = {}
        ids, ends = self.rows[:, 0], np.flatnonzero(self.ends)
        for order in ORDERS:
            keys = ngram_keys(ids, order)
            distinct, counts = np.unique(keys, return_counts=True)
            kept = np.sort(np.argsort(-counts, kind="stable")[: _NGRAMS[order]])
            known, counts = distinct[kept], counts[kept]
            odds = np.tile(np.log(counts)[:, None] / 3, NGRAM_COLUMNS)
            for gap in range(order + 1):
                ended = np.sort(keys.take(ends + 1 - gap, mode="clip"))
                seen = np.searchsorted(ended, known, "right") - np.searchsorted(ended, known)
                odds[:, gap] = np.log((seen + 0.5) / (counts * len(ends) / len(ids) + 0.5))
            arrays[f"keys{order}"] = known
            arrays[f"odds{order}"] = np.rint(odds / 2 / NGRAM_SCALE).clip(-127, 127).astype(np.int8)
        return arrays
