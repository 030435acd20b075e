"""Computes the static features of a corpus, and of its augmented copies."""

import logging
from collections.abc import Iterator, Sequence
from functools import partial
from itertools import islice
from pathlib import Path

import numpy as np

from latticework._faults import item_error
from latticework._progress import progress
from latticework._storage import Format
from latticework._types import Floats
from latticework._workers import Workers, ready
from latticework.corpus.utterance import Utterance
from latticework.errors import InputError
from latticework.frontend.audio.reading import read_audio
from latticework.frontend.features.frontend import Frontend
from latticework.training.data.augmentation import Perturbation
from latticework.training.data.row_store import RowStore

MAX_UTTERANCE_SECONDS = 300

_FORMAT = Format("feature checkpoint", 1, InputError, "Delete its folder, and train again.")
_BATCH = 100  # utterances a checkpoint
_log = logging.getLogger(__name__)

Item = tuple[Utterance, Sequence[Perturbation]]


def extract_features(
    items: Sequence[Item], frontend: Frontend, work: Path, workers: Workers
) -> RowStore:
    """Return the static features [frames, dim] of each perturbation of each utterance, in order.

    An utterance with unusable audio gets empty matrices. Checkpoints that are already in `work` are
    not computed again.
    """
    batches = [items[start : start + _BATCH] for start in range(0, len(items), _BATCH)]
    paths = [work / f"static-{index}.safetensors" for index in range(len(batches))]
    left = [(batch, path) for batch, path in zip(batches, paths, strict=True) if not path.exists()]
    pending = ((u.absolute(), perturbations) for batch, _ in left for u, perturbations in batch)
    results = workers.map(ready(partial(_static_features, frontend)), pending, 16)
    with progress("Computing features", len(left)) as advance:
        for batch, path in left:
            copies, faults = zip(*islice(results, len(batch)), strict=True)
            for fault in filter(None, faults):
                _log.warning("Left out of training: %s", fault)
            parts = [part for matrices in copies for part in matrices]
            lengths = np.array([len(part) for part in parts])
            _FORMAT.save_mapped(path, {"frames": np.concatenate(parts), "lengths": lengths})
            advance()

    store = RowStore.write(work / "static.f32", _read_batches(paths))
    if 2 * np.count_nonzero(store.lengths) <= len(store.lengths):
        raise InputError("Most of the corpus's audio cannot be used. See the warnings above.")
    return store


def read_samples(utterance: Utterance, rate: int) -> Floats:
    """Read an utterance's samples at `rate`, refusing one longer than `MAX_UTTERANCE_SECONDS`."""
    return read_audio(utterance.audio(rate), rate, MAX_UTTERANCE_SECONDS)


def _read_batches(paths: Sequence[Path]) -> Iterator[Floats]:
    for path in paths:
        with _FORMAT.open(path) as arrays:
            parts = np.split(arrays["frames"], np.cumsum(arrays["lengths"])[:-1])
        yield from parts


def _static_features(frontend: Frontend, item: Item) -> tuple[list[Floats], str]:
    """Return each perturbation's features, and an error message if the audio is unusable."""
    (utterance, perturbations), rate, fault = item, frontend.sample_rate, ""
    try:
        samples = read_samples(utterance, rate)
    except Exception as error:
        samples, fault = np.zeros(0, np.float32), str(item_error(str(utterance.path), error))
    return [frontend.static_features(perturb(samples, rate)) for perturb in perturbations], fault
