"""Makes a front end of the feature settings in an MFA model's `meta.json`."""

from collections.abc import Mapping
from dataclasses import replace
from pathlib import Path
from typing import Any

from latticework.frontend.features.frontend import Frontend
from latticework.frontend.features.kaldi import KaldiOptions
from latticework.frontend.features.pitch import Pitch
from latticework.frontend.features.projection import Projection
from latticework.importers.kaldi.features import read_projection

_DELTAS = 2


def read_mfa_frontend(
    folder: Path, stated: Mapping[str, Any], dim: int
) -> tuple[Frontend, Projection | None]:
    """Return the front end and any projection, for Gaussians of `dim` dimensions.

    The files say more than the flags do: MFA uses `lda.mat` wherever it is there, and does not
    record whether it added the pitch's delta. Raise `ValueError` for settings that we lack.
    """
    get = {name: value for name, value in stated.items() if value is not None}.get
    if (kind := get("type", get("feature_type", "mfcc"))) != "mfcc" or get("frame_shift", 10) != 10:
        raise ValueError(f"its features are not MFCCs every 10 ms, but {str(kind)[:20]}")
    projection, static = None, dim / (1 + _DELTAS)
    if (folder / "lda.mat").exists():
        left, right = (int(get(f"splice_{side}_context", 3)) for side in ("left", "right"))
        projection = read_projection(folder / "lda.mat", dim, left, right)
        static = projection.weights.shape[1]
    options = KaldiOptions(
        frame_length=float(get("frame_length", 25)),
        preemphasis_coefficient=float(get("preemphasis_coefficient", 0.97)),
        snip_edges=bool(get("snip_edges", True)),
        cepstral_lifter=float(get("cepstral_lifter", 22)),
    )
    frontend = Frontend(
        sample_rate=int(get("sample_frequency", 16_000)),
        kind="kaldi-mfcc",
        bins=int(get("num_mel_bins", 23)),
        cepstra=int(get("num_coefficients", 13)),
        deltas=_DELTAS,
        normalize_mean=bool(get("uses_cmvn", True)),
        low_hz=float(get("low_frequency", 20)),
        high_hz=float(get("high_frequency", 7800)),
        energy=bool(get("use_energy", False)),
        dither=float(get("dither", 0.0001)),
        energy_floor=float(get("energy_floor", 1)),
        kaldi=options,
    )
    if get("use_pitch", get("pitch", False)):
        columns, normalized = static - frontend.cepstra, bool(get("normalize_pitch", True))
        voicing = columns == 3 or (columns == 2 and bool(get("use_voicing", True)))
        pitch = Pitch(
            min_f0=float(get("min_f0", 50)),
            max_f0=float(get("max_f0", 800)),
            penalty_factor=float(get("penalty_factor", 0.1)),
            delta_pitch=float(get("delta_pitch", 0.005)),
            frame_length=options.frame_length,
            snip_edges=options.snip_edges,
            add_pov_feature=voicing,
            add_normalized_log_pitch=normalized,
            add_delta_pitch=columns - voicing == 2,
            add_raw_log_pitch=not normalized,
            cmvn=False,
        )
        frontend = replace(frontend, pitch=pitch)
    if frontend.static_dim != static:
        raise ValueError(f"its model's {dim} dimensions do not follow from its features")
    return frontend, projection
