"""Trains the punctuation network in PyTorch, on speeches and on the sentence ends of books."""

import logging
from collections import Counter
from dataclasses import dataclass
from pathlib import Path

import numpy as np
import torch
from numpy.typing import NDArray
from torch import Tensor, nn
from torch.nn import functional

from latticework._storage import pack_strings
from latticework._types import Arrays, Floats
from latticework.decoder.text.punctuation_network import (
    EDGE,
    LAYERS,
    LEARNED_WORDS,
    MARKS,
    NGRAM_COLUMNS,
    NGRAM_SCALE,
    NONE,
    ORDERS,
    OTHER,
    QUESTION,
    STOP,
    SUFFIXES,
    Ids,
    ngram_features,
    quantize,
)
from latticework.training.punctuation.books import Books
from latticework.training.punctuation.speeches import Passage

_log = logging.getLogger(__name__)
_LENGTH, _BATCH = 64, 32
_LEARNED, _HIDDEN = 48, 128
_RATE = 4e-3
_BOOK_SHARES = 0.8, 0.1  # of a batch, at the first step and at the last
_BOOK_WORDS = 8_000_000
_EDGE_SHARE = 0.02  # of sentence ends, which become the end of a run
_IGNORED = -100


@dataclass(frozen=True)
class Examples:
    """Running text: the network's inputs for each token, and its labels [tokens, 2]."""

    rows: Ids
    ngrams: NDArray[np.int8]
    labels: NDArray[np.int8]
    """The mark, and whether the word has a capital that does not just start a sentence."""

    @classmethod
    def of(cls, rows: Ids, marks: Ids, capitals: Ids, tables: Arrays) -> "Examples":
        """Cut labelled text into runs at random sentence ends, and look up its n-grams."""
        ends = np.flatnonzero(np.isin(marks, (STOP, QUESTION))) + 1
        cuts = ends[np.random.default_rng(0).random(len(ends)) < _EDGE_SHARE]
        rows = np.insert(rows, cuts, EDGE, axis=0)
        labels = np.insert(np.column_stack([marks, capitals]), cuts, _IGNORED, axis=0)
        return cls(rows, ngram_features(rows[:, 0], tables), labels.astype(np.int8))

    def sample(self, windows: int, random: np.random.Generator) -> list[Tensor]:
        """Return the three arrays [_LENGTH, windows, ...] of random windows."""
        places = np.arange(_LENGTH)[:, None] + random.integers(len(self.rows), size=windows)
        arrays = self.rows, self.ngrams, self.labels
        return [torch.from_numpy(a.take(places, axis=0, mode="wrap")) for a in arrays]


class Network(nn.Module):
    """`PunctuationNetwork` for training, with one more output for the books' sentence ends."""

    def __init__(self, contexts: Floats) -> None:
        super().__init__()
        self.contexts = torch.from_numpy(contexts)
        self.learned = nn.Embedding(LEARNED_WORDS + SUFFIXES, _LEARNED)
        nn.init.normal_(self.learned.weight, std=0.1)
        self.input = nn.Linear(contexts.shape[1] + _LEARNED + len(ORDERS) * NGRAM_COLUMNS, _HIDDEN)
        sizes = [_HIDDEN] + [2 * _HIDDEN] * (LAYERS - 1)
        self.lstms = nn.ModuleList(nn.LSTM(size, _HIDDEN, bidirectional=True) for size in sizes)
        self.output = nn.Linear(2 * _HIDDEN, MARKS + 2)

    def forward(self, rows: Tensor, ngrams: Tensor) -> Tensor:
        """Return the logits [length, windows, MARKS + 2]."""
        length, windows = rows.shape[:2]
        contexts = self.contexts[rows[..., 0]] * self._dropout(0.03, length, windows, 1)
        learned = self.learned(rows[..., 1]) * self._dropout(0.2, length, windows, 1)
        hidden = self.input(torch.cat([contexts, learned, ngrams * NGRAM_SCALE], -1)).relu()
        for lstm in self.lstms:
            hidden = lstm(hidden)[0]
            hidden = hidden * self._dropout(0.15, windows, 2 * _HIDDEN).to(hidden.dtype)
        logits: Tensor = self.output(hidden)
        return logits.float()

    def arrays(self) -> Arrays:
        """Return the weights as `PunctuationNetwork` reads them."""
        state = {name: value.numpy() for name, value in self.state_dict().items()}
        matrices = {"contexts": self.contexts.numpy(), "learned": state["learned.weight"]}
        matrices |= {"input": state["input.weight"].T, "output": state["output.weight"][:-1].T}
        arrays = {"input.bias": state["input.bias"], "output.bias": state["output.bias"][:-1]}
        for layer in range(LAYERS):
            both = {
                name: [state[f"lstms.{layer}.{name}_l0{way}"] for way in ("", "_reverse")]
                for name in ("weight_ih", "weight_hh", "bias_ih", "bias_hh")
            }
            matrices[f"lstm{layer}.input"] = np.vstack(both["weight_ih"]).T
            matrices[f"lstm{layer}.recurrent"] = np.hstack(both["weight_hh"]).T
            arrays[f"lstm{layer}.input.bias"] = np.add(both["bias_ih"], both["bias_hh"]).ravel()
        for name, matrix in matrices.items():
            arrays |= quantize(name, np.ascontiguousarray(matrix))
        return arrays

    def _dropout(self, share: float, *shape: int) -> Tensor:
        return functional.dropout(torch.ones(shape), share, self.training)


def prepare(speeches: Passage, path: Path) -> tuple[Arrays, Floats, Examples, Examples]:
    """Return the stored tables, the context vectors, and the examples of speeches and of books."""
    words = speeches.lower
    books = Books.read(path, Counter(words))
    rows = books.vocabulary.encode(words)
    contexts = books.context_vectors(np.insert(rows[:, 0], np.flatnonzero(speeches.starts), EDGE))
    like, rest = books.split(rows[:, 0], _BOOK_WORDS)
    tables = rest.ngram_tables() | {"words": pack_strings(books.vocabulary.words)}
    may_start = speeches.starts | np.append(False, speeches.marks[:-1] == OTHER)
    capitals = np.where(may_start, _IGNORED, speeches.capitals.astype(np.int32))
    ends = np.where(like.ends, STOP, NONE)
    written = Examples.of(like.rows, ends, np.full_like(ends, _IGNORED), tables)
    return tables, contexts, Examples.of(rows, speeches.marks, capitals, tables), written


def train_network(contexts: Floats, speeches: Examples, books: Examples, steps: int) -> Network:
    """Train with AdamW in bfloat16, on batches that move from books to speeches."""
    torch.manual_seed(0)
    network, random = Network(contexts), np.random.default_rng(0)
    optimizer = torch.optim.AdamW(network.parameters(), _RATE, (0.9, 0.98), 1e-8, 0.08, fused=True)
    losses = []
    for step, share in enumerate(np.linspace(*_BOOK_SHARES, steps)):
        optimizer.param_groups[0]["lr"] = _RATE * min((step + 1) / 100, 1, 1.5 * (1 - step / steps))
        spoken = round(_BATCH * (1 - share))
        parts = speeches.sample(spoken, random), books.sample(_BATCH - spoken, random)
        rows, ngrams, labels = (torch.cat(pair, 1) for pair in zip(*parts, strict=True))
        with torch.autocast("cpu", torch.bfloat16):
            logits = network(rows, ngrams)
        loss = _loss(logits, labels.long(), spoken)
        optimizer.zero_grad()
        torch.autograd.backward(loss)
        nn.utils.clip_grad_norm_(network.parameters(), 0.5)
        optimizer.step()
        losses.append(loss.item())
        if (step + 1) % 250 == 0:
            _log.info("step %d of %d: loss %.4f", step + 1, steps, np.mean(losses[-250:]))
    return network.eval()


def _loss(logits: Tensor, labels: Tensor, spoken: int) -> Tensor:
    """Return the mean cross-entropy of a batch whose first `spoken` windows are of speeches."""
    marks, capitals = labels[:, :spoken].flatten(0, 1).T
    ours, ends = logits[:, :spoken].flatten(0, 1), labels[:, spoken:, 0]
    binary = functional.binary_cross_entropy_with_logits
    loss = functional.cross_entropy(ours[:, :MARKS], marks, reduction="sum")
    loss += binary(ours[:, MARKS], (capitals == 1).float(), capitals >= 0, reduction="sum") / 2
    loss += binary(logits[:, spoken:, -1], (ends == STOP).float(), ends >= 0, reduction="sum")
    return loss / (_LENGTH * _BATCH)
