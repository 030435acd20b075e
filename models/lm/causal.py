"""A Hugging Face causal language model (LM), which scores a lattice's words.

A lattice's hypotheses form a prefix tree of tokens. Each token is run once: all share one key-value
cache, and an attention mask lets each see only its ancestors.

The model knows written text, but a lattice has neither capitals nor punctuation. So a word's
probability is summed over its letter cases and the punctuation marks that may precede it, and the
history continues with the likeliest of those variants.
"""

import inspect
import math
import threading
from collections.abc import Iterable, Sequence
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
    """A causal transformer LM, loaded from a Hugging Face name or folder."""

    histories = 4

    def __init__(self, model: PathLike) -> None:
        folder, self._lock = hub.pretrained_folder(model), threading.Lock()
        with hub.loading(folder, "a causal language model") as transformers:
            self._network = hub.load_network(transformers.AutoModelForCausalLM, folder)
            self._tokenizer = hub.load_part(transformers.AutoTokenizer, folder)
            bos = self._tokenizer.bos_token_id
            self._first = int(self._tokenizer.eos_token_id if bos is None else bos)
            self._anchor = self._encode("a")
            self._check()

    def queries(self) -> "_Queries":
        """Return a `LanguageModel` for one lattice, whose states are nodes of a token tree."""
        return _Queries(self)

    def _tokens(self, text: str) -> tuple[int, ...]:
        """Tokenise text as in mid-sentence, since some tokenisers treat the start differently."""
        return self._encode("a" + text)[len(self._anchor) :] or self._anchor

    def _encode(self, text: str) -> tuple[int, ...]:
        with self._lock:
            encoding = self._tokenizer(text, add_special_tokens=False, split_special_tokens=True)
        return tuple(encoding["input_ids"])

    def _check(self) -> None:
        """Refuse a network that ignores the tree's mask or positions, and so scores wrongly."""
        a, b = self._tokens(" one")[0], self._tokens(",")[0]
        alone, among = (_Tree(self._network, self._first, [a, b]) for _ in range(2))
        among.run([among.extend(0, (b, b))])
        rows = []
        for tree in (alone, among):
            tree.run([node := tree.extend(0, (a, b))])
            rows.append(tree.rows[node])
        if not np.allclose(rows[0], rows[1], atol=1e-2):
            raise ValueError("it cannot share its cache among hypotheses")


class _Tree:
    """A prefix tree of tokens, which shares one key-value cache.

    Node 0 is the first token. A node that has been run has a row of next-token log-probabilities,
    with a column for each of `scored_tokens`.
    """

    def __init__(self, network: Any, first: int, scored_tokens: Iterable[int]) -> None:
        self._network, self._cache = network, None
        renamed = "cache" in inspect.signature(network.forward).parameters  # in later transformers
        self._cache_name = "cache" if renamed else "past_key_values"
        self.columns = {token: n for n, token in enumerate(dict.fromkeys(scored_tokens))}
        self.rows: dict[int, Floats] = {}
        self._tokens = [first]
        self._paths: list[tuple[int, ...]] = [(0,)]
        self._children: dict[tuple[int, int], int] = {}
        self._places: dict[int, int] = {}

    def extend(self, node: int, tokens: Sequence[int]) -> int:
        """Return the node that `tokens` lead to from `node`, adding nodes as needed."""
        for token in tokens:
            child = self._children.setdefault((node, token), len(self._tokens))
            if child == len(self._tokens):
                self._tokens.append(token)
                self._paths.append((*self._paths[node], child))
            node = child
        return node

    def score(self, node: int, tokens: Sequence[int]) -> float:
        """Return the log-probability of `tokens` after `node`, whose prefixes have been run."""
        total = 0.0
        for token in tokens:
            total += float(self.rows[node][self.columns[token]])
            node = self.extend(node, (token,))
        return total

    def run(self, nodes: Iterable[int]) -> None:
        """Run the network on these nodes and their ancestors, where it has not been run.

        Parents have lower numbers than their children, so sorted order runs them first.
        """
        needed = {n for node in nodes if node not in self.rows for n in self._paths[node]}
        new = sorted(needed - self.rows.keys())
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


class _Queries:
    """A `LanguageModel` for one lattice."""

    start_state = 0

    def __init__(self, owner: CausalLm) -> None:
        self._owner = owner
        self._marks = [owner._tokens(mark)[:1] for mark in _MARKS]
        self._ends = [owner._tokens(mark)[0] for mark in _ENDS]

    def word_ids(self, words: Sequence[str]) -> Ints:
        owner = self._owner
        # For each word, the tokens of each letter case. The last case begins a sentence.
        self._words = [[owner._tokens(f" {case}") for case in _cases(word)] for word in words]
        tokens = (token for cases in self._words for case in cases for token in case)
        self._tree = _Tree(owner._network, owner._first, [*self._ends, *tokens])
        return np.arange(len(words))

    def score(self, states: Ints, words: Ints) -> tuple[Floats, Ints]:
        tree, queries = self._tree, list(zip(states.tolist(), words.tolist(), strict=True))
        tree.run(states.tolist())
        table = {query: self._variants(*query) for query in queries}
        tree.run(tree.extend(s, v[:-1]) for (s, _), variants in table.items() for v in variants)
        answers = {}
        for (state, word), variants in table.items():
            scores = [tree.score(state, variant) for variant in variants]
            after = tree.extend(state, variants[int(np.argmax(scores))])
            answers[state, word] = np.logaddexp.reduce(scores), after
        totals, following = zip(*map(answers.__getitem__, queries), strict=True)
        return np.array(totals, np.float32), np.array(following, np.int32)

    def _variants(self, state: int, number: int) -> list[tuple[int, ...]]:
        """Return a word's likely token sequences: its cases, with or without a mark before."""
        tree, cases = self._tree, self._words[number]
        if not cases:
            return [(token,) for token in dict.fromkeys(self._ends)]
        firsts = [tree.score(state, case[:1]) for case in cases]
        floor = max(firsts) - _CASE_MARGIN
        variants = [case for case, first in zip(cases, firsts, strict=True) if first > floor]
        comma, stop = (state and tree.score(state, mark) > _MARK_FLOOR for mark in self._marks)
        marked = [self._marks[0] + variant for variant in variants] if comma else []
        marked += [self._marks[1] + cases[-1]] if stop else []
        return list(dict.fromkeys([*variants, *marked]))


def _cases(word: str) -> list[str]:
    """Return the letter cases to try. A word in mixed case keeps it, and `</s>` has none."""
    if word == SENTENCE_END:
        return []
    if not (word.islower() or word.isupper()):
        return [word]
    return list(dict.fromkeys([word.lower(), word.capitalize()]))
