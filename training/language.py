"""Builds a new model's n-gram LM from a supplied LM, extra text and the transcripts."""

import logging
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from latticework._progress import progress
from latticework._types import Flags, Floats
from latticework.graphs.assembly import restrict_to_lexicon
from latticework.models.lm.ngram.kneser_ney import train_ngrams
from latticework.models.lm.ngram.mixing import best_weights, mix_ngrams
from latticework.models.lm.ngram.model import NgramModel
from latticework.models.lm.ngram.sentences import Sentences
from latticework.training.data.preparation import PreparedCorpus
from latticework.training.lexicon.homophones import rank_homophones

_ORDER, _MORPH_ORDER = 3, 4
_MAX_NGRAMS = 10_000_000
_MIN_WEIGHT = 0.02

_log = logging.getLogger(__name__)


@dataclass(frozen=True)
class LanguageSources:
    """The sources that are interpolated into a new model's language model (LM)."""

    corpus: PreparedCorpus
    models: Sequence[NgramModel]
    """The LMs that do not come from the transcripts."""
    order: int
    uses_transcripts: bool
    """False if only an LM was supplied, which is then used without interpolation."""

    @classmethod
    def of(
        cls, corpus: PreparedCorpus, lm: NgramModel | None, text: Sentences | None, morphs: bool
    ) -> "LanguageSources":
        """Train an LM on any `text`, and cut it and `lm` down to the lexicon's words."""
        order, models = _MORPH_ORDER if morphs else _ORDER, [lm] if lm else []
        if text is not None:
            models.append(train_ngrams(text, order, _MAX_NGRAMS))
        if not models:
            _log.warning("With no --lm or --text, the language model knows only the transcripts.")
        models = [restrict_to_lexicon(model, corpus.lexicon) for model in models]
        return cls(corpus, models, order, text is not None or lm is None)

    def ngrams(self, held_out: Flags, whole: bool) -> NgramModel:
        """Return the interpolated LM, with weights chosen on the `held_out` [utterances].

        The held-out transcripts are part of its training text only if `whole` is true.
        """
        if not self.uses_transcripts:
            return rank_homophones(self.models[0], self.corpus)
        transcript_lm = self._of_transcripts(~held_out | whole)
        if not self.models:
            return rank_homophones(transcript_lm, self.corpus)
        with progress("Mixing language models"):
            weights: Floats = np.ones(len(self.models) + 1)
            if held_out.any() and not held_out.all():
                tuning_lm = self._of_transcripts(~held_out)
                weights = best_weights([*self.models, tuning_lm], self._sentences(held_out))
            weights = np.maximum(weights, _MIN_WEIGHT)
            return mix_ngrams([*self.models, transcript_lm], weights.tolist())

    def _of_transcripts(self, chosen: Flags) -> NgramModel:
        return restrict_to_lexicon(
            train_ngrams(self._sentences(chosen), self.order), self.corpus.lexicon
        )

    def _sentences(self, chosen: Flags) -> Sentences:
        utterances = self.corpus.utterances
        return Sentences.of(" ".join(utterances[n].words or ()) for n in np.flatnonzero(chosen))
