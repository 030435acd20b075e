"""Adds words and phrases to an n-gram model, for which there is no text to count them in."""

from collections import Counter
from collections.abc import Sequence
from itertools import chain, pairwise

import numpy as np

from latticework.graphs.grammar.slots import Phrase
from latticework.models.lm.ngram.mixing import mix_ngrams
from latticework.models.lm.ngram.model import NEVER, NgramModel
from latticework.models.lm.ngram.trie import Level, from_levels, set_backoffs

_PROBABILITY, _MAX_SHARE = 1e-4, 0.1  # of each term's word, and of all of them together
_GOES_ON = 0.9  # the probability that a term, once begun, is finished


def with_terms(general: NgramModel, terms: Sequence[Phrase]) -> NgramModel:
    """Return the model with each term about as likely as its thousandth commonest word.

    Inside a phrase, the next word is as likely as it is that the last one was the phrase's.
    """
    words, pairs = Counter(chain(*terms)), Counter(chain(*map(pairwise, terms)))
    share = min(_PROBABILITY * words.total(), _MAX_SHARE)
    mixed = mix_ngrams([general, _counted(general, words, pairs)], [1 - share, share])
    ids = dict(zip(words, mixed.index.find(words), strict=True))
    following: dict[int, dict[int, int]] = {}
    for (first, second), count in pairs.items():
        following.setdefault(ids[first], {})[ids[second]] = count
    for word_id, counts in following.items():
        node = mixed.levels[0].start + word_id
        rows = slice(mixed.children[node], mixed.children[node + 1])
        added = np.array([counts.get(word, 0) for word in mixed.words[rows].tolist()])
        added = _GOES_ON * added * share / words.total() * np.exp(mixed.costs[node])
        mixed.costs[rows] = -np.log(added + (1 - added.sum()) * np.exp(-mixed.costs[rows]))
    set_backoffs(mixed)
    return mixed


def _counted(
    general: NgramModel, words: Counter[str], pairs: Counter[tuple[str, str]]
) -> NgramModel:
    """Return the unigram of the terms' words, with their pairs as bigrams that change nothing."""
    markers = [general.vocabulary[word] for word in (general.start_word, general.end_word)]
    ids = {word: n for n, word in enumerate(dict.fromkeys([*markers, *words]))}
    costs = np.full(len(ids), NEVER, np.float32)
    costs[[ids[word] for word in words]] = np.log(words.total() / np.array([*words.values()]))
    levels = [Level(np.arange(len(ids)), costs)]
    if pairs:
        keys = np.sort([ids[first] * len(ids) + ids[second] for first, second in pairs])
        levels.append(Level(keys, costs[keys % len(ids)]))
    return from_levels(list(ids), levels)
