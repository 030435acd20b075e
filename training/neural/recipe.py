"""From one corpus, or several in different languages, to model folders with a network."""

import shutil
from collections.abc import Mapping
from contextlib import ExitStack
from dataclasses import replace
from functools import partial
from pathlib import Path

import numpy as np
from torch import Tensor

from latticework._workers import Workers
from latticework.graphs.assembly import compile_in_place
from latticework.models.acoustic.tdnn.network import STRIDE
from latticework.models.cache import COMPILED, compiled_name
from latticework.models.folder_writing import staged_model
from latticework.models.manifest import Manifest
from latticework.models.model import Model, seal
from latticework.training.evaluation.tuning import tune_manifest
from latticework.training.neural.examples import InputTransform
from latticework.training.neural.language import Language
from latticework.training.neural.network import Network, initial_tdnn
from latticework.training.neural.optimizer import Optimizer
from latticework.training.neural.tasks import SHARD_STEPS, Figures
from latticework.training.neural.training_loop import SHARDS, TrainingLoop
from latticework.training.plan import Recipe
from latticework.training.system import Inputs, enough_to_tune, finish_model, report_suspects

_EPOCHS, _MIN_STEPS = 10, 300
_RATE, _TRANSFER_RATE, _DECAY = 4e-3, 2e-3, 0.1
_REHEARSAL = 0.6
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
    languages = [
        Language(inputs, recipe, work / str(n), workers)
        for n, inputs in enumerate(by_folder.values())
    ]
    transform = (
        InputTransform(source.backend.projection, source.backend.adapter)
        if source
        else languages[0].transform
    )
    for number, language in enumerate(languages):
        language.prepare_task(transform, str(number))
    hours = sum(language.speech.hours for language in languages)
    network = Network(
        (source and source.network) or initial_tdnn(languages[0].task.examples.sample(), hours)
    )
    for language in languages:
        language.task.add_heads(network)

    frames = sum(int(language.speech.lengths.sum()) for language in languages)
    an_epoch = frames / (STRIDE * SHARD_STEPS * SHARDS)
    steps = max(
        1, round(recipe.epochs * an_epoch if recipe.epochs else max(_EPOCHS * an_epoch, _MIN_STEPS))
    )
    # Each of these makes another network, from the same Gaussians.
    choices = recipe.acoustic, recipe.criterion, steps, source and source.pdf_checksum
    work = work / compiled_name("network", choices, suffix="checkpoints")
    optimizer = Optimizer(network.weights, network.matrices, _DECAY)
    loop = TrainingLoop(
        optimizer, steps, _TRANSFER_RATE if source else _RATE, jobs, work / "weights"
    )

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
        loop.run(loss, _REHEARSAL)
        manifests = []
        for number, (language, staged) in enumerate(zip(languages, folders, strict=True)):
            rehearse = partial(_rehearsed, language, network, staged, workers)
            if not (path := work / f"manifest-{number}.json").exists():
                (rehearse() if language in tunable else language.manifest).write(path)
            manifests.append(Manifest.read(path))
            language.task.leave_out(np.zeros_like(language.held_out))
        loop.run(loss)
        for language, staged, manifest, out in zip(
            languages, folders, manifests, by_folder, strict=True
        ):
            if language.system:
                report_suspects(language.system, staged, out)
            shutil.rmtree(staged / COMPILED, ignore_errors=True)
            language.write_language_files(staged, whole=True)
            language.write_acoustics(staged, network)
            manifest = replace(manifest, provenance={"acoustic": recipe.acoustic})
            compile_in_place(
                finish_model(staged, manifest, language.inputs, language.speech, recipe)
            )


def _rehearsed(language: Language, network: Network, staged: Path, workers: Workers) -> Manifest:
    """Write the model as it is so far, and tune its manifest on the held-out speakers."""
    language.write_language_files(staged, whole=False)
    language.write_acoustics(staged, network, language.held_out)
    compile_in_place(model := seal(staged, language.manifest))
    return tune_manifest(model, language.speech.originals().take(language.held_out), workers)
