"""Vosk's model folders, in both of their layouts, and their conversion into the cache."""

import logging
from pathlib import Path
from typing import TYPE_CHECKING

from latticework.errors import InputError, ModelError
from latticework.importers.kaldi.options import if_present
from latticework.models.folder_writing import cached_folder
from latticework.models.manifest import Manifest

if TYPE_CHECKING:
    from latticework.importers.kaldi.chain_system import ChainSystem

_RECIPE = 1  # raise it when these folders change, so that cached ones are made again
_FOLDERS = (".", "am", "conf", "graph", "graph/phones", "ivector", "rescore")
_SUFFIXES = (".mdl", ".conf", ".fst", ".int", ".carpa", ".ie", ".dubm", ".mat", ".stats")
_TABLES = ("words.txt", "phones.txt")
_GRAPH_SCALE = 0.9  # Vosk scales a lattice's graph costs by this before it chooses the words
_KALDI_DEFAULTS = {
    "beam": "16",
    "lattice-beam": "10",
    "max-active": "2147483647",
    "min-active": "200",
    "acoustic-scale": "0.1",
    "frame-subsampling-factor": "1",
    "frames-per-chunk": "24",
}
_FLAT_OPTIONS = _KALDI_DEFAULTS | {
    "beam": "13",
    "lattice-beam": "6",
    "max-active": "7000",
    "acoustic-scale": "1",
    "frame-subsampling-factor": "3",
    "endpoint.silence-phones": "1:2:3:4:5:6:7:8:9:10",
}

_log = logging.getLogger(__name__)


def is_vosk_folder(folder: Path) -> bool:
    """Return whether a folder has one of Vosk's layouts. The older one is flat."""
    has_graph = (folder / "HCLG.fst").is_file() or (folder / "HCLr.fst").is_file()
    is_flat = has_graph and (folder / "final.mdl").is_file() and (folder / "mfcc.conf").is_file()
    return is_flat or (folder / "am" / "final.mdl").is_file()


def convert(folder: Path) -> Path:
    """Return the model folder that a Vosk folder is converted into, once, in the cache."""

    def fill(staged: Path) -> Manifest:
        from latticework.importers.kaldi.chain_system import write_chain_system

        _log.info("Converting %s into the cache. This happens once.", folder)
        try:
            return write_chain_system(vosk_system(folder), staged, link=True)
        except InputError as error:
            raise ModelError(str(error)) from error

    if not is_vosk_folder(folder):
        raise ModelError(
            f"{folder}: is not laid out as Vosk's models are. Make a model of it with "
            "'latticework import kaldi'."
        )
    warn_of_rnnlm(folder)
    files = (path for name in _FOLDERS for path in sorted((folder / name).glob("*")))
    used = (p for p in files if (p.suffix in _SUFFIXES or p.name in _TABLES) and p.is_file())
    stamps = [(p.name, (s := p.stat()).st_size, s.st_mtime_ns) for p in used]
    return cached_folder("vosk", (_RECIPE, folder.resolve(), stamps), fill)


def warn_of_rnnlm(folder: Path) -> None:
    """Say that a folder's recurrent language model is left out, if it has one."""
    if (folder / "rnnlm" / "final.raw").exists():
        _log.warning("%s: is not used, so Vosk may make fewer errors.", folder / "rnnlm")


def vosk_system(folder: Path) -> "ChainSystem":
    """Find the parts of a Vosk folder, and read its options, as Vosk does."""
    from latticework.importers.kaldi.chain_acoustics import ChainOptions
    from latticework.importers.kaldi.chain_system import ChainSystem
    from latticework.importers.kaldi.decoding_options import DecodingOptions
    from latticework.importers.kaldi.graphs import GraphFiles

    if (folder / "am" / "final.mdl").exists():
        am, conf, graph = folder / "am", folder / "conf", folder / "graph"
        options = DecodingOptions(_KALDI_DEFAULTS).updated(conf / "model.conf")
        boundaries = graph / "phones" / "word_boundary.int"
    else:
        am = conf = graph = folder
        options, boundaries = DecodingOptions(_FLAT_OPTIONS), folder / "word_boundary.int"
    if (graph / "HCLG.fst").exists():
        files = GraphFiles(graph / "HCLG.fst", graph / "words.txt")
    elif (graph / "HCLr.fst").exists():
        others = graph / "words.txt", graph / "Gr.fst", graph / "disambig_tid.int"
        files = GraphFiles(graph / "HCLr.fst", *others)
    else:
        raise InputError(f"{graph}: has no HCLG.fst and no HCLr.fst. Unzip the model again.")

    is_fbank = (conf / "fbank.conf").exists() and not (conf / "mfcc.conf").exists()
    acoustics = ChainOptions(
        frame_subsampling_factor=int(options.number("frame-subsampling-factor", 1, 16)),
        frames_per_chunk=int(options.number("frames-per-chunk", 1, 10_000)),
        feature_type="fbank" if is_fbank else "mfcc",
        global_cmvn_stats=if_present(am / "global_cmvn.stats"),
        pitch_config=if_present(conf / "pitch.conf"),
    )
    return ChainSystem(
        folder.resolve().name,
        am / "final.mdl",
        conf / f"{acoustics.feature_type}.conf",
        folder / "ivector" if (folder / "ivector" / "final.ie").exists() else None,
        acoustics,
        files,
        boundaries,
        graph / "phones.txt",
        folder / "rescore",
        options,
        _GRAPH_SCALE,
    )
