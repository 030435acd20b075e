"""Settles ties between words that neither the sound nor the language model can tell apart."""

from collections import Counter
from dataclasses import replace

from latticework.models.lm.ngram.model import NgramModel
from latticework.training.data.preparation import PreparedCorpus

_TIE_BREAK = 0.02  # above the graph's rounding, and far below any real preference


def rank_homophones(ngrams: NgramModel, corpus: PreparedCorpus) -> NgramModel:
    """Of equally likely homophones, as in a flat word list, prefer the transcripts' commonest."""
    counts = Counter(word for utterance in corpus.utterances for word in utterance.words or ())
    costs = ngrams.costs.copy()
    commonest: dict[object, int] = {}
    for node, word in sorted(enumerate(ngrams.vocabulary, 1), key=lambda item: -counts[item[1]]):
        ties = [(sound, float(costs[node])) for sound in corpus.lexicon.entries.get(word, ())]
        if any(commonest.setdefault(tie, counts[word]) > counts[word] for tie in ties):
            costs[node] += _TIE_BREAK
    return replace(ngrams, costs=costs)
