"""The native matchers, against slow and obvious versions."""

from functools import cache
from itertools import product

import numpy as np
import pytest

from latticework import _native


@pytest.mark.parametrize("seed", range(3))
def test_the_scan_scores_each_word_as_a_plain_recursion_does(seed):
    rng = np.random.default_rng(seed)
    text = rng.integers(0, 4, 4200).astype(np.uint8)  # longer than a chunk
    firsts = np.append(True, rng.random(len(text) - 1) < 0.3)
    pairs = rng.integers(-20, 20, (4, 128)).astype(np.int8)
    deletions = rng.integers(-15, -5, 4).astype(np.int8)

    @cache
    def best(length, end):
        if end < 0 or not length:
            return -np.inf if end < 0 else 0
        pair = int(pairs[length - 1, text[end - 1]])
        before = max(best(length - 1, end - 1), best(length - 1, end - 2) - 7)
        return max(before + pair, best(length - 1, end) + int(deletions[length - 1]))

    expected = {}
    for end, word in enumerate(firsts.cumsum() - 1, 1):
        if best(4, end) >= 10:
            expected[word] = max(expected.get(word, 0), best(4, end))
    marked = text | firsts.astype(np.uint8) << 7
    words, scores = _native.scan_symbols(marked, pairs, deletions, -7, 10)
    assert len(expected) > 10
    assert dict(zip(words.tolist(), scores.tolist(), strict=True)) == expected


def test_a_match_sums_over_all_paths_and_alignments():
    rng = np.random.default_rng(0)
    spellings, shares = [(0,), (1, 2), (2, 0, 1)], np.array([0.5, 0.3, 0.2])
    pairs, insertions, deletions = rng.random((128, 3)), rng.random((128, 4)), np.zeros(3)

    def weight(state, symbols):
        if not symbols:
            return state == 3
        taken = pairs[symbols[0], state] * weight(state + 1, symbols[1:]) if state < 3 else 0
        return taken + insertions[symbols[0], state] * weight(state, symbols[1:])

    # A match begins in its first word and ends in its last.
    def within(words):
        symbols = sum((spellings[word] for word in words), ())
        lead, tail = len(spellings[words[0]]), len(spellings[words[-1]])
        before, after = (
            insertions[list(symbols[:lead]), 0].prod(),
            insertions[list(symbols[-tail:]), 3].prod(),
        )
        total = weight(0, symbols)
        if len(words) > 1:
            total -= before * weight(0, symbols[lead:]) + after * weight(0, symbols[:-tail])
            total += before * after * weight(0, symbols[lead:-tail])
        return total * shares[list(words)].prod()

    sources, words = np.divmod(np.arange(9, dtype=np.int32), 3)
    offsets, symbols = np.array([0, 1, 3, 6], np.int32), np.array(sum(spellings, ()), np.uint8)
    arcs = sources, sources + 1, words, shares[words], shares[words]
    masses, _ = _native.match_symbols(*arcs, offsets, symbols, pairs, insertions, deletions)
    paths = [path for length in (1, 2, 3) for path in product(range(3), repeat=length)]
    assert masses[6:].sum() == pytest.approx(sum(map(within, paths)))


def test_each_span_goes_to_the_best_that_it_overlaps():
    starts, ends = np.array([0, 2, 9, 12, 30]), np.array([10, 11, 20, 19, 31])
    scores = np.array([0.2, 0.9, 0.5, 0.5, 0.1])
    assert _native.overlap_leaders(starts, ends, scores, 0.5).tolist() == [1, 1, 2, 2, 4]
