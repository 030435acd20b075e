"""Makes a model folder of a Kaldi GMM system, with the graph that Kaldi built or with its tree."""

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
from latticework.importers.kaldi.gmm_parts import GmmSystem, read_gaussians, write_system
from latticework.importers.kaldi.lexicons import (
    ALIGN_LEXICON,
    PhoneNames,
    find_lexicon,
    special_phones,
)
from latticework.importers.kaldi.objects import KaldiModel
from latticework.importers.kaldi.trees import read_tree
from latticework.importers.kaldi.word_boundaries import with_word_boundaries
from latticework.models.context_tree import ContextTree
from latticework.models.folder_writing import check_destination
from latticework.models.hmm import POSITIONS
from latticework.models.kaldi_hmms import KaldiHmms
from latticework.models.lexicon import Lexicon
from latticework.models.model import Model
from latticework.models.symbols import names_of, read_symbols

_log = logging.getLogger(__name__)


def import_kaldi(
    folder: PathLike,
    out: PathLike,
    *,
    graph: PathLike | None = None,
    words: PathLike | None = None,
    lang: PathLike | None = None,
    lexicon: PathLike | None = None,
    lm: PathLike | None = None,
    mfcc_config: PathLike | None = None,
    features_only: bool = False,
    force: bool = False,
) -> Model:
    """Write a model folder from the Kaldi system whose `final.mdl` is in `folder`.

    What is not given is looked for where Kaldi's recipes put it. With a `lang` folder or a
    `lexicon` the model can also align and build graphs, and it then needs no `graph`.
    """
    folder, out = Path(folder), Path(out)
    check_destination(out, force)
    if lm and graph:
        raise InputError("--lm builds a graph, so it excludes --graph. Give one of them.")
    if lang and not Path(lang, "phones.txt").is_file():
        raise InputError(f"{lang}: has no phones.txt. Give the lang folder of the model.")
    path = folder if folder.is_file() else folder / "final.mdl"
    folder, (kaldi, unadapted) = path.parent, read_gaussians(path)
    tree = read_tree(folder / "tree") if (folder / "tree").exists() else None
    if tree and tree.pdf_count != kaldi.gmm.pdfs:
        raise InputError(f"{folder / 'tree'}: is not the tree of {path}. Give one system's folder.")

    config = None if features_only else Path(mfcc_config) if mfcc_config else _find_config(folder)
    frontend, projection = read_frontend(folder, config, kaldi.gmm.dim)
    asked = bool(lang or lexicon or lm)
    found = None if lm else _find_graph(Path(graph or folder), required=bool(graph) or not asked)
    hclg = _graph(found, Path(words) if words else None, kaldi, folder) if found else None
    graphs = [found.parent] if found else sorted(p.parent for p in folder.glob("*/HCLG.fst"))
    places = [*([Path(lang)] if lang else []), *graphs, folder]
    source, hmms, entries = Path(lexicon) if lexicon else find_lexicon(places), None, None
    if asked or (source and tree):
        try:
            hmms, entries = _pronunciations(kaldi, tree, source, places)
        except InputError as error:
            if asked:
                raise
            _log.warning("Only its graph is imported, since %s", error)
    if unadapted and not hmms:
        _log.warning(
            "Its final.mdl needs each speaker's transform, so final.alimdl is used. To adapt to "
            "speakers, give --lang."
        )
    if config is None:
        _log.warning("With no mfcc.conf, the model takes feature archives, and not audio.")
    else:
        _log.info("The MFCC settings are those of %s.", config)

    provenance = {"latticework": version("latticework"), "kaldi": folder.resolve().name}
    system = GmmSystem(kaldi.gmm, unadapted, frontend, projection, provenance, hmms, entries, hclg)
    return write_system(system, out, lm)


def _pronunciations(
    kaldi: KaldiModel, tree: ContextTree | None, lexicon: Path | None, places: list[Path]
) -> tuple[KaldiHmms, Lexicon]:
    """Return the HMMs and the lexicon. The last of the `places` is the model's own folder."""
    folder, tables = places[-1], [p / "phones.txt" for p in places if (p / "phones.txt").is_file()]
    if not tree:
        raise InputError(f"{folder}: has no tree, which a lexicon needs. Put it beside final.mdl.")
    if not tables:
        raise InputError(f"{folder}: has no phones.txt. Name its lang folder with --lang.")
    if not lexicon:
        raise InputError(f"{places[0]}: has no {ALIGN_LEXICON}. Name a lexicon with --lexicon.")
    symbols, *others = map(read_symbols, tables)
    used = np.flatnonzero(kaldi.transitions.hmms.sizes).tolist()
    silence, garbage = special_phones(places, symbols)
    try:
        if any(other.get(phone) != symbols.get(phone) for other in others for phone in used):
            raise ValueError("its own phones.txt numbers the phones differently")
        hmms = KaldiHmms.of(kaldi.transitions, tree, symbols, silence, garbage)
    except ValueError as error:
        raise InputError(
            f"{folder}: cannot be used with {tables[0]}: {error}. Give the lang folder that it was "
            "trained with, or import only its HCLG.fst."
        ) from None
    _log.info("The lexicon is %s.", lexicon)
    return hmms, PhoneNames(hmms.phones, silence, garbage).read_lexicon(lexicon)


def _find_config(folder: Path) -> Path | None:
    above = folder.resolve().parents[:2]
    places = [folder / "mfcc.conf", *(base / "conf" / "mfcc.conf" for base in (folder, *above))]
    return next((path for path in places if path.is_file()), None)


def _find_graph(place: Path, required: bool) -> Path | None:
    paths = [place] if place.is_file() else [*place.glob("HCLG.fst")] or [*place.glob("*/HCLG.fst")]
    if not (paths or required):
        return None
    if len(paths) != 1:
        listed = f": {first_few(sorted(map(str, paths)))}" if paths else ""
        message = f"{place}: has {len(paths)} HCLG.fst files{listed}. Name one with --graph."
        raise InputError(message + ("" if paths else " Or give --lang, which needs none."))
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
        if (boundaries := path.parent / "phones" / "word_boundary.int").exists():
            graph = with_word_boundaries(graph, kaldi.transitions, boundaries)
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
