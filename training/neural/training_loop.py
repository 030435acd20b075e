"""The training loop. A step's shards are fixed, so its result does not depend on the threads."""

import logging
import time
from collections import Counter
from collections.abc import Callable, Iterator, Mapping, Sequence
from concurrent.futures import ThreadPoolExecutor
from contextlib import contextmanager
from dataclasses import dataclass
from functools import partial
from pathlib import Path

import torch
from torch import Tensor

from latticework._parallel import usable_cores
from latticework._progress import progress
from latticework.errors import LatticeworkError
from latticework.training.neural.optimizer import Optimizer

SHARDS = 4

Loss = Callable[[int, int], tuple[Tensor, Mapping[str, float]]]
"""Maps a step and a shard to the loss, and to figures for the log."""

_WARM_UP, _STEADY = 0.02, 0.25  # of all the steps
_CHECKPOINT_SECONDS = 120

_log = logging.getLogger(__name__)


@dataclass(frozen=True)
class TrainingLoop:
    """Runs an optimiser for `steps`, resuming from the checkpoint if there is one.

    The learning rate warms up, holds at `peak_rate`, and then falls linearly to zero.
    """

    optimizer: Optimizer
    steps: int
    peak_rate: float
    jobs: int | None = None
    checkpoint: Path | None = None

    def __post_init__(self) -> None:
        if self.checkpoint and self.checkpoint.exists():
            self.optimizer.restore(self.checkpoint)
            _log.info("Resuming after step %d of %d.", self.optimizer.steps, self.steps)

    def run(self, loss: Loss, until: float = 1.0) -> None:
        """Train until this share of the steps is done."""
        todo, since = range(self.optimizer.steps, round(until * self.steps)), time.monotonic()
        sums, counts = Counter[str](), Counter[str]()
        with self._threads() as pool, progress("Training the network", len(todo)) as advance:
            for step in todo:
                for figures in self._step(loss, step, pool):
                    sums.update(figures)
                    counts.update(figures.keys())
                advance()
                if step == todo[-1] or time.monotonic() - since > _CHECKPOINT_SECONDS:
                    if self.checkpoint:
                        self.optimizer.save(self.checkpoint)
                    means = ", ".join(f"{name} {sums[name] / n:.3f}" for name, n in counts.items())
                    _log.info("Step %d of %d: %s", step + 1, self.steps, means)
                    since, sums, counts = time.monotonic(), Counter(), Counter()

    def _step(
        self, loss: Loss, step: int, pool: ThreadPoolExecutor
    ) -> Sequence[Mapping[str, float]]:
        weights, done = self.optimizer.weights, (step + 0.5) / self.steps
        rate = self.peak_rate * min(done / _WARM_UP, 1, (1 - done) / (1 - _STEADY))

        def shard(number: int) -> tuple[Sequence[Tensor | None], Mapping[str, float]]:
            value, figures = loss(step, number)
            if not value.isfinite():
                raise LatticeworkError(
                    f"Training diverged at step {step + 1}. Check the data for wrong transcripts."
                )
            return torch.autograd.grad(value, [*weights.values()], allow_unused=True), figures

        def update(name: str, *parts: Tensor | None) -> None:
            if terms := [part for part in parts if part is not None]:
                self.optimizer.update(name, sum(terms[1:], terms[0]), rate)

        gradients, figures = zip(*pool.map(shard, range(SHARDS)), strict=True)
        list(pool.map(update, weights, *gradients))
        self.optimizer.steps += 1
        return figures

    @contextmanager
    def _threads(self) -> Iterator[ThreadPoolExecutor]:
        before, jobs = torch.get_num_threads(), min(self.jobs or usable_cores(), SHARDS)
        torch.set_num_threads(1)
        # Denormal numbers are very slow, and small gradients are full of them.
        flush_denormals = partial(torch.set_flush_denormal, True)
        try:
            with ThreadPoolExecutor(jobs, initializer=flush_denormals) as pool:
                yield pool
        finally:
            torch.set_num_threads(before)
