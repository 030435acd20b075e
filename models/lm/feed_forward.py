"""A feed-forward language model with a shortlist (Bengio and others 2003; Schwenk 2007).

The network predicts the commonest words. All others form one more class, whose probability they
share in proportion to their unigram counts. Running it takes only NumPy.
"""

from collections.abc import Sequence
from dataclasses import dataclass, fields
from functools import cached_property
from pathlib import Path

import numpy as np

from latticework._storage import Format, holds_arrays, pack_strings, unpack_strings
from latticework._text import WordIndex
from latticework._types import Flags, Floats, Ints
from latticework.errors import InputError
from latticework.models.acoustic.tdnn.network import log_softmax
from latticework.models.lm.neural import NeuralLm
from latticework.models.lm.ngram.sentences import START, Sentences

OTHER = 0
"""The class of the words outside the shortlist, and the id of an out-of-vocabulary word."""

_FORMAT = Format("feed-forward language model", 1, InputError, "Copy it again, or train it again.")
_BATCH = 512


@dataclass(frozen=True, eq=False)
class FeedForwardLm(NeuralLm):
    """A network with one hidden layer, and tied input and output embeddings."""

    vocabulary: tuple[str, ...]
    """In the order of `Sentences`, commonest first, so the shortlist is a prefix."""
    within_class: Floats
    """[words]: the log-probability of each word within its class."""
    embeddings: Floats
    """[shortlist, dim], for the history and for the prediction."""
    hidden: Floats
    """[history × dim, width]."""
    hidden_bias: Floats
    back: Floats
    """[width, dim]: projects the hidden layer back to the embeddings' space."""
    output_bias: Floats

    histories = 16

    @property
    def history(self) -> int:
        """The number of preceding words that the network sees."""
        return len(self.hidden) // int(self.embeddings.shape[1])

    @cached_property
    def index(self) -> WordIndex:
        """Finds words in the vocabulary."""
        return WordIndex(self.vocabulary)

    def classes(self, words: Ints) -> Ints:
        """Return each word's class: its id if it is in the shortlist, or else `OTHER`."""
        return np.where(words < len(self.embeddings), words, OTHER)

    def log_probabilities(self, histories: Ints, words: Ints) -> Floats:
        """Return the log-probability of each word [n] after its history [n, history] of classes."""
        distinct, rows = np.unique(histories, axis=0, return_inverse=True)
        scores, rows = self.within_class[words].astype(np.float32), rows.ravel()
        order = np.argsort(rows, kind="stable")
        cuts = np.searchsorted(rows[order], np.arange(_BATCH, len(distinct), _BATCH))
        for number, batch in enumerate(np.split(order, cuts)):
            inputs = self.embeddings[distinct[number * _BATCH :][:_BATCH]]
            inputs = inputs.reshape(-1, len(self.hidden))
            hidden = np.maximum(inputs @ self.hidden + self.hidden_bias, 0)
            outputs = log_softmax(hidden @ self.back @ self.embeddings.T + self.output_bias)
            scores[batch] += outputs[rows[batch] % _BATCH, self.classes(words[batch])]
        return scores

    def word_scores(self, text: Sentences) -> tuple[Floats, Flags]:
        """Return the log-probability of each word and sentence end, and whether it is known."""
        ids = self.queries().word_ids(text.vocabulary)[text.tokens]
        places = np.flatnonzero(text.tokens != START)
        histories = histories_at(self.classes(ids), places, self.history)
        return self.log_probabilities(histories, ids[places]), ids[places] != OTHER

    def queries(self) -> "_Queries":
        """Return a `LanguageModel` for one lattice, whose states number the histories it meets."""
        return _Queries(self)

    def save(self, path: Path) -> None:
        """Write the model as safetensors."""
        arrays = {column.name: getattr(self, column.name) for column in fields(self)}
        _FORMAT.save_mapped(path, arrays | {"vocabulary": pack_strings(self.vocabulary)})

    @classmethod
    def load(cls, path: Path) -> "FeedForwardLm":
        """Map a saved model into memory, and check it on one query."""
        with _FORMAT.open(path) as arrays:
            weights = (arrays[column.name] for column in fields(cls)[1:])
            model = cls(unpack_strings(arrays["vocabulary"]), *weights)
            last = np.array([len(model.vocabulary) - 1])
            trial = model.log_probabilities(np.full((1, model.history), START), last)
            if not np.isfinite(trial).all():
                raise ValueError("its weights are not valid")
            return model


def histories_at(classes: Ints, places: Ints, length: int) -> Ints:
    """Return the `length` classes before each place, padded with `START` at a sentence's start."""
    nearest_first = classes.take(places[:, None] - 1 - np.arange(length), mode="clip")
    before = np.cumsum(nearest_first == START, axis=1) > 0
    return np.ascontiguousarray(np.where(before, START, nearest_first)[:, ::-1])


def is_feed_forward(path: Path) -> bool:
    """Return whether a file holds a `FeedForwardLm`."""
    return holds_arrays(path) and _FORMAT.is_in(path)


class _Queries:
    """A `LanguageModel` for one lattice."""

    start_state = 0

    def __init__(self, model: FeedForwardLm) -> None:
        self._model, self._histories = model, [(START,) * model.history]
        self._numbers = {self._histories[0]: 0}

    def word_ids(self, words: Sequence[str]) -> Ints:
        return np.maximum(self._model.index.find(words), OTHER)

    def score(self, states: Ints, words: Ints) -> tuple[Floats, Ints]:
        known, places = np.unique(states, return_inverse=True)
        histories = np.array([self._histories[state] for state in known.tolist()])[places]
        longer = np.column_stack([histories[:, 1:], self._model.classes(words)])
        distinct, places = np.unique(longer, axis=0, return_inverse=True)
        numbers = [self._number(tuple(history)) for history in distinct.tolist()]
        return self._model.log_probabilities(histories, words), np.array(numbers)[places.ravel()]

    def _number(self, history: tuple[int, ...]) -> int:
        number = self._numbers.setdefault(history, len(self._histories))
        if number == len(self._histories):
            self._histories.append(history)
        return number
