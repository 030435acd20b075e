"""Makes a model folder of a Kaldi GMM system, with the graph that Kaldi built."""

import logging
from importlib.metadata import version
from pathlib import Path

import numpy as np

from latticework._text import first_few
from latticework._types import PathLike
from latticework.errors import InputError
from latticework.graphs.fst.array_fst import ArrayFst
from latticework.graphs.grammar.fst_files import read_fst_file
from latticework.graphs.graph import Graph, LabelKind, Labels
from latticework.importers.kaldi.features import read_frontend
from latticework.importers.kaldi.objects import KaldiModel, read_kaldi_model
from latticework.importers.kaldi.trees import read_tree
from latticework.models import parts
from latticework.models.folder_writing import check_destination, staged_model
from latticework.models.hmm import POSITIONS
from latticework.models.manifest import Manifest
from latticework.models.model import Model, seal
from latticework.models.settings import Weights
from latticework.models.symbols import names_of, read_symbols

_WEIGHTS = Weights(10.0)
_log = logging.getLogger(__name__)


def import_kaldi(
    folder: PathLike,
    out: PathLike,
    *,
    graph: PathLike | None = None,
    words: PathLike | None = None,
    mfcc_config: PathLike | None = None,
    features_only: bool = False,
    force: bool = False,
) -> Model:
    """Write a model folder from the Kaldi system whose `final.mdl` is in `folder`.

    What is not given is looked for where Kaldi's recipes put it.
    """
    folder, out = Path(folder), Path(out)
    check_destination(out, force)
    path = folder if folder.is_file() else folder / "final.mdl"
    folder = path.parent
    if path.name == "final.mdl" and (folder / "final.alimdl").exists():
        _log.warning("Its final.mdl needs each speaker's transform, so final.alimdl is used.")
        path = folder / "final.alimdl"
    kaldi = read_kaldi_model(path)
    if (folder / "tree").exists() and read_tree(folder / "tree").pdf_count != kaldi.gmm.pdfs:
        raise InputError(f"{folder / 'tree'}: is not the tree of {path}. Give one system's folder.")

    config = None if features_only else Path(mfcc_config) if mfcc_config else _find_config(folder)
    frontend, projection = read_frontend(folder, config, kaldi.gmm.dim)
    hclg = _graph(_find_graph(Path(graph or folder)), Path(words) if words else None, kaldi, folder)
    if config is None:
        _log.warning("With no mfcc.conf, the model takes feature archives, and not audio.")
    else:
        _log.info("The MFCC settings are those of %s.", config)

    provenance = {"latticework": version("latticework"), "kaldi": folder.resolve().name}
    with staged_model(out) as staged:
        kaldi.gmm.save(staged / parts.SEARCH_GMM)
        hclg.save(staged / parts.IMPORTED_GRAPH)
        if projection:
            projection.save(staged / parts.PROJECTION)
        seal(staged, Manifest(frontend, search_weights=_WEIGHTS, provenance=provenance))
    return Model(out)


def _find_config(folder: Path) -> Path | None:
    above = folder.resolve().parents[:2]
    places = [folder / "mfcc.conf", *(base / "conf" / "mfcc.conf" for base in (folder, *above))]
    return next((path for path in places if path.is_file()), None)


def _find_graph(place: Path) -> Path:
    paths = [place] if place.is_file() else [*place.glob("HCLG.fst")] or [*place.glob("*/HCLG.fst")]
    if len(paths) != 1:
        listed = f": {first_few(sorted(map(str, paths)))}" if paths else ""
        message = f"{place}: has {len(paths)} HCLG.fst files{listed}. Name one with --graph."
        raise InputError(message)
    return paths[0]


def _graph(path: Path, words: Path | None, kaldi: KaldiModel, folder: Path) -> Graph:
    file = read_fst_file(path)
    table = words or path.with_name("words.txt")
    symbols = read_symbols(table) if words or not file.outputs else None
    try:
        fst = file.to_array_fst()
        used, olabels = np.unique(np.append(0, fst.arcs.olabel), return_inverse=True)
        names = names_of(used.tolist(), symbols or file.outputs)
        if ((fst.arcs.ilabel < 0) | (fst.arcs.ilabel >= len(kaldi.transitions.pdfs))).any():
            raise ValueError("it reads a transition id that the model does not have")
        arcs = fst.arcs._replace(olabel=olabels[1:].astype(np.int32))
        labels, phones = _labels(kaldi, [path.with_name("phones.txt"), folder / "phones.txt"])
        graph = Graph.from_machine(ArrayFst(fst.start, fst.finals, arcs), labels, names, phones)
        _ = graph.native
    except ValueError as error:
        raise InputError(f"{path}: {error}. Give the graph and words.txt of this model.") from None
    return graph


def _labels(kaldi: KaldiModel, tables: list[Path]) -> tuple[Labels, list[str]]:
    """Return the transition ids' labels, and the phones. Only silence shows a word boundary."""
    symbols = next((read_symbols(table) for table in tables if table.exists()), {1: "SIL"})
    model = kaldi.transitions
    begun = np.where((model.states == 0) & ~model.self_loops, model.phones, -1)
    used, places = np.unique(begun, return_inverse=True)
    phones = [symbols.get(phone, str(phone)) for phone in used[1:].tolist()]
    silent = np.array([False, *(phone.upper() == "SIL" for phone in phones)])[places]
    kinds = np.where(silent, LabelKind.SILENCE_START, LabelKind.STEP)
    return Labels(
        kaldi.transitions.pdfs, kinds, np.where(places > 0, (places - 1) * POSITIONS, -1)
    ), phones
