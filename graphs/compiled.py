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
from latticework.graphs.stages import Stage
from latticework.graphs.topology.interface import topology_of
from latticework.models import parts
from latticework.models.cache import cached, compiled_name
from latticework.models.language_parts import LanguageParts

_WORKER = "latticework.graphs.worker"
_MAX_SECONDS = 2 * 3600

_log = logging.getLogger(__name__)


def graph_name(model: LanguageParts) -> str:
    """Return the file name of a model's compiled graph, which holds a hash of its inputs."""
    topology = topology_of(model)
    sources = (*topology.files, parts.LEXICON, model.search_language_part or parts.SEARCH_LM)
    checksums = [model.manifest.checksums[model.path(part).name] for part in sources]
    return compiled_name("graph", topology.recipe, checksums, model.manifest.graph)


def load_graph(model: LanguageParts) -> Graph:
    """Return a model's decoding graph, compiling it into the cache if it is not there."""
    if graph := topology_of(model).finished_graph():
        return graph

    def build(path: Path) -> None:
        _log.info("Compiling the model's graph into %s. This happens once.", path.parent)
        compile_graph(model, path)

    return cached(model.folder, graph_name(model), build, Graph.load)


def compile_graph(model: LanguageParts, output: Path) -> list[Stage]:
    """Compile a model's graph into `output`, and return the size of each stage."""
    command = [sys.executable, "-P", "-m", _WORKER, str(model.folder), str(output)]
    stages = []
    with (
        tempfile.TemporaryFile() as errors,
        progress("Compiling the graph", topology_of(model).stages) as advance,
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
