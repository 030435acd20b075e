"""Reads Kaldi's online i-vector extractor, from its configuration file or from a folder."""

from dataclasses import asdict
from pathlib import Path
from typing import Any

import numpy as np

from latticework._types import Floats
from latticework.errors import InputError
from latticework.frontend.features.sliding_cmvn import SlidingCmvn
from latticework.importers.kaldi.features import read_splicing
from latticework.importers.kaldi.objects import read_mixture
from latticework.importers.kaldi.options import if_present, read_options
from latticework.importers.kaldi.reader import open_reader
from latticework.models.acoustic.nnet3.ivectors import IvectorExtractor, IvectorOptions

FILES = {
    "splice-config": "splice.conf",
    "cmvn-config": "online_cmvn.conf",
    "lda-matrix": "final.mat",
    "global-cmvn-stats": "global_cmvn.stats",
    "diag-ubm": "final.dubm",
    "ivector-extractor": "final.ie",
}
_SPLICING = ("left_context", "right_context")
_DEFAULTS = {
    n.replace("_", "-"): v for n, v in asdict(IvectorOptions()).items() if n not in _SPLICING
}
# The decoder estimates an i-vector for each chunk, whatever these say.
_IGNORED = ("ivector-period", "use-most-recent-ivector", "greedy-ivector-extractor")
# Vosk keeps one pipeline for up to ten minutes of a stream.
_VOSK = {"max-count": 100.0, "max-remembered-frames": 60_000.0}
_CMVN_DEFAULTS = {
    "cmn-window": 600,
    "speaker-frames": 600,
    "global-frames": 200,
    "norm-means": True,
    "norm-vars": False,
}
_MAX_DIM = 1000
_MAX_GROWTH = 16  # of the quadratic terms, against the subspaces that they come from


def read_ivector_extractor(place: Path) -> IvectorExtractor:
    """Read an `ivector_extractor.conf` and the files that it names, or a folder as Vosk does."""
    options, files = _folder_settings(place) if place.is_dir() else _configured_settings(place)
    contexts = read_splicing(files["splice-config"])
    cmvn = read_sliding_cmvn(files["global-cmvn-stats"], files["cmvn-config"])
    with open_reader(files["lda-matrix"], "matrix") as reader:
        lda = _single(reader.matrix().T)
    if len(lda) == (sum(contexts) + 1) * cmvn.dim:
        lda = np.pad(lda, [(0, 1), (0, 0)])
    ubm, subspace = _read_ubm(files["diag-ubm"]), read_subspace(files["ivector-extractor"])
    try:
        chosen = IvectorOptions(*contexts, **{n.replace("-", "_"): options[n] for n in _DEFAULTS})
        return IvectorExtractor(lda, ubm, *subspace, cmvn, chosen)
    except ValueError as error:
        raise InputError(f"{place}: {error}. Give the files of one i-vector extractor.") from None


def read_sliding_cmvn(stats: Path, config: Path | None) -> SlidingCmvn:
    """Read `global_cmvn.stats`, with the options of an `online_cmvn.conf`."""
    options = read_options(config, _CMVN_DEFAULTS, {"skip-dims": ""})
    with open_reader(stats, "file of CMVN statistics") as reader:
        sums, squares = reader.matrix().astype(np.float64)
        vector = np.concatenate([sums[-1:], sums[:-1], squares[:-1]])
        return SlidingCmvn(vector, *options.values())


def read_subspace(path: Path) -> tuple[Floats, Floats, float]:
    """Read `final.ie`. Return an `IvectorExtractor`'s projections, quadratics and prior offset."""
    with open_reader(path, "i-vector extractor") as reader:
        if reader.expect("<IvectorExtractor>").expect("<w>").matrix().size:
            raise ValueError("its weights depend on the i-vector, as an online extractor's do not")
        reader.expect("<w_vec>").vector()
        subspaces = np.stack([reader.matrix() for _ in range(reader.expect("<M>").count())])
        count, dim, size = subspaces.shape
        if not (0 < size <= min(_MAX_DIM, 2 * _MAX_GROWTH * dim) and dim <= _MAX_DIM):
            raise ValueError("its dimensions are out of range")
        reader.expect("<SigmaInv>")
        projections = np.stack([reader.symmetric() @ subspace for subspace in subspaces])
        lower = np.tril_indices(size)
        quadratics = np.empty((count, len(lower[0])), np.float32)
        for row, subspace, projection in zip(quadratics, subspaces, projections, strict=True):
            row[:] = (subspace.T @ projection)[lower]
        if not abs(offset := reader.expect("<IvectorOffset>").real()) < 1e9:
            raise ValueError("its prior offset is out of range")
        return _single(projections), _single(quadratics), offset


def _read_ubm(path: Path) -> Floats:
    """Read `final.dubm`, as an `IvectorExtractor`'s `ubm`."""
    with open_reader(path, "diagonal GMM") as reader:
        weights, means, factors = read_mixture(reader)
        normalizers = np.log(2 * np.pi) - 2 * np.log(factors) + (means * factors) ** 2
        constants = normalizers.sum(axis=1) / 2 - np.log(weights)
        return _single(np.vstack([-(means * factors**2).T, factors.T**2 / 2, constants]))


def _folder_settings(folder: Path) -> tuple[dict[str, Any], dict[str, Path]]:
    files = {option: folder / name for option, name in FILES.items()}
    if not files["splice-config"].exists():  # the name in a training folder
        files["splice-config"] = if_present(folder / "splice_opts") or files["splice-config"]
    return _DEFAULTS | _VOSK, files


def _configured_settings(config: Path) -> tuple[dict[str, Any], dict[str, Path]]:
    """Find the files where Kaldi's scripts put them, since their paths seldom survive a copy."""
    options = read_options(config, _DEFAULTS | FILES, ignored=_IGNORED)
    folder, files = config.parent, {}
    for option in FILES:
        stated = Path(options[option])
        above = folder.resolve().parent
        near = above / stated.parent.name, folder, above / "ivector_extractor"
        places = [*(place / stated.name for place in near), folder / stated, stated]
        files[option] = next((path for path in places if path.is_file()), stated)
    return options, files


def _single(values: Floats) -> Floats:
    if not np.isfinite(single := values.astype(np.float32, order="C")).all():
        raise ValueError("a value is not a number")
    return single
