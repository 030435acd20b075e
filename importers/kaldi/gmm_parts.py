"""The parts of a Kaldi or MFA system of Gaussians, and the model folder that they become."""

import tempfile
from dataclasses import dataclass, field, replace
from pathlib import Path
from typing import Any

import numpy as np

from latticework._ragged import offsets_of, ranges
from latticework._types import Ints, PathLike
from latticework.errors import InputError
from latticework.frontend.features.frontend import Frontend
from latticework.frontend.features.projection import Projection
from latticework.graphs.graph import Graph
from latticework.importers.kaldi.objects import KaldiModel, read_kaldi_model
from latticework.importers.kaldi.tree_graphs import with_hmms
from latticework.models import parts
from latticework.models.acoustic.gmm.mixtures import Gmm
from latticework.models.acoustic.gmm.precisions import Diagonal
from latticework.models.folder_writing import staged_model
from latticework.models.kaldi_hmms import KaldiHmms
from latticework.models.lexicon import Lexicon
from latticework.models.lm.ngram.files import write_ngrams
from latticework.models.manifest import Manifest
from latticework.models.model import Model, seal
from latticework.models.settings import GraphSettings, Weights

_WEIGHTS = Weights(10.0)
_FINAL_WEIGHTS = Weights(14.0)


@dataclass(frozen=True)
class GmmSystem:
    """What was read of a system. It has a finished `graph`, or `hmms` and a `lexicon`, or both."""

    final: Gmm
    unadapted: Gmm | None
    """With speaker-adaptive training (SAT), the Gaussians for speech that has no transform yet."""
    frontend: Frontend
    projection: Projection | None
    provenance: dict[str, Any]
    hmms: KaldiHmms | None = None
    lexicon: Lexicon | None = None
    graph: Graph | None = None
    g2p: Graph | None = None
    settings: GraphSettings = field(default_factory=GraphSettings)


def read_gaussians(path: Path) -> tuple[KaldiModel, Gmm | None]:
    """Read a GMM model, and the Gaussians of any `final.alimdl` that goes with it."""
    final, other = read_kaldi_model(path), path.with_name("final.alimdl")
    if path.name != "final.mdl" or not other.exists():
        return final, None
    unadapted = read_kaldi_model(other).gmm
    if (unadapted.pdfs, unadapted.dim) != (final.gmm.pdfs, final.gmm.dim):
        raise InputError(f"{other}: does not go with {path}. Give one system's files.")
    return final, unadapted


def write_system(system: GmmSystem, out: Path, lm: PathLike | None) -> Model:
    """Write the model folder. With a language model, compile its graph too."""
    if lm is None:
        with staged_model(out) as staged:
            _write_parts(system, staged)
        return Model(out)
    from latticework.importers.graph_build import build_graph

    with tempfile.TemporaryDirectory(prefix="latticework-") as folder:
        _write_parts(system, Path(folder))
        build_graph(folder, out, lm=lm, force=True)
    return Model(out)


def _write_parts(system: GmmSystem, folder: Path) -> None:
    gmms = {parts.SEARCH_GMM: system.unadapted or system.final}
    manifest = Manifest(
        system.frontend, system.settings, search_weights=_WEIGHTS, provenance=system.provenance
    )
    graph = system.graph
    if hmms := system.hmms:
        if graph:
            graph, costs = with_hmms(graph, hmms)
            write_ngrams(costs, folder / parts.WORD_COSTS)
        gmms |= {parts.RESCORING_GMM: system.final} if system.unadapted else {}
        gmms = {part: _with_pdfs(gmm, hmms.pdf_sources) for part, gmm in gmms.items()}
        manifest = replace(
            manifest, rescoring_weights=_FINAL_WEIGHTS, backend="kaldi-gmm", topology="kaldi"
        )
    others = {
        parts.PROJECTION: system.projection,
        parts.KALDI_HMMS: hmms,
        parts.LEXICON: system.lexicon,
        parts.IMPORTED_GRAPH: graph,
        parts.G2P_GRAPH: system.g2p,
    }
    for name, part in (gmms | others).items():
        if part is not None:
            part.save(folder / name)
    seal(folder, manifest)


def _with_pdfs(gmm: Gmm, sources: Ints) -> Gmm:
    """Return a model whose pdfs are copies of these."""
    sizes = np.diff(gmm.offsets)[sources]
    rows = ranges(gmm.offsets[sources], sizes)
    precisions = Diagonal(gmm.variances[rows] ** -0.5)
    return Gmm(offsets_of(sizes), gmm.weights[rows], gmm.means[rows], precisions)
