"""The process that compiles a graph: `worker MODEL OUTPUT`. It prints a JSON line per stage."""

import ctypes
import json
import resource
import signal
import sys
from dataclasses import asdict
from pathlib import Path

from latticework._faults import ran_out_of_memory
from latticework.errors import LatticeworkError
from latticework.graphs.grammar.transducers import language_fst
from latticework.graphs.memory import usable_memory
from latticework.graphs.topology.interface import topology_of
from latticework.models.language_parts import LanguageParts

_PR_SET_PDEATHSIG = 1
_OUT_OF_MEMORY = (
    "Out of memory while the graph was compiled. Use fewer words, or build it with a smaller "
    "--bigrams."
)


def _bound_resources() -> None:
    """Make this process fail before it exhausts the host's memory, and end with its parent."""
    if sys.platform == "linux":
        hard = resource.getrlimit(resource.RLIMIT_DATA)[1]
        resource.setrlimit(resource.RLIMIT_DATA, (usable_memory(), hard))
        ctypes.CDLL(None).prctl(_PR_SET_PDEATHSIG, signal.SIGKILL)


def main(folder: str, output: str) -> None:
    """Compile the graph of the model in `folder`, and write it to `output`."""
    _bound_resources()
    try:
        model = LanguageParts(Path(folder))
        topology, language = topology_of(model), model.search_language
        build = topology.compile if model.whole_sentences_only else topology.compile_with_oovs
        build(
            model.lexicon,
            language.vocabulary,
            language_fst(language),
            lambda stage: print(json.dumps(asdict(stage)), flush=True),
        ).save(output)
    except Exception as error:
        if not ((starved := ran_out_of_memory(error)) or isinstance(error, LatticeworkError)):
            raise
        print(json.dumps({"error": _OUT_OF_MEMORY if starved else str(error)}))
        sys.exit(1)


if __name__ == "__main__":
    main(*sys.argv[1:])
