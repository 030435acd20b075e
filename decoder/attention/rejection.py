"""Chooses between a grammar's sentence and `[unk]`, by comparing it with open recognition.

In English, a cheap frame-level model proposes a sentence too, and each model scores the other's.
Whisper knows real voices better, while the other hears every phone and expects no fluent prose.
"""

import math
from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace

from latticework._text import fold
from latticework._types import Floats
from latticework.decoder.language_codes import fixed_language
from latticework.decoder.lattice.lattice import Lattice
from latticework.decoder.options import Options
from latticework.decoder.phrases import UNKNOWN
from latticework.decoder.search.graph_search import GraphSearch
from latticework.decoder.search.rejection import TimedWord, path_lattice
from latticework.decoder.search.second_opinion import SecondOpinion

# In the network's own natural logarithms.
_HEAD_START, _TEMPERATURE = 11.0, 2.0  # a sentence that costs this much more has even odds
_OPINION_WEIGHT, _MAX_OBJECTION, _OPINION_REACH = 0.5, 8.0, 6.0
_SURE = 0.9999

Decode = Callable[[Sequence[str] | None, float], Lattice]
"""Searches one sentence, or with None the grammar, up to a cost."""


@dataclass(frozen=True)
class Rejection:
    """The probability that a sentence must reach, and any second model that helps to judge it."""

    threshold: float
    second: SecondOpinion | None = None
    second_search: GraphSearch | None = None
    meaning: Callable[[Sequence[str]], object] | None = None
    """Gives a sentence's intent. Two sentences with the same one need not be told apart."""

    @property
    def most_lead(self) -> float:
        """How much more than open recognition a sentence may cost, and still be accepted."""
        odds = math.log(self.threshold / (1 - self.threshold))
        return max(0, _HEAD_START - _TEMPERATURE * odds) + _OPINION_REACH * bool(self.second)

    def choose(self, heard: Lattice, decode: Decode, samples: Floats, options: Options) -> Lattice:
        """Return the lattice of the best sentence or of `[unk]`, given open recognition's."""
        path = heard.best_path()
        limit = path.cost + self.most_lead

        def lead_of(lattice: Lattice) -> float:
            best = lattice.best_path()
            return best.cost - path.cost if lattice.complete and best.words else math.inf

        lattice = decode(None, limit)
        lead, second = lead_of(lattice), self.second
        asks = options.preset != "fast" and options.task == "transcribe"
        if (
            second
            and self.second_search
            and asks
            and heard.language == fixed_language(second.model)
        ):
            opinion, words = (
                second.best(self.second_search, samples, options),
                lattice.best_path().words,
            )
            if lead < math.inf and self._agree(words, opinion.words):
                lead += _weighted(opinion.lead)
            else:
                if lead < math.inf:
                    lead += _weighted(second.lead_of(words, samples, options))
                if _weighted(opinion.lead) < lead and opinion.lead < 2 * _MAX_OBJECTION:
                    # The surer the second model is, the more Whisper may object.
                    rival = decode(opinion.words, limit + max(0, -_weighted(opinion.lead)))
                    if (rival_lead := lead_of(rival) + _weighted(opinion.lead)) < lead:
                        lattice, lead = rival, rival_lead
        probability = 0.5 + 0.5 * math.tanh((_HEAD_START - lead) / _TEMPERATURE / 2)
        if probability >= self.threshold:
            return replace(lattice, probability=min(probability, _SURE))
        if not path.words:
            return heard
        spoken = path.arcs[heard.arcs.word[path.arcs] > 0]
        times = heard.frames[[heard.arcs.source[spoken[0]], heard.arcs.target[spoken[-1]]]]
        unknown = path_lattice([TimedWord(UNKNOWN, *times.tolist())], heard, 1 - probability)
        return replace(unknown, language=heard.language)

    def _agree(self, first: Sequence[str], second: Sequence[str]) -> bool:
        if list(map(fold, first)) == list(map(fold, second)):
            return True
        meaning = self.meaning and self.meaning(first)
        return bool(self.meaning and meaning and meaning == self.meaning(second))


def _weighted(lead: float) -> float:
    """Bound the second model's objection, since it fails on voices that Whisper understands."""
    return _OPINION_WEIGHT * min(lead, _MAX_OBJECTION)
