"""Trains an online i-vector extractor of Vosk's sizes, and extracts i-vectors for training."""

from pathlib import Path

from benchmarks.peers.kaldi_recipes.data import write_speakers
from benchmarks.peers.kaldi_recipes.gmm_training import SPLICE
from benchmarks.peers.kaldi_recipes.programs import read_table, run, write_lines

DIMENSION, GAUSSIANS, PERIOD = 40, 512, 10
FILES = {
    "cmvn-config": "online_cmvn.conf",
    "splice-config": "splice.conf",
    "lda-matrix": "final.mat",
    "global-cmvn-stats": "global_cmvn.stats",
    "diag-ubm": "final.dubm",
    "ivector-extractor": "final.ie",
}
"""The extractor's files, by the options that name them."""

_SUBSAMPLING = 3
_POSTERIOR_SCALE = 0.1


def train_extractor(folder: Path, mfccs: Path, iterations: int = 5) -> None:
    """Train a PCA transform, a diagonal UBM and the extractor, on every other utterance."""
    log = folder / "log"
    write_lines(folder / "splice.conf", SPLICE.split())
    write_lines(folder / "online_cmvn.conf", ["# Kaldi's defaults"])
    write_lines(folder / "half.scp", (mfccs / "feats.scp").read_text().splitlines()[::2])
    raw, centred, plain = f"scp:{folder}/half.scp", folder / "centred.ark", folder / "plain.ark"
    splice = f"splice-feats {SPLICE} ark:- ark:- | subsample-feats --n={_SUBSAMPLING} ark:- ark:-"
    project = f"transform-feats {folder}/final.mat ark:- ark:-"
    run(
        f"compute-cmvn-stats --binary=false scp:{mfccs}/feats.scp {folder}/global_cmvn.stats && "
        f"apply-cmvn-online {folder}/global_cmvn.stats {raw} ark:- | {splice} > {plain} && "
        f"est-pca --dim=40 --normalize-mean=true --normalize-variance=true ark:{plain} "
        f"{folder}/final.mat && {project} < {plain} > {centred} && "
        f"copy-feats {raw} ark:- | {splice} | {project} > {plain}",
        log,
    )
    # Frames are shared among the Gaussians after mean normalisation, but described before it.
    run(
        f"gmm-global-init-from-feats --num-threads=1 --num-frames=100000 --num-iters=12 "
        f"--num-gauss={GAUSSIANS} --num-gauss-init={GAUSSIANS // 2} --min-gaussian-weight=0.0001 "
        f"ark:{centred} {folder}/final.dubm && "
        f"gmm-global-get-post --n=5 --min-post=0.025 {folder}/final.dubm ark:{centred} ark:- | "
        f"scale-post ark:- {_POSTERIOR_SCALE * _SUBSAMPLING} ark:{folder}/post.ark && "
        f"gmm-global-to-fgmm {folder}/final.dubm - | ivector-extractor-init "
        f"--ivector-dim={DIMENSION} --use-weights=false - {folder}/final.ie",
        log,
    )
    for _ in range(iterations):
        run(
            f"ivector-extractor-acc-stats {folder}/final.ie ark:{plain} ark:{folder}/post.ark "
            f"{folder}/acc && ivector-extractor-est {folder}/final.ie {folder}/acc "
            f"{folder}/final.ie",
            log,
        )
    for path in (centred, plain, folder / "post.ark", folder / "acc", folder / "half.scp"):
        path.unlink()


def write_config(path: Path, extractor: Path, max_count: int = 100) -> None:
    """Write the options of online extraction. Vosk's `max_count` is 100; training has no cap."""
    options = {option: extractor / name for option, name in FILES.items()}
    options |= {"ivector-period": PERIOD, "max-count": max_count}
    write_lines(path, (f"--{option}={value}" for option, value in options.items()))


def extract(folder: Path, data: Path, mfccs: Path, extractor: Path) -> None:
    """Write `ivectors.scp`. Each two utterances count as a speaker, for variety."""
    pairs = {
        key: f"{speaker}-{n // 2:04}"
        for speaker, keys in read_table(data / "spk2utt").items()
        for n, key in enumerate(keys)
    }
    write_speakers(folder, pairs)
    write_config(folder / "ivector_extractor.conf", extractor, max_count=0)
    run(
        f"ivector-extract-online2 --config={folder}/ivector_extractor.conf ark:{folder}/spk2utt "
        f"scp:{mfccs}/feats.scp ark,scp:{folder}/ivectors.ark,{folder}/ivectors.scp",
        folder / "log",
    )
