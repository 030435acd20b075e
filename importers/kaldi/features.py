"""Reads a Kaldi model's feature settings: its MFCCs, CMVN, and deltas or LDA transform."""

from dataclasses import asdict, fields, replace
from pathlib import Path

import numpy as np

from latticework.corpus.kaldi_matrices import read_matrix
from latticework.corpus.rxfilenames import open_rxfilename
from latticework.errors import InputError
from latticework.frontend.features.frontend import Frontend
from latticework.frontend.features.kaldi import KaldiOptions
from latticework.frontend.features.pitch import Pitch
from latticework.frontend.features.projection import Projection
from latticework.importers.kaldi.options import if_present, read_options

_SPECTRAL_DEFAULTS: dict[str, float] = {
    "sample-frequency": 16_000,
    "num-mel-bins": 23,
    "low-freq": 20.0,
    "high-freq": 0.0,
    "dither": 1.0,
    "energy-floor": 0.0,
}
_KIND_DEFAULTS: dict[str, dict[str, float]] = {
    "mfcc": {"num-ceps": 13, "use-energy": True},
    "fbank": {"use-energy": False},
}
_OTHER_DEFAULTS = {name.replace("_", "-"): value for name, value in asdict(KaldiOptions()).items()}
# Options that our front end has only at Kaldi's default, and those that do not change features.
_FIXED = {
    "frame-shift": 10.0,
    "blackman-coeff": 0.42,
    "raw-energy": 1.0,
    "use-log-fbank": 1.0,
    "use-power": 1.0,
    "subtract-mean": 0.0,
    "vtln-warp": 1.0,
}
_IGNORED = (
    "allow-downsample",
    "allow-upsample",
    "vtln-low",
    "vtln-high",
    "max-feature-vectors",
    "debug-mel",
    "channel",
    "min-duration",
)
# Pitch is tracked over a whole segment, which these options only approximate, and without noise.
_PITCH_IGNORED = (
    "frames-per-chunk",
    "max-frames-latency",
    "nccf-ballast-online",
    "recompute-frame",
    "simulate-first-pass-online",
    "delta-pitch-noise-stddev",
)
_REMEDY = (
    "A GMM system can be imported with --features-only, to transcribe Kaldi's feature archives."
)
_MAX_CONTEXT = 50


def read_frontend(
    folder: Path, config: Path | None, dim: int
) -> tuple[Frontend, Projection | None]:
    """Return the front end and any projection of the Kaldi model in `folder`.

    `dim` is the dimension of the model's Gaussians, and `config` is its `mfcc.conf`. Without that
    file, the front end takes only precomputed features.
    """
    cmvn = read_options(if_present(folder / "cmvn_opts"), {"norm-means": 1, "norm-vars": 0})
    deltas = read_options(
        if_present(folder / "delta_opts"), {"delta-order": 2}, {"delta-window": 2}
    )["delta-order"]
    projection = None
    if (folder / "final.mat").exists():
        splicing = read_splicing(if_present(folder / "splice_opts"))
        projection = read_projection(folder / "final.mat", dim, *splicing)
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
            frontend = with_feature_config(frontend, config)
            if frontend.cepstra < static and (pitch := _find_pitch(config, frontend)):
                frontend = replace(frontend, pitch=pitch)
    except ValueError as error:
        raise InputError(f"{config or folder}: has {error}. Correct them.") from None
    if frontend.static_dim != static or not (projection or static * (1 + deltas) == dim):
        raise InputError(
            f"{folder}: its model has {dim} dimensions, which do not follow from "
            f"{frontend.cepstra} cepstra. Put its delta_opts, or its splice_opts and final.mat, "
            "beside it. For pitch, put its pitch.conf beside its mfcc.conf."
        )
    return frontend, projection


def with_feature_config(frontend: Frontend, config: Path, kind: str = "mfcc") -> Frontend:
    """Return the front end with the settings of a Kaldi `mfcc.conf`, or else `fbank.conf`."""
    defaults = _SPECTRAL_DEFAULTS | _KIND_DEFAULTS[kind] | _OTHER_DEFAULTS
    options = read_options(config, defaults, _FIXED, _IGNORED, _REMEDY)
    try:
        return replace(
            frontend,
            kind="kaldi-mfcc" if kind == "mfcc" else "kaldi-fbank",
            sample_rate=options["sample-frequency"],
            bins=options["num-mel-bins"],
            cepstra=options.get("num-ceps", 1),
            low_hz=options["low-freq"],
            high_hz=options["high-freq"],
            energy=options["use-energy"],
            dither=options["dither"],
            energy_floor=max(options["energy-floor"], 0),
            kaldi=KaldiOptions(**{n.replace("-", "_"): options[n] for n in _OTHER_DEFAULTS}),
        )
    except ValueError:
        raise InputError(f"{config}: has invalid front-end settings. Correct them.") from None


def _find_pitch(config: Path, frontend: Frontend) -> Pitch | None:
    """Read the `pitch.conf` beside a `mfcc.conf`, if there is one."""
    path = if_present(config.with_name("pitch.conf"))
    return read_pitch(path, frontend.sample_rate) if path else None


def read_pitch(config: Path, rate: int) -> Pitch:
    """Read a `pitch.conf` or an `online_pitch.conf`, for audio at this sample rate."""
    names = [field.name for field in fields(Pitch) if field.name != "cmvn"]
    defaults = {name.replace("_", "-"): getattr(Pitch, name) for name in names}
    fixed = {"sample-frequency": rate, "frame-shift": 10}
    options = read_options(config, defaults, fixed, _PITCH_IGNORED, _REMEDY)
    try:
        return Pitch(**dict(zip(names, options.values(), strict=True)))
    except ValueError:
        raise InputError(f"{config}: has invalid pitch settings. Correct them.") from None


def read_splicing(path: Path | None) -> tuple[int, int]:
    """Return the left and right context that a `splice_opts` or `splice.conf` names."""
    contexts = read_options(path, {"left-context": 4, "right-context": 4})
    return contexts["left-context"], contexts["right-context"]


def read_projection(path: Path, dim: int, left: int, right: int) -> Projection:
    """Read a matrix that maps spliced frames, and may have one more column for an offset."""
    with open_rxfilename(str(path)) as source:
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
