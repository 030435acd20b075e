"""Words, CPU time and memory beside an earlier release, from files and from streams.

Install that release with `pip install --no-deps --target DIR`. The two run in turn, each in a
process of its own on one thread. A stream is fed 0.2 s at a time; with `partials`, its partial
result is read after each chunk.
"""

import json
import os
import subprocess
import sys
from itertools import groupby
from pathlib import Path

import latticework
from benchmarks import corpus

parser = corpus.parser(__doc__)
parser.add_argument("--release", type=Path, required=True, help="where the other one is installed")
parser.add_argument("--modes", nargs="+", default=["files", "stream", "partials"])
parser.add_argument("--rounds", type=int, default=3)
arguments = parser.parse_args()
utterances = corpus.utterances(arguments)
speakers = [[str(u.path) for u in run] for _, run in groupby(utterances, lambda u: u.speaker)]
worker = Path(__file__).parents[1] / "peers" / "release.py"


def measure(root: Path, mode: str, files: list[list[str]]) -> tuple[list[dict], float, float]:
    """Return each file's result, the process's CPU seconds, and its peak memory in MB."""
    threads = dict.fromkeys(["OMP_NUM_THREADS", "OPENBLAS_NUM_THREADS", "MKL_NUM_THREADS"], "1")
    process = subprocess.Popen(
        [sys.executable, "-P", worker, arguments.model, mode],
        env=os.environ | threads | {"PYTHONPATH": str(root)},
        stdin=subprocess.PIPE,
        stdout=subprocess.PIPE,
    )
    with process.stdin:
        process.stdin.write(json.dumps(files).encode())
    results = list(map(json.loads, process.stdout))
    _, status, usage = os.wait4(process.pid, 0)
    if status:
        sys.exit(f"{root}: failed")
    return results, usage.ru_utime + usage.ru_stime, usage.ru_maxrss / 1024


roots = {"release": arguments.release, "ours": Path(latticework.__file__).parents[1]}
for root in roots.values():
    measure(root, "files", [speakers[0][:1]])  # which compiles its graph
for mode in arguments.modes:
    rounds = [[measure(r, mode, speakers) for r in roots.values()] for _ in range(arguments.rounds)]
    (theirs, *_), (ours, *_) = rounds[0]
    same = {
        key: sum(a[key] == b[key] for a, b in zip(ours, theirs, strict=True)) for key in ours[0]
    }
    print(f"{mode}: of {len(ours)} files, the same {same}")
    for name, runs, results in zip(roots, zip(*rounds, strict=True), (theirs, ours), strict=True):
        pairs = [(u.words, result["words"]) for u, result in zip(utterances, results, strict=True)]
        print(
            f"  {name:8} {100 * latticework.word_errors(pairs).rate:.2f}% errors, "
            f"{min(run[1] for run in runs):.1f} CPU s, {min(run[2] for run in runs):.0f} MB"
        )
