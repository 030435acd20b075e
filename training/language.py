"""A new model's n-grams: those that were given, mixed with the transcripts' and any text's."""

import logging
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from latticework._progress import progress
from latticework._types import Flags, Floats
from latticework.graphs.assembly import pronounceable
from latticework.models.lm.ngram.kneser_ney import train_ngrams
from latticework.models.lm.ngram.mixing import best_weights, mix_ngrams
from latticework.models.lm.ngram.model import NgramModel
from latticework.models.lm.ngram.sentences import Sentences
from latticework.training.data.preparation import PreparedCorpus
from latticework.training.lexicon.homophones import rank_homophones

_ORDER, _MORPH_ORDER = 3, 4
_MAX_NGRAMS = 10_000_000
_MIN_SHARE = 0.02

_log = logging.getLogger(__name__)


@dataclass(frozen=True)
class LanguageSources:
    corpus: PreparedCorpus
    models: Sequence[NgramModel]
    """Those that do not come from the transcripts."""
    order: int
    uses_transcripts: bool
    """A given model alone is taken as it is."""

    @classmethod
    def of(
        cls, corpus: PreparedCorpus, given: NgramModel | None, text: Sentences | None, morphs: bool
    ) -> "LanguageSources":
        order, models = _MORPH_ORDER if morphs else _ORDER, [given] if given else []
        if text is not None:
            models.append(train_ngrams(text, order, _MAX_NGRAMS))
        if not models:
            _log.warning("With no --lm or --text, the language model knows only the transcripts.")
        models = [pronounceable(model, corpus.lexicon) for model in models]
        return cls(corpus, models, order, text is not None or given is None)

    def ngrams(self, held_out: Flags, whole: bool) -> NgramModel:
        """The held-out transcripts choose the mixture. Only if `whole` are they also in it."""
        if not self.uses_transcripts:
            return rank_homophones(self.models[0], self.corpus)
        own = self._of_transcripts(~held_out | whole)
        if not self.models:
            return rank_homophones(own, self.corpus)
        with progress("Mixing language models"):
            shares: Floats = np.ones(len(self.models) + 1)
            if held_out.any() and not held_out.all():
                seen = self._of_transcripts(~held_out)
                shares = best_weights([*self.models, seen], self._sentences(held_out))
            return mix_ngrams([*self.models, own], np.maximum(shares, _MIN_SHARE).tolist())

    def _of_transcripts(self, chosen: Flags) -> NgramModel:
        return pronounceable(train_ngrams(self._sentences(chosen), self.order), self.corpus.lexicon)

    def _sentences(self, chosen: Flags) -> Sentences:
        utterances = self.corpus.utterances
        return Sentences.of(" ".join(utterances[n].words or ()) for n in np.flatnonzero(chosen))
