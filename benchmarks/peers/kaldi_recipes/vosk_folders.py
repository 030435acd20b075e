"""Lays a chain model out as Vosk's small and large models are."""

import shutil
from pathlib import Path

from benchmarks.peers.kaldi_recipes import ivectors
from benchmarks.peers.kaldi_recipes.lang import SILENCE_IDS
from benchmarks.peers.kaldi_recipes.programs import write_lines

MFCC_OPTIONS = (
    "--use-energy=false",
    "--num-mel-bins=40",
    "--num-ceps=40",
    "--low-freq=20",
    "--high-freq=-400",
)


def write_small(folder: Path, model: Path, extractor: Path, lookahead: Path) -> None:
    """Write a folder whose graph is composed while decoding, and whose words are in `Gr.fst`."""
    _write_acoustics(folder, model, extractor, max_active=3000, beam=10, lattice_beam=2)
    for name in ("HCLr.fst", "Gr.fst", "disambig_tid.int", "phones/word_boundary.int"):
        _copy(lookahead / name, folder / "graph" / name)


def write_large(
    folder: Path, model: Path, extractor: Path, graph: Path, tree: Path, grammars: Path
) -> None:
    """Write a folder with a finished graph, and the models that rescore its lattices."""
    _write_acoustics(folder, model, extractor, max_active=7000, beam=13, lattice_beam=6)
    _copy(tree / "tree", folder / "am/tree")
    phones = [path.relative_to(graph) for path in (graph / "phones").iterdir()]
    for name in ("HCLG.fst", "words.txt", "phones.txt", "disambig_tid.int", *phones):
        _copy(graph / name, folder / "graph" / name)
    for name in ("G.fst", "G.carpa"):
        _copy(grammars / name, folder / "rescore" / name)


def _write_acoustics(
    folder: Path, model: Path, extractor: Path, max_active: int, beam: float, lattice_beam: float
) -> None:
    _copy(model, folder / "am/final.mdl")
    for name in ivectors.FILES.values():
        _copy(extractor / name, folder / "ivector" / name)
    write_lines(folder / "conf/mfcc.conf", MFCC_OPTIONS)
    options = {
        "min-active": 200,
        "max-active": max_active,
        "beam": float(beam),
        "lattice-beam": float(lattice_beam),
        "acoustic-scale": 1.0,
        "frame-subsampling-factor": 3,
        "endpoint.silence-phones": SILENCE_IDS,
        "endpoint.rule2.min-trailing-silence": 0.5,
        "endpoint.rule3.min-trailing-silence": 1.0,
        "endpoint.rule4.min-trailing-silence": 2.0,
    }
    write_lines(folder / "conf/model.conf", (f"--{k}={value}" for k, value in options.items()))


def _copy(source: Path, target: Path) -> None:
    """Copy a file if it is newer, so that a reader never sees half of it."""
    if not target.exists() or target.stat().st_mtime < source.stat().st_mtime:
        target.parent.mkdir(parents=True, exist_ok=True)
        shutil.copy(source, target.with_suffix(".part")).replace(target)
