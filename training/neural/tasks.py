"""What a network learns from one language: tied states and phone sequences, or letters."""

from collections.abc import Mapping
from functools import lru_cache
from pathlib import Path

import numpy as np
import torch
from torch import Tensor
from torch.nn import functional

from latticework._ragged import offsets_of
from latticework._types import Flags, Floats, Ints
from latticework.errors import InputError
from latticework.models.acoustic.tdnn.hybrid import phone_outputs
from latticework.models.acoustic.tdnn.network import STRIDE, Head, Tdnn
from latticework.models.hmm import GARBAGE, POSITIONS, STATES
from latticework.models.tokens import BLANK, DELIMITER, Tokens
from latticework.training.data.row_store import RowStore
from latticework.training.gmm.alignment import Stays
from latticework.training.gmm.diagonal import DiagonalSystem
from latticework.training.neural.examples import Examples
from latticework.training.neural.lattice_free import Phones, denominator, mmi, numerator
from latticework.training.neural.network import Network

SHARD_STEPS = 512

Figures = Mapping[str, float]

_CHUNKS = 4  # in a shard
_MARGIN = 8  # frames of the alignment on either side of a chunk
_FRAME_LEVEL_SHARE = 0.12  # of the training, before lattice-free MMI joins in
_FRAME_LEVEL_WEIGHT, _SCORE_DECAY = 0.2, 2e-5
_DROPOUT = 0.4
_MASKED_DIMS, _MIXING = 0.08, 0.15
_MASK_EVERY, _MASK_FRAMES = 100, 12


class HybridTask:
    """Chunks may begin at any frame, so the network meets all three phases of its stride."""

    def __init__(
        self, name: str, examples: Examples, system: DiagonalSystem, head: Head, path: Path
    ) -> None:
        hmms, alignments = system.hmms, system.alignments
        self.name, self.examples, self._head = name, examples, head
        self._frames, self._outputs = examples.frames, phone_outputs(hmms.pdf_roots)
        counts, phone_counts = np.ones(hmms.pdfs), np.ones(self._outputs.max() + 1)

        def targets(stays: Stays, frames: int) -> Ints:
            """By frame: its pdf, its phone's two outputs, and whether that begins there."""
            pdfs, table = stays.pdfs(hmms), np.full((frames, 4), -1)
            own = self._phones(stays, pdfs)
            each = [pdfs, np.repeat(own.first, STATES), np.repeat(own.later, STATES), 0 * pdfs]
            table[stays.frames] = np.repeat(np.column_stack(each), stays.lengths, axis=0)
            table[stays.starts[::STATES], 3] = 1
            later = stays.lengths.reshape(-1, STATES).sum(axis=1) / STRIDE - 1
            np.add.at(counts, pdfs, stays.lengths)
            np.add.at(phone_counts, own.first, 1)
            np.add.at(phone_counts, own.later, later)
            return table

        pairs = zip(examples.portions, examples.store.lengths.tolist(), strict=True)
        store = RowStore.write(path, (targets(alignments[p], n) for p, n in pairs), "i4")
        self._targets = np.memmap(store.path, "i4", "r").reshape(-1, 4)
        self._log_priors = [np.log(own / own.sum()) for own in (counts, phone_counts)]
        if head == "phones":
            found = (alignments[batch] for batch in examples.speech.portions)
            self._every = denominator(self._phones(s, s.pdfs(hmms)) for s in found).compiled()
        self._order = lru_cache(2)(self._shuffled)
        self.leave_out(np.zeros(len(examples.speech.corpus.utterances), bool))

    def add_heads(self, network: Network) -> None:
        network.add_head(f"{self.name} states", self._log_priors[0])
        if self._head == "phones":
            network.add_head(f"{self.name} phones", 0 * self._log_priors[1])

    def exported(self, network: Network) -> Tdnn:
        if self._head == "phones":
            return network.exported(f"{self.name} phones", "phones", self._log_priors[1])
        return network.exported(f"{self.name} states", self._head, self._log_priors[0])

    def leave_out(self, utterances: Flags) -> None:
        """Those that could not be aligned are always left out."""
        numbers, lengths = self.examples.utterances
        starts = offsets_of(lengths)
        good = ~utterances[numbers] & (self._targets[starts[:-1], 0] >= 0)
        edges = np.flatnonzero(np.diff(np.pad(good, 1).astype(int)))
        self._runs = starts[edges].reshape(-1, 2)
        longest = int(np.diff(self._runs).max(initial=0))
        self._steps = min(SHARD_STEPS // _CHUNKS, longest // (2 * STRIDE))
        if not self._steps:
            raise InputError("Too little speech could be aligned to train a network. Give more.")
        self._order.cache_clear()

    def loss(self, network: Network, turn: int, done: float) -> tuple[Tensor, Figures]:
        rng, size = np.random.default_rng(turn), STRIDE * self._steps
        epoch, place = divmod(turn * _CHUNKS, len(self._order(0)))
        starts = self._order(epoch).take(place + np.arange(_CHUNKS), mode="wrap")
        rows = starts[:, None] + np.arange(size)
        hidden = noisy_hidden(network, self._frames[rows], rng, done)
        # Each step learns the state of one of its frames, and so of all three in the mean.
        sequence = self._head == "phones" and done > _FRAME_LEVEL_SHARE
        steps = np.arange(rng.integers(1 + sequence), self._steps, 1 + sequence)
        frames = starts[:, None] + STRIDE * steps + rng.integers(STRIDE, size=(_CHUNKS, len(steps)))
        logits = network.logits(f"{self.name} states", hidden[:, steps[0] :: 1 + sequence])
        targets = network.labels(self._targets[frames.ravel(), 0])
        entropy = functional.cross_entropy(logits.flatten(0, 1), targets)
        if not sequence:
            return entropy, {"cross-entropy": entropy.item()}

        scores, own = network.logits(f"{self.name} phones", hidden), []
        for start in starts.tolist():
            lead = min(start, _MARGIN)
            _, first, later, begins = self._targets[start - lead : start + size + _MARGIN].T
            inside = np.flatnonzero(first >= 0)
            chunk = slice(begin := int(np.searchsorted(inside, lead)), begin + size)
            own.append(numerator(first[inside], later[inside], begins[inside], chunk))
        values = scores.detach().cpu().numpy()
        objectives, gradient = mmi(values, own, self._every)
        # This has the gradient that is wanted, though not the value.
        pull = torch.from_numpy(2 * _SCORE_DECAY * values - gradient).to(network.device)
        count = _CHUNKS * self._steps
        loss = torch.dot(scores.flatten(), pull.flatten()) / count + _FRAME_LEVEL_WEIGHT * entropy
        return loss, {"cross-entropy": entropy.item(), "MMI": objectives.sum() / count}

    def _phones(self, stays: Stays, pdfs: Ints) -> Phones:
        first, later = self._outputs[pdfs[::STATES]], self._outputs[pdfs[STATES - 1 :: STATES]]
        return Phones(first, later, stays.right[::STATES])

    def _shuffled(self, epoch: int) -> Ints:
        """Where each chunk begins."""
        rng, size = np.random.default_rng([1, epoch]), STRIDE * self._steps
        grids = (np.arange(a + rng.integers(size), b - size + 1, size) for a, b in self._runs)
        return rng.permutation(np.concatenate(list(grids)))


class CtcTask:
    """A shard is some utterances end to end, so that none is padded."""

    def __init__(self, name: str, examples: Examples, tokens: Tokens) -> None:
        self.name, self.examples, self._tokens = name, examples, tokens
        self._frames, (self._numbers, lengths) = examples.frames, examples.utterances
        self._starts, self._steps = offsets_of(lengths), (lengths - STRIDE + 1) // STRIDE
        corpus = examples.speech.corpus
        table, outputs = corpus.pronunciations, {label: n for n, label in enumerate(tokens.labels)}
        self._blank = outputs[BLANK]
        pronunciations = np.split(table.tagged // POSITIONS, table.offsets[1:-1])
        spelled = {
            word: [outputs[corpus.phones[phone]] for phone in phones if phone > GARBAGE]
            for word, phones in zip(table.words, pronunciations, strict=True)
        }
        self._texts = [
            [token for word in words for token in (outputs[DELIMITER], *spelled[word])][1:]
            for words in corpus.transcripts
        ]
        self._order = lru_cache(2)(self._shuffled)
        self.leave_out(np.zeros(len(corpus.utterances), bool))

    def add_heads(self, network: Network) -> None:
        network.add_head(self.name, np.zeros(len(self._tokens.labels)))

    def exported(self, network: Network) -> Tdnn:
        return network.exported(self.name, "tokens", np.zeros(len(self._tokens.labels)))

    def leave_out(self, utterances: Flags) -> None:
        letters = np.array(list(map(len, self._texts)))[self._numbers]
        self._usable = np.flatnonzero(~utterances[self._numbers] & (self._steps > letters))
        if not len(self._usable):
            raise InputError(
                "The transcripts have over 33 letters a second. Check that they fit the audio."
            )
        self._count = max(1, round(SHARD_STEPS / self._steps[self._usable].mean()))
        self._order.cache_clear()

    def loss(self, network: Network, turn: int, done: float) -> tuple[Tensor, Figures]:
        rng = np.random.default_rng(turn)
        epoch, place = divmod(turn * self._count, len(self._usable))
        chosen = self._order(epoch).take(place + np.arange(self._count), mode="wrap")
        steps, starts = self._steps[chosen], self._starts[chosen] + rng.integers(STRIDE)
        parts = [self._frames[a : a + STRIDE * n] for a, n in zip(starts, steps, strict=True)]
        [hidden] = noisy_hidden(network, np.concatenate(parts)[None], rng, done)
        outputs = torch.split(network.logits(self.name, hidden).log_softmax(1), steps.tolist())
        texts = [self._texts[number] for number in self._numbers[chosen]]
        padded = torch.nn.utils.rnn.pad_sequence(list(outputs))
        targets = network.labels(np.concatenate(texts))
        lengths = torch.tensor(steps), torch.tensor(list(map(len, texts)))
        loss = functional.ctc_loss(
            padded, targets, *lengths, self._blank, "sum", zero_infinity=True
        )
        loss = loss / SHARD_STEPS
        return loss, {"CTC loss": loss.item() * SHARD_STEPS / steps.sum()}

    def _shuffled(self, epoch: int) -> Ints:
        return np.random.default_rng([1, epoch]).permutation(self._usable)


def noisy_hidden(
    network: Network, features: Floats, rng: np.random.Generator, done: float
) -> Tensor:
    """From [sequences, frames, dim], with what keeps a network from learning its speech by heart.

    Each sequence loses some frames and some features, and its features are mixed a little, as by a
    wrong speaker transform. Dropout is the same for all of its frames, and fades toward the end.
    """
    count, frames, dim = features.shape
    mixing = np.eye(dim) + rng.normal(0, _MIXING * dim**-0.5, (count, dim, dim))
    mixing *= rng.random((count, 1, dim)) > _MASKED_DIMS
    starts = rng.integers(frames, size=(count, frames // _MASK_EVERY, 1))
    ends, clock = starts + rng.integers(_MASK_FRAMES, size=starts.shape), np.arange(frames)
    mask = np.where(((clock >= starts) & (clock < ends)).any(axis=1), 0.0, 1.0)[..., None]
    inputs = network.standardized(features) @ network.tensor(mixing) * network.tensor(mask)
    spread, (layers, width) = _DROPOUT * min(1, 4 * done, 3 * (1 - done)), network.gains.shape
    gains = network.tensor(rng.uniform(1 - spread, 1 + spread, (layers, count, 1, width)))
    return network.hidden(inputs, gains)
