"""Converts the acoustic half of a Kaldi chain model: its network, front end and i-vectors."""

from dataclasses import dataclass
from pathlib import Path

from latticework.frontend.features.frontend import Frontend


@dataclass(frozen=True)
class ChainOptions:
    """The options of Kaldi's online decoder that change a network's scores."""

    frame_subsampling_factor: int = 3
    frames_per_chunk: int = 20
    """The network gets one i-vector for this many frames, rounded up to whole output frames."""
    feature_type: str = "mfcc"
    """`mfcc` or `fbank`: the program that the feature config is for."""
    global_cmvn_stats: Path | None = None
    """If given, online CMVN is applied to the network's input (Vosk's `am/global_cmvn.stats`)."""
    cmvn_config: Path | None = None
    """The options of that CMVN, if they are not Kaldi's defaults."""
    pitch_config: Path | None = None
    """If given, online pitch is appended to the features (Vosk's `conf/pitch.conf`)."""


@dataclass(frozen=True)
class ChainAcoustics:
    """What a manifest needs to know of a converted chain model."""

    frontend: Frontend
    backend: str
    pdfs: int


def write_chain_acoustics(
    staged: Path,
    model: Path,
    feature_config: Path,
    ivectors: Path | None,
    options: ChainOptions = ChainOptions(),
) -> ChainAcoustics:
    """Write the parts of the `nnet3` backend into the folder `staged`.

    `model` is a `final.mdl`, and `feature_config` its `mfcc.conf` or `fbank.conf`. `ivectors` is
    the `ivector_extractor.conf` of Kaldi's online decoder, or a folder with `final.ie` and its
    fellows, which gets Vosk's settings. The scores are log-likelihoods at an acoustic scale of 1,
    one for each `frame_subsampling_factor` frames. Raise `InputError` for a file that is damaged,
    or that needs something which we lack.
    """
    raise NotImplementedError
