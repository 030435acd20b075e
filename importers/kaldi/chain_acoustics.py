"""Converts the acoustic half of a Kaldi chain model: its network, front end and i-vectors."""

from dataclasses import dataclass, replace
from pathlib import Path

from latticework.errors import InputError
from latticework.frontend.features.frontend import Frontend
from latticework.importers.kaldi.features import read_pitch, with_feature_config
from latticework.importers.kaldi.ivectors import read_ivector_extractor, read_sliding_cmvn
from latticework.importers.kaldi.nnet3 import convert_network
from latticework.models import parts
from latticework.models.acoustic.nnet3.inputs import MAX_CHUNK, NetworkInput
from latticework.models.acoustic.nnet3.network import save_network

_MAX_SUBSAMPLING = 16


@dataclass(frozen=True)
class ChainOptions:
    """The options of Kaldi's online decoder that change a network's scores."""

    frame_subsampling_factor: int = 3
    frames_per_chunk: int = 24
    """The network gets one i-vector for this many frames, rounded up to whole output frames."""
    feature_type: str = "mfcc"
    """`mfcc` or `fbank`: the program that the feature config is for."""
    global_cmvn_stats: Path | None = None
    """If given, online CMVN is applied to the network's input (Vosk's `am/global_cmvn.stats`)."""
    cmvn_config: Path | None = None
    """The options of that CMVN, if they are not Kaldi's defaults."""
    pitch_config: Path | None = None
    """If given, pitch is appended to the features (Vosk's `conf/pitch.conf`)."""


@dataclass(frozen=True)
class ChainAcoustics:
    """What a manifest needs to know of a converted chain model."""

    frontend: Frontend
    backend: str
    pdfs: int


_USUAL = ChainOptions()


def write_chain_acoustics(
    staged: Path,
    model: Path,
    feature_config: Path,
    ivectors: Path | None,
    options: ChainOptions = _USUAL,
) -> ChainAcoustics:
    """Write the parts of the `nnet3` backend into the folder `staged`.

    `model` is a `final.mdl`, and `feature_config` its `mfcc.conf` or `fbank.conf`. `ivectors` is
    the `ivector_extractor.conf` of Kaldi's online decoder, or a folder with `final.ie` and its
    fellows, which gets Vosk's settings. The scores are log-likelihoods at an acoustic scale of 1,
    one for each `frame_subsampling_factor` frames. Raise `InputError` for a file that is damaged,
    or that needs something which we lack.
    """
    _check(options, feature_config)
    plain = Frontend(deltas=0, normalize_mean=False)
    frontend = with_feature_config(plain, feature_config, options.feature_type)
    if options.pitch_config:
        frontend = replace(frontend, pitch=read_pitch(options.pitch_config, frontend.sample_rate))
    converted = convert_network(model, step := options.frame_subsampling_factor)
    if converted.feature_dim != frontend.static_dim:
        raise InputError(
            f"{model}: takes {converted.feature_dim} features a frame, and {feature_config} makes "
            f"{frontend.static_dim}. Give the configuration that it was trained with, which is "
            "often mfcc_hires.conf."
        )
    if converted.ivector_dim and ivectors is None:
        raise InputError(f"{model}: takes i-vectors. Give it the folder with its final.ie.")
    extractor = read_ivector_extractor(ivectors) if ivectors and converted.ivector_dim else None
    stats, network = options.global_cmvn_stats, converted.network
    cmvn = read_sliding_cmvn(stats, options.cmvn_config) if stats else None
    chunk = -(-options.frames_per_chunk // step) * step
    steps = NetworkInput(chunk, network.context[1], cmvn, extractor)
    if not steps.fits(frontend, network.input_dim):
        raise InputError(
            f"{model}: its i-vector extractor or its CMVN statistics have other dimensions than "
            "its input. Give the files that it was trained with."
        )
    save_network(staged / parts.NNET3, converted.layers, network.input_dim, step)
    steps.save(staged / parts.NNET3_INPUT)
    return ChainAcoustics(frontend, "nnet3", network.dim)


def _check(options: ChainOptions, feature_config: Path) -> None:
    if options.feature_type not in ("mfcc", "fbank"):
        raise InputError(
            f"{feature_config}: the feature type '{options.feature_type[:20]}' is not supported. "
            "Use a model with MFCCs or filter banks."
        )
    for name, value, most in (
        ("frame-subsampling-factor", options.frame_subsampling_factor, _MAX_SUBSAMPLING),
        ("frames-per-chunk", options.frames_per_chunk, MAX_CHUNK - _MAX_SUBSAMPLING),
    ):
        if not 1 <= value <= most:
            raise InputError(f"The model's --{name} is {value}. Give 1 to {most}.")
