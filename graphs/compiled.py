"""A model's graph: found in the cache, or compiled in a process of its own.

A separate process can be stopped at once, can be bounded in time and memory, and returns all of
that memory when it ends.
"""

import json
import logging
import subprocess
import sys
import tempfile
import threading
from pathlib import Path

from latticework._progress import progress
from latticework.errors import GraphError
from latticework.graphs.graph import Graph
from latticework.graphs.stages import CTC_STAGES, STAGES, Stage
from latticework.models.cache import cached, compiled_name
from latticework.models.model import Model
from latticework.models.parts import IMPORTED_GRAPH

_RECIPE = 5  # raise it when the builders' output changes, so that cached graphs are built again
_MAX_SECONDS = 2 * 3600

_log = logging.getLogger(__name__)


def graph_name(model: Model) -> str:
    parts = [model.manifest.checksums[name] for name in model.graph_parts]
    return compiled_name("graph", _RECIPE, parts, model.manifest.graph)


def load_graph(model: Model) -> Graph:
    if model.has(IMPORTED_GRAPH):
        return Graph.load(model.folder / IMPORTED_GRAPH)

    def build(path: Path) -> None:
        _log.info("Compiling the model's graph into %s. This happens once.", path.parent)
        compile_graph(model, path)

    return cached(model.folder, graph_name(model), build, Graph.load)


def compile_graph(model: Model, output: Path) -> list[Stage]:
    command = [
        sys.executable,
        "-P",
        "-m",
        "latticework.graphs.worker",
        str(model.folder),
        str(output),
    ]
    stages = []
    with (
        tempfile.TemporaryFile() as errors,
        progress("Compiling the graph", CTC_STAGES if model.tokens else STAGES) as advance,
        subprocess.Popen(
            command, stdin=subprocess.DEVNULL, stdout=subprocess.PIPE, stderr=errors
        ) as worker,
    ):
        deadline = threading.Timer(_MAX_SECONDS, worker.kill)
        deadline.daemon = True
        deadline.start()
        try:
            for line in worker.stdout or ():
                message = json.loads(line)
                if "error" in message:
                    raise GraphError(message["error"])
                stages.append(Stage(**message))
                advance()
            if worker.wait() == 0:
                return stages
        finally:
            deadline.cancel()
            worker.kill()
        errors.seek(0)
        cause = errors.read().decode(errors="replace").strip().rpartition("\n")[2].strip()
    raise GraphError(
        f"The graph could not be compiled ({cause or f'signal {-worker.returncode}'}). If it ran "
        "out of memory or time, use fewer words, or build it with a smaller --bigrams."
    )
