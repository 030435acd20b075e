"""A Hugging Face causal language model, which scores a lattice's words.

A lattice's hypotheses form a tree of tokens. Each token is run once: all share one cache of keys
and values, and a mask lets each attend to its own ancestors.

The model knows written text, and a lattice has neither capitals nor punctuation. So a word's
probability is summed over its letter cases and the marks that may come before it, and the history
goes on with the likeliest of those.
"""

import inspect
import math
import threading
from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

from latticework._types import Floats, Ints, PathLike
from latticework.errors import LimitError
from latticework.models import hub
from latticework.models.lm.interface import SENTENCE_END
from latticework.models.lm.neural import NeuralLm

_MARKS, _ENDS = (",", "."), (".", ",", "?", "!", ";")
_MARK_FLOOR = math.log(0.04)  # a less likely mark is not followed
_CASE_MARGIN = 4.0  # nor is a letter case whose first token is this much less likely than another's
_MAX_TOKENS, _BATCH_TOKENS = 20_000, 256


class CausalLm(NeuralLm):
    """`model` is a name or a folder."""

    histories = 4

    def __init__(self, model: PathLike) -> None:
        folder, self._lock = hub.pretrained_folder(model), threading.Lock()
        with hub.loading(folder, "a causal language model") as transformers:
            self._network = hub.load_network(transformers.AutoModelForCausalLM, folder)
            self._tokenizer = own = hub.load_part(transformers.AutoTokenizer, folder)
            self._first = int(own.eos_token_id if own.bos_token_id is None else own.bos_token_id)
            self._anchor = self._encoded("a")
            self._check()

    def queries(self) -> "_Queries":
        return _Queries(self)

    def _tokens(self, text: str) -> tuple[int, ...]:
        """As it is cut in the middle of a sentence, where some tokenisers differ from the start."""
        return self._encoded("a" + text)[len(self._anchor) :] or self._anchor

    def _encoded(self, text: str) -> tuple[int, ...]:
        with self._lock:
            found = self._tokenizer(text, add_special_tokens=False, split_special_tokens=True)
        return tuple(found["input_ids"])

    def _check(self) -> None:
        """Some architectures ignore such a mask or such positions, and would be silently wrong."""
        a, b = self._tokens(" one")[0], self._tokens(",")[0]
        alone, among = (_Tree(self._network, self._first, [a, b]) for _ in range(2))
        among.run([among.grown(0, (b, b))])
        found = []
        for tree in (alone, among):
            tree.run([node := tree.grown(0, (a, b))])
            found.append(tree.rows[node])
        if not np.allclose(found[0], found[1], atol=1e-2):
            raise ValueError("it cannot share its cache among hypotheses")


class _Tree:
    """Node 0 is the first token. A node that has been run has a row of the next token's scores."""

    def __init__(self, network: Any, first: int, wanted: Iterable[int]) -> None:
        self._network, self._cache = network, None
        renamed = "cache" in inspect.signature(network.forward).parameters  # in later transformers
        self._cache_name = "cache" if renamed else "past_key_values"
        self.columns = {token: n for n, token in enumerate(dict.fromkeys(wanted))}
        self.rows: dict[int, Floats] = {}
        self._tokens = [first]
        self._paths: list[tuple[int, ...]] = [(0,)]
        self._children: dict[tuple[int, int], int] = {}
        self._places: dict[int, int] = {}

    def grown(self, node: int, tokens: Sequence[int]) -> int:
        for token in tokens:
            child = self._children.setdefault((node, token), len(self._tokens))
            if child == len(self._tokens):
                self._tokens.append(token)
                self._paths.append((*self._paths[node], child))
            node = child
        return node

    def score(self, node: int, tokens: Sequence[int]) -> float:
        total = 0.0
        for token in tokens:
            total += float(self.rows[node][self.columns[token]])
            node = self.grown(node, (token,))
        return total

    def run(self, nodes: Iterable[int]) -> None:
        """Those, and any ancestors that have not been. Parents have the lower numbers."""
        new = sorted(
            {n for node in nodes if node not in self.rows for n in self._paths[node]}
            - self.rows.keys()
        )
        for start in range(0, len(new), _BATCH_TOKENS):
            self._forward(new[start : start + _BATCH_TOKENS])

    def _forward(self, new: list[int]) -> None:
        import torch

        self._places |= {node: len(self._places) + n for n, node in enumerate(new)}
        depths = [len(self._paths[node]) - 1 for node in new]
        deepest = getattr(self._network.config, "max_position_embeddings", None) or _MAX_TOKENS
        if len(self._places) > _MAX_TOKENS or max(depths) >= deepest:
            raise LimitError("The lattice is too long for the neural language model. Split it.")
        mask = np.full((1, 1, len(new), len(self._places)), np.finfo(np.float32).min)
        for row, node in enumerate(new):
            mask[0, 0, row, [self._places[n] for n in self._paths[node]]] = 0
        device = self._network.device
        with torch.inference_mode():
            output = self._network(
                input_ids=torch.tensor([[self._tokens[node] for node in new]], device=device),
                position_ids=torch.tensor([depths], device=device),
                attention_mask=torch.from_numpy(mask).to(device),
                use_cache=True,
                **{self._cache_name: self._cache},
            )
            rows = output.logits[0].log_softmax(1)[:, list(self.columns)].cpu().numpy()
        self._cache = getattr(output, self._cache_name)
        self.rows.update(zip(new, rows, strict=True))


@dataclass(frozen=True)
class _Word:
    cases: tuple[tuple[int, ...], ...]
    """The tokens of each letter case. The last begins a sentence."""


class _Queries:
    start_state = 0

    def __init__(self, owner: CausalLm) -> None:
        self._owner = owner
        self._marks = [owner._tokens(mark)[:1] for mark in _MARKS]
        self._ends = [owner._tokens(mark)[0] for mark in _ENDS]

    def word_ids(self, words: Sequence[str]) -> Ints:
        owner = self._owner
        self._words = [
            None
            if word == SENTENCE_END
            else _Word(tuple(owner._tokens(f" {own}") for own in _cases(word)))
            for word in words
        ]
        wanted = (t for word in self._words if word for case in word.cases for t in case)
        self._tree = _Tree(owner._network, owner._first, [*self._ends, *wanted])
        return np.arange(len(words))

    def score(self, states: Ints, words: Ints) -> tuple[Floats, Ints]:
        tree, queries = self._tree, list(zip(states.tolist(), words.tolist(), strict=True))
        tree.run(states.tolist())
        ways = {query: self._ways(*query) for query in queries}
        tree.run(tree.grown(state, way[:-1]) for (state, _), own in ways.items() for way in own)
        answers = {}
        for (state, word), own in ways.items():
            scores = [tree.score(state, way) for way in own]
            after = tree.grown(state, own[int(np.argmax(scores))])
            answers[state, word] = np.logaddexp.reduce(scores), after
        totals, following = zip(*map(answers.__getitem__, queries), strict=True)
        return np.array(totals, np.float32), np.array(following, np.int32)

    def _ways(self, state: int, number: int) -> list[tuple[int, ...]]:
        tree, word = self._tree, self._words[number]
        if word is None:
            return [(token,) for token in dict.fromkeys(self._ends)]
        firsts = [tree.score(state, case[:1]) for case in word.cases]
        ways = [
            c
            for c, first in zip(word.cases, firsts, strict=True)
            if first > max(firsts) - _CASE_MARGIN
        ]
        comma, stop = (state and tree.score(state, mark) > _MARK_FLOOR for mark in self._marks)
        marked = [self._marks[0] + way for way in ways] if comma else []
        marked += [self._marks[1] + word.cases[-1]] if stop else []
        return list(dict.fromkeys([*ways, *marked]))


def _cases(word: str) -> list[str]:
    """A word with its own mixed case keeps it."""
    if not (word.islower() or word.isupper()):
        return [word]
    return list(dict.fromkeys([word.lower(), word.capitalize()]))
