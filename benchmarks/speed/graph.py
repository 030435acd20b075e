"""Time and peak memory of building HCLG: the model's own, and with ten times its bigrams."""

import argparse
import tempfile
from pathlib import Path

from benchmarks.commands import COMMAND, measure
from latticework import Graph, Model

parser = argparse.ArgumentParser(description=__doc__)
parser.add_argument("--model", default="en-us")
name = parser.parse_args().model
print("| bigrams | states | arcs | CPU seconds | peak MB |\n|---|---|---|---|---|")
with tempfile.TemporaryDirectory() as folder:
    larger, out = Path(folder, "larger"), Path(folder, "out")
    bigrams = str(10 * Model(name).search_lm.counts[1])
    measure([*COMMAND, "graph", "build", "--model", name, "--bigrams", bigrams, "--out", larger])
    for model in (name, larger):
        command = [*COMMAND, "graph", "build", "--model", model, "--out", out, "--force"]
        _, _, seconds, megabytes = measure(command)
        graph = Graph.load(next(out.glob("compiled/graph-*")))
        sizes = Model(out).search_lm.counts[1], len(graph.finals), len(graph.arcs)
        print(*(f"| {size:,}" for size in sizes), f"| {seconds:.1f} | {megabytes:.0f} |")
