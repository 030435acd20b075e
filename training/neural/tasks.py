"""A network's training objectives for one language: cross-entropy and LF-MMI, or CTC."""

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
from latticework.training.gmm.alignment import BatchAlignment
from latticework.training.gmm.diagonal import DiagonalSystem
from latticework.training.neural.examples import Examples
from latticework.training.neural.lattice_free import Phones, denominator, mmi, numerator
from latticework.training.neural.network import Network

SHARD_STEPS = 512

Figures = Mapping[str, float]

_CHUNKS = 4  # in a shard
_MARGIN = 8  # frames of the alignment on either side of a chunk
_FRAME_LEVEL_SHARE = 0.12  # of the training, which uses cross-entropy alone before LF-MMI starts
_FRAME_LEVEL_WEIGHT, _SCORE_DECAY = 0.2, 2e-5
_DROPOUT = 0.4
_MASKED_DIMS, _MIXING = 0.08, 0.15
_MASK_EVERY, _MASK_FRAMES = 100, 12


class HybridTask:
    """Trains on a GMM system's alignments: by cross-entropy, and for the head `phones` by LF-MMI.

    Chunks may begin at any frame, so the network sees all three phases of its frame subsampling.
    """

    def __init__(
        self, name: str, examples: Examples, system: DiagonalSystem, head: Head, path: Path
    ) -> None:
        hmms, alignments = system.hmms, system.alignments
        self.name, self.examples, self._head = name, examples, head
        self._frames, self._outputs = examples.frames, phone_outputs(hmms.pdf_roots)
        counts, phone_counts = np.ones(hmms.pdfs), np.ones(self._outputs.max() + 1)

        def targets(alignment: BatchAlignment, frames: int) -> Ints:
            """Return [frames, 4]: the pdf, the phone's two outputs, and whether it begins there."""
            pdfs, table = alignment.pdfs(hmms), np.full((frames, 4), -1)
            phones = self._phones(alignment, pdfs)
            outputs = np.repeat([phones.first, phones.later], STATES, axis=1)
            by_state = np.column_stack([pdfs, *outputs, 0 * pdfs])
            table[alignment.frames] = np.repeat(by_state, alignment.lengths, axis=0)
            table[alignment.starts[::STATES], 3] = 1
            later = alignment.lengths.reshape(-1, STATES).sum(axis=1) / STRIDE - 1
            np.add.at(counts, pdfs, alignment.lengths)
            np.add.at(phone_counts, phones.first, 1)
            np.add.at(phone_counts, phones.later, later)
            return table

        pairs = zip(examples.batches, examples.store.lengths.tolist(), strict=True)
        store = RowStore.write(path, (targets(alignments[batch], n) for batch, n in pairs), "i4")
        self._targets = np.memmap(store.path, "i4", "r").reshape(-1, 4)
        self._log_priors = [np.log(c / c.sum()) for c in (counts, phone_counts)]
        if head == "phones":
            aligned = (alignments[batch] for batch in examples.speech.batches)
            sequences = (self._phones(a, a.pdfs(hmms)) for a in aligned)
            self._denominator = denominator(sequences).compiled()
        self._order = lru_cache(2)(self._shuffled)
        self.leave_out(np.zeros(len(examples.speech.corpus.utterances), bool))

    def add_heads(self, network: Network) -> None:
        """Add the head for tied states, and for LF-MMI the head for phones."""
        network.add_head(f"{self.name} states", self._log_priors[0])
        if self._head == "phones":
            network.add_head(f"{self.name} phones", 0 * self._log_priors[1])

    def exported(self, network: Network) -> Tdnn:
        """Return the trained network with the head that decoding uses."""
        if self._head == "phones":
            return network.exported(f"{self.name} phones", "phones", self._log_priors[1])
        return network.exported(f"{self.name} states", self._head, self._log_priors[0])

    def leave_out(self, utterances: Flags) -> None:
        """Train without these [utterances], and without any that could not be aligned."""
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
        """Return the loss and figures of shard `turn`, when a share `done` of training is over."""
        rng, size = np.random.default_rng(turn), STRIDE * self._steps
        epoch, place = divmod(turn * _CHUNKS, len(self._order(0)))
        starts = self._order(epoch).take(place + np.arange(_CHUNKS), mode="wrap")
        rows = starts[:, None] + np.arange(size)
        hidden = noisy_hidden(network, self._frames[rows], rng, done)
        # A step's target is the state of a random one of its three frames.
        sequence = self._head == "phones" and done > _FRAME_LEVEL_SHARE
        steps = np.arange(rng.integers(1 + sequence), self._steps, 1 + sequence)
        frames = starts[:, None] + STRIDE * steps + rng.integers(STRIDE, size=(_CHUNKS, len(steps)))
        logits = network.logits(f"{self.name} states", hidden[:, steps[0] :: 1 + sequence])
        targets = network.labels(self._targets[frames.ravel(), 0])
        entropy = functional.cross_entropy(logits.flatten(0, 1), targets)
        if not sequence:
            return entropy, {"cross-entropy": entropy.item()}

        scores, numerators = network.logits(f"{self.name} phones", hidden), []
        for start in starts.tolist():
            lead = min(start, _MARGIN)
            _, first, later, begins = self._targets[start - lead : start + size + _MARGIN].T
            inside = np.flatnonzero(first >= 0)
            chunk = slice(begin := int(np.searchsorted(inside, lead)), begin + size)
            numerators.append(numerator(first[inside], later[inside], begins[inside], chunk))
        values = scores.detach().cpu().numpy()
        objectives, gradient = mmi(values, numerators, self._denominator)
        # A surrogate loss, with the gradient of LF-MMI and of the L2 penalty on the scores.
        slope = torch.from_numpy(2 * _SCORE_DECAY * values - gradient).to(network.device)
        count = _CHUNKS * self._steps
        loss = torch.dot(scores.flatten(), slope.flatten()) / count + _FRAME_LEVEL_WEIGHT * entropy
        return loss, {"cross-entropy": entropy.item(), "MMI": objectives.sum() / count}

    def _phones(self, alignment: BatchAlignment, pdfs: Ints) -> Phones:
        first, later = self._outputs[pdfs[::STATES]], self._outputs[pdfs[STATES - 1 :: STATES]]
        return Phones(first, later, alignment.right[::STATES])

    def _shuffled(self, epoch: int) -> Ints:
        """Return the first frame of each chunk of an epoch, in random order."""
        rng, size = np.random.default_rng([1, epoch]), STRIDE * self._steps
        grids = (np.arange(a + rng.integers(size), b - size + 1, size) for a, b in self._runs)
        return rng.permutation(np.concatenate(list(grids)))


class CtcTask:
    """Trains on the transcripts' letters by connectionist temporal classification (CTC).

    A shard is several utterances end to end, so that the network's input needs no padding.
    """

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
        """Add the head for the tokens."""
        network.add_head(self.name, np.zeros(len(self._tokens.labels)))

    def exported(self, network: Network) -> Tdnn:
        """Return the trained network with its head for the tokens."""
        return network.exported(self.name, "tokens", np.zeros(len(self._tokens.labels)))

    def leave_out(self, utterances: Flags) -> None:
        """Train without these [utterances], and without any that are too short for their text."""
        letters = np.array(list(map(len, self._texts)))[self._numbers]
        self._usable = np.flatnonzero(~utterances[self._numbers] & (self._steps > letters))
        if not len(self._usable):
            raise InputError(
                "The transcripts have over 33 letters a second. Check that they fit the audio."
            )
        self._count = max(1, round(SHARD_STEPS / self._steps[self._usable].mean()))
        self._order.cache_clear()

    def loss(self, network: Network, turn: int, done: float) -> tuple[Tensor, Figures]:
        """Return the loss and figures of shard `turn`, when a share `done` of training is over."""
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
        ctc = torch.nn.CTCLoss(self._blank, reduction="sum", zero_infinity=True)
        loss = ctc(padded, targets, *lengths) / SHARD_STEPS
        return loss, {"CTC loss": loss.item() * SHARD_STEPS / steps.sum()}

    def _shuffled(self, epoch: int) -> Ints:
        return np.random.default_rng([1, epoch]).permutation(self._usable)


def noisy_hidden(
    network: Network, features: Floats, rng: np.random.Generator, done: float
) -> Tensor:
    """Run the shared layers on [sequences, frames, dim], with augmentation and dropout.

    Some frames and features are masked, as in SpecAugment, and the features are mixed a little, as
    by a wrong speaker transform. Dropout is the same for all frames of a sequence, and fades toward
    the end of training.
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
