"""Breaks ties between homophones that the language model finds equally likely."""

from collections import Counter
from dataclasses import replace

from latticework.models.lm.ngram.model import NgramModel
from latticework.training.data.preparation import PreparedCorpus

_TIE_BREAK = 0.02  # above the graph's rounding, and far below any real preference


def rank_homophones(ngrams: NgramModel, corpus: PreparedCorpus) -> NgramModel:
    """Return the LM with a small penalty on tied homophones that the transcripts have less often.

    Such ties are common in a flat word list.
    """
    counts = Counter(word for utterance in corpus.utterances for word in utterance.words or ())
    costs = ngrams.costs.copy()
    commonest: dict[object, int] = {}
    for node, word in sorted(enumerate(ngrams.vocabulary, 1), key=lambda item: -counts[item[1]]):
        ties = [(phones, float(costs[node])) for phones in corpus.lexicon.entries.get(word, ())]
        if any(commonest.setdefault(tie, counts[word]) > counts[word] for tie in ties):
            costs[node] += _TIE_BREAK
    return replace(ngrams, costs=costs)
