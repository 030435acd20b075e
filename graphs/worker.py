"""The process that compiles a graph: `worker MODEL OUTPUT`. It prints a JSON line a stage."""

import ctypes
import json
import os
import resource
import signal
import sys
from dataclasses import asdict
from pathlib import Path

from latticework.errors import LatticeworkError
from latticework.graphs.hclg import build_hclg
from latticework.models.folder import Model

_MEMORY_SHARE = 0.8
_PR_SET_PDEATHSIG = 1


def _bound_resources() -> None:
    """Fail rather than exhaust the machine's memory, and do not outlive the parent."""
    if sys.platform == "linux":
        memory = int(_MEMORY_SHARE * os.sysconf("SC_PHYS_PAGES") * os.sysconf("SC_PAGE_SIZE"))
        soft, hard = resource.getrlimit(resource.RLIMIT_DATA)
        if soft == resource.RLIM_INFINITY or soft > memory:
            resource.setrlimit(resource.RLIMIT_DATA, (memory, hard))
        ctypes.CDLL(None).prctl(_PR_SET_PDEATHSIG, signal.SIGKILL)


def main(folder: str, output: str) -> None:
    _bound_resources()
    try:
        model = Model(Path(folder))
        build_hclg(
            model.hmms,
            model.lexicon,
            model.search_lm,
            model.manifest.graph,
            lambda stage: print(json.dumps(asdict(stage)), flush=True),
        ).save(output)
    except LatticeworkError as error:
        print(json.dumps({"error": str(error)}))
        sys.exit(1)


if __name__ == "__main__":
    main(*sys.argv[1:])
