"""From one corpus, or several in different languages, to model folders with a network."""

from collections.abc import Mapping
from contextlib import ExitStack
from pathlib import Path

import numpy as np
from torch import Tensor

from latticework._workers import Workers
from latticework.models.acoustic.tdnn.network import STRIDE
from latticework.models.cache import compiled_name
from latticework.models.folder_writing import staged_model
from latticework.models.manifest import Manifest
from latticework.models.model import Model
from latticework.training.neural.examples import InputTransform
from latticework.training.neural.language import Language
from latticework.training.neural.network import Network, initial_tdnn
from latticework.training.neural.optimizer import Optimizer
from latticework.training.neural.tasks import SHARD_STEPS, Figures
from latticework.training.neural.training_loop import SHARDS, TrainingLoop
from latticework.training.plan import Recipe
from latticework.training.system import Inputs, enough_to_tune

_EPOCHS, _MIN_STEPS = 10, 300
_RATE, _TRANSFER_RATE, _DECAY = 4e-3, 2e-3, 0.1
_TUNING_SHARE = 0.6
"""Until this share of the steps, some speakers are held out. They then tune the model, and join."""


def train_networks(
    by_folder: Mapping[Path, Inputs],
    recipe: Recipe,
    source: Model | None,
    work: Path,
    workers: Workers,
    jobs: int | None,
) -> None:
    """Train a model for each folder. They share their layers, which begin as the `source`'s."""
    numbered = enumerate(by_folder.values())
    languages = [Language(inputs, recipe, work / str(n), workers) for n, inputs in numbered]
    transform = languages[0].transform
    if source:
        transform = InputTransform(source.backend.projection, source.backend.adapter)
    for number, language in enumerate(languages):
        language.prepare_task(transform, str(number))
    hours = sum(language.speech.hours for language in languages)
    tdnn = source.network if source else initial_tdnn(languages[0].task.examples.sample(), hours)
    network = Network(tdnn)
    for language in languages:
        language.task.add_heads(network)

    frames = sum(int(language.speech.lengths.sum()) for language in languages)
    epoch = frames / (STRIDE * SHARD_STEPS * SHARDS)
    planned = recipe.epochs * epoch if recipe.epochs else max(_EPOCHS * epoch, _MIN_STEPS)
    steps = max(1, round(planned))
    # A change to any of these needs new network checkpoints, but keeps those of the GMM system.
    choices = recipe.acoustic, recipe.criterion, steps, source and source.pdf_checksum
    work = work / compiled_name("network", choices, suffix="checkpoints")
    optimizer = Optimizer(network.weights, network.matrices, _DECAY)
    rate = _TRANSFER_RATE if source else _RATE
    loop = TrainingLoop(optimizer, steps, rate, jobs, work / "weights")

    def loss(step: int, shard: int) -> tuple[Tensor, Figures]:
        """Return a shard's loss. The languages take turns, so a small one repeats more often."""
        turn, number = divmod(step * SHARDS + shard, len(languages))
        return languages[number].task.loss(network, turn, step / steps)

    with ExitStack() as stack:
        main = next(iter(by_folder))
        folders = [
            stack.enter_context(staged_model(out, work if out == main else None))
            for out in by_folder
        ]
        tunable = [x for x in languages if enough_to_tune(x.speech, x.held_out)]
        for language in tunable:
            language.task.leave_out(language.held_out)
        loop.run(loss, _TUNING_SHARE)
        manifests = [work / f"manifest-{number}.json" for number in range(len(languages))]
        for language, staged, path in zip(languages, folders, manifests, strict=True):
            if not path.exists():
                tunes = language in tunable
                (language.tune(staged, network) if tunes else language.manifest).write(path)
            language.task.leave_out(np.zeros_like(language.held_out))
        loop.run(loss)
        for language, staged, path, out in zip(
            languages, folders, manifests, by_folder, strict=True
        ):
            language.finish(staged, network, Manifest.read(path), out)
