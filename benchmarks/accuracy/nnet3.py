"""Compares a chain model's i-vectors and outputs with Kaldi's, on the same features.

python -m benchmarks.accuracy.nnet3 VOSK_FOLDER KALDI_DATA_FOLDER --kaldi PREFIX
"""

import argparse
import io
import os
import subprocess
import tempfile
from pathlib import Path

import kaldiio
import numpy as np

from latticework.importers.kaldi.ivectors import FILES, read_ivector_extractor
from latticework.importers.kaldi.nnet3 import convert_network
from latticework.models.acoustic.nnet3.ivectors import IvectorStream

PERIOD, SUBSAMPLING = 10, 3
CHUNKS = (7, 64, 100_000)


def run(program: Path, *arguments: object, table: dict | bytes) -> dict[str, np.ndarray]:
    """Run a Kaldi program from one table to another."""
    if isinstance(table, dict):
        kaldiio.save_ark(archive := io.BytesIO(), table)
        table = archive.getvalue()
    command = [program, *map(str, arguments), "ark:-"]
    output = subprocess.run(command, input=table, capture_output=True, check=True).stdout
    return dict(kaldiio.load_ark(io.BytesIO(output)))


def our_ivectors(extractor, static: np.ndarray, chunk: int) -> np.ndarray:
    """Return an i-vector for every tenth frame, from features that come in chunks."""
    stream, ends, found = IvectorStream(extractor), np.arange(0, len(static), PERIOD) + 1, []
    for start in range(0, len(static), chunk):
        stream.add(static[start : start + chunk], last := start + chunk >= len(static))
        due = (ends <= start + chunk - extractor.options.right_context) | last
        found.append(stream.estimate(ends[due]))
        ends = ends[~due]
    return np.concatenate(found)


def our_outputs(network, inputs: np.ndarray, chunk: int) -> np.ndarray:
    """Return the network's outputs for an input that comes in chunks."""
    scorer, pieces = network.scorer(), np.split(inputs, range(chunk, len(inputs), chunk))
    return np.concatenate([b for x in (*pieces, inputs[:0]) for b in scorer.accept(x, not len(x))])


def report(name: str, differences: list[np.ndarray]) -> None:
    """Print the worst difference, and the share of vectors that are within 0.001."""
    worst = np.concatenate([np.abs(difference).max(axis=1) for difference in differences])
    within = f"{np.mean(worst < 1e-3):.2%} within 0.001"
    print(f"{name}: {len(worst)} vectors, worst {worst.max():.2g}, {within}")


def main() -> None:
    """Print the differences for each size of chunk."""
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("model", type=Path)
    parser.add_argument("data", type=Path)
    parser.add_argument("--kaldi", type=Path, default=os.environ.get("LATTICEWORK_KALDI"))
    parser.add_argument("--utterances", type=int, default=40)
    args = parser.parse_args()
    programs, folder, mdl = args.kaldi / "bin", args.model / "ivector", args.model / "am/final.mdl"
    lines = (args.data / "wav.scp").read_bytes().splitlines(keepends=True)
    wavs = b"".join(lines[:: max(1, len(lines) // args.utterances)][: args.utterances])
    config = f"--config={args.model / 'conf/mfcc.conf'}"
    statics = run(programs / "compute-mfcc-feats", config, "scp:-", table=wavs)
    extractor, network = read_ivector_extractor(folder), convert_network(mdl, SUBSAMPLING).network
    with tempfile.TemporaryDirectory() as name:
        (speakers := Path(name) / "spk2utt").write_text("".join(f"{k} {k}\n" for k in statics))
        options = [f"--{option}={folder / file}" for option, file in FILES.items()]
        options += ["--max-count=100", f"ark:{speakers}", "ark:-"]
        ivectors = run(programs / "ivector-extract-online2", *options, table=statics)
        kaldiio.save_ark(final := f"{name}/ivectors", {k: v[-1] for k, v in ivectors.items()})
        options = [f"--ivectors=ark:{final}", f"--frame-subsampling-factor={SUBSAMPLING}"]
        outputs = run(programs / "nnet3-compute", *options, mdl, "ark:-", table=statics)
    inputs = {k: np.hstack([x, np.tile(ivectors[k][-1], (len(x), 1))]) for k, x in statics.items()}
    for chunk in CHUNKS:
        found = [our_ivectors(extractor, x, chunk) - ivectors[k] for k, x in statics.items()]
        report(f"i-vectors, chunks of {chunk}", found)
        found = [our_outputs(network, x, chunk) - outputs[k] for k, x in inputs.items()]
        report(f"outputs, chunks of {chunk}", found)


if __name__ == "__main__":
    main()
