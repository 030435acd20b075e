"""Reads a Kaldi model's feature settings: its MFCCs, CMVN, and deltas or LDA transform."""

from dataclasses import replace
from pathlib import Path

import numpy as np

from latticework._text import text_lines
from latticework.corpus.kaldi_matrices import read_matrix
from latticework.corpus.rxfilenames import open_rxfilename
from latticework.errors import InputError
from latticework.frontend.features.frontend import Frontend
from latticework.frontend.features.projection import Projection

_MFCC_DEFAULTS: dict[str, float] = {
    "sample-frequency": 16_000,
    "num-mel-bins": 23,
    "num-ceps": 13,
    "low-freq": 20,
    "high-freq": 0,
    "use-energy": 1,
    "dither": 1,
    "energy-floor": 0,
}
# Options that our front end has only at Kaldi's default, and those that do not change features.
_FIXED = {
    "frame-length": 25.0,
    "frame-shift": 10.0,
    "preemphasis-coefficient": 0.97,
    "cepstral-lifter": 22.0,
    "window-type": "povey",
    "remove-dc-offset": 1.0,
    "round-to-power-of-two": 1.0,
    "snip-edges": 1.0,
    "raw-energy": 1.0,
    "htk-compat": 0.0,
    "delta-window": 2.0,
}
_IGNORED = {"allow-downsample", "allow-upsample", "vtln-low", "vtln-high"}
_MAX_CONTEXT = 50
_BOOLEANS = {"true": 1.0, "": 1.0, "false": 0.0}


def read_frontend(
    folder: Path, config: Path | None, dim: int
) -> tuple[Frontend, Projection | None]:
    """Return the front end and any projection of the Kaldi model in `folder`.

    `dim` is the dimension of the model's Gaussians, and `config` is its `mfcc.conf`. Without that
    file, the front end takes only precomputed features.
    """
    cmvn = _read_options(folder / "cmvn_opts", {"norm-means": 1, "norm-vars": 0})
    deltas = int(_read_options(folder / "delta_opts", {"delta-order": 2})["delta-order"])
    projection = _read_projection(folder, dim) if (folder / "final.mat").exists() else None
    static = projection.weights.shape[1] if projection else dim // (1 + max(deltas, 0))
    static = max(static, 1)
    try:
        frontend = Frontend(
            kind="given",
            bins=static,
            cepstra=static,
            deltas=deltas,
            normalize_mean=bool(cmvn["norm-means"]),
            normalize_variance=bool(cmvn["norm-vars"]),
        )
        if config is not None:
            frontend = _with_mfcc(frontend, config)
    except ValueError as error:
        raise InputError(f"{config or folder}: has {error}. Correct them.") from None
    if frontend.cepstra != static or not (projection or static * (1 + deltas) == dim):
        raise InputError(
            f"{folder}: its model has {dim} dimensions, which do not follow from "
            f"{frontend.cepstra} cepstra. Put its delta_opts, or its splice_opts and final.mat, "
            "beside it. A model with pitch features can be imported only with --features-only."
        )
    return frontend, projection


def _with_mfcc(frontend: Frontend, config: Path) -> Frontend:
    """Return the front end with the settings of a Kaldi `mfcc.conf`."""
    options = _read_options(config, _MFCC_DEFAULTS, required=True)
    return replace(
        frontend,
        kind="kaldi-mfcc",
        sample_rate=int(options["sample-frequency"]),
        bins=int(options["num-mel-bins"]),
        cepstra=int(options["num-ceps"]),
        low_hz=options["low-freq"],
        high_hz=options["high-freq"],
        energy=bool(options["use-energy"]),
        dither=options["dither"],
        energy_floor=max(options["energy-floor"], 0),
    )


def _read_projection(folder: Path, dim: int) -> Projection:
    """Read `final.mat`, which maps spliced frames and may have one more column for an offset."""
    contexts = _read_options(folder / "splice_opts", {"left-context": 4, "right-context": 4})
    left, right = (int(contexts[f"{side}-context"]) for side in ("left", "right"))
    with open_rxfilename(str(path := folder / "final.mat")) as source:
        matrix = read_matrix(source.stream, path).astype(np.float32)
    static, extra = divmod(matrix.shape[1], max(left + right + 1, 1))
    valid_context = 0 <= min(left, right) <= max(left, right) <= _MAX_CONTEXT
    if len(matrix) != dim or extra > 1 or not valid_context:
        raise InputError(
            f"{path}: is {len(matrix)} by {matrix.shape[1]}, which does not fit a model of {dim} "
            f"dimensions and {left + right + 1} spliced frames. Put its splice_opts beside it."
        )
    weights = matrix[:, : matrix.shape[1] - extra].T.reshape(left + right + 1, static, dim)
    symmetric = np.pad(weights, [(max(right - left, 0), max(left - right, 0)), (0, 0), (0, 0)])
    return Projection(symmetric, matrix[:, -1].copy() if extra else None)


def _read_options(
    path: Path, defaults: dict[str, float], required: bool = False
) -> dict[str, float]:
    """Read a file of `--name=value` options over `defaults`, refusing unsupported ones."""
    options = dict(defaults)
    for number, line in text_lines(path) if required or path.exists() else ():
        for option in line.partition("#")[0].lower().split():
            name, _, text = option.removeprefix("--").replace("_", "-").partition("=")
            try:
                value: float | str = _BOOLEANS[text] if text in _BOOLEANS else float(text)
            except ValueError:
                value = text
            if name in defaults and isinstance(value, float) and abs(value) < 1e9:
                options[name] = value
            elif name not in _IGNORED and _FIXED.get(name) != value:
                raise InputError(
                    f"{path}:{number}: the option '{option[:60]}' is not supported. For MFCCs, "
                    "import with --features-only, and transcribe Kaldi's feature archives."
                )
    return options
