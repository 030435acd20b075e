"""Latticework: a WFST speech decoder and lattice rescorer.

The names in `__all__` are the public API. Each is imported on first use, so that the command line
starts quickly.
"""

import importlib
import pkgutil
from typing import TYPE_CHECKING, Any

# Run from a checkout, this folder hides the installed package, which has the compiled module.
__path__ = pkgutil.extend_path(__path__, __name__)

_HOMES = {
    "errors": [
        "AudioError",
        "Cancelled",
        "GraphError",
        "InputError",
        "LatticeworkError",
        "LimitError",
        "MismatchError",
        "ModelError",
    ],
    "frontend.audio.reading": ["Samples"],
    "frontend.features.frontend": ["Frontend"],
    "models.acoustic.scorers": ["AcousticModel"],
    "models.acoustic.gmm.covariances.kind": ["Covariance"],
    "models.acoustic.gmm.covariances.statistics": ["Statistics"],
    "models.model": ["Model"],
    "models.lm.interface": ["LanguageModel"],
    "decoder.languages": ["read_language"],
    "models.lm.ngram.files": ["read_ngrams"],
    "models.settings": ["Beams"],
    "graphs.graph": ["Graph"],
    "decoder.alignment.aligner": ["TextAligner"],
    "decoder.alignment.result": ["AlignedPhone", "AlignedText", "AlignedWord", "Gap"],
    "decoder.lattice.mbr": ["confusion_network"],
    "decoder.lattice.lattice": ["Hypothesis", "Lattice", "oracle_errors"],
    "decoder.lattice.files": ["LatticeFile"],
    "decoder.passes.acoustic": ["rescore_acoustic"],
    "decoder.passes.language": ["rescore_language"],
    "decoder.recognizer": ["Recognizer"],
    "decoder.scoring.word_errors": ["WordErrors", "word_errors"],
    "decoder.transcript": ["Alternative", "Segment", "Transcript"],
    "decoder.lattice.words": ["Word"],
    "decoder.options": ["Options"],
    "decoder.streaming.stream": ["Stream"],
    "decoder.formats.reading": ["read_lattices"],
    "decoder.formats.writing": ["write_lattices"],
    "training.adaptation.speaker_model": ["adapt"],
    "importers.graph_build": ["build_graph"],
    "importers.ctc": ["ctc_model"],
    "importers.kaldi.gmm_system": ["import_kaldi"],
    "training.evaluation.comparison": ["KindResult", "compare"],
    "training.plan": ["Recipe"],
    "training.recipe": ["train"],
}

__all__ = [
    "AcousticModel",
    "AlignedPhone",
    "AlignedText",
    "AlignedWord",
    "Alternative",
    "AudioError",
    "Beams",
    "Cancelled",
    "Covariance",
    "Frontend",
    "Gap",
    "Graph",
    "GraphError",
    "Hypothesis",
    "InputError",
    "KindResult",
    "LanguageModel",
    "Lattice",
    "LatticeFile",
    "LatticeworkError",
    "LimitError",
    "MismatchError",
    "Model",
    "ModelError",
    "Options",
    "Recipe",
    "Recognizer",
    "Samples",
    "Segment",
    "Statistics",
    "Stream",
    "TextAligner",
    "Transcript",
    "Word",
    "WordErrors",
    "adapt",
    "build_graph",
    "compare",
    "confusion_network",
    "ctc_model",
    "import_kaldi",
    "oracle_errors",
    "read_language",
    "read_lattices",
    "read_ngrams",
    "rescore_acoustic",
    "rescore_language",
    "train",
    "word_errors",
    "write_lattices",
]

if TYPE_CHECKING:
    from latticework.decoder.alignment.aligner import TextAligner
    from latticework.decoder.alignment.result import AlignedPhone, AlignedText, AlignedWord, Gap
    from latticework.decoder.formats.reading import read_lattices
    from latticework.decoder.formats.writing import write_lattices
    from latticework.decoder.languages import read_language
    from latticework.decoder.lattice.files import LatticeFile
    from latticework.decoder.lattice.lattice import Hypothesis, Lattice, oracle_errors
    from latticework.decoder.lattice.mbr import confusion_network
    from latticework.decoder.lattice.words import Word
    from latticework.decoder.options import Options
    from latticework.decoder.passes.acoustic import rescore_acoustic
    from latticework.decoder.passes.language import rescore_language
    from latticework.decoder.recognizer import Recognizer
    from latticework.decoder.scoring.word_errors import WordErrors, word_errors
    from latticework.decoder.streaming.stream import Stream
    from latticework.decoder.transcript import Alternative, Segment, Transcript
    from latticework.errors import (
        AudioError,
        Cancelled,
        GraphError,
        InputError,
        LatticeworkError,
        LimitError,
        MismatchError,
        ModelError,
    )
    from latticework.frontend.audio.reading import Samples
    from latticework.frontend.features.frontend import Frontend
    from latticework.graphs.graph import Graph
    from latticework.importers.ctc import ctc_model
    from latticework.importers.graph_build import build_graph
    from latticework.importers.kaldi.gmm_system import import_kaldi
    from latticework.models.acoustic.gmm.covariances.kind import Covariance
    from latticework.models.acoustic.gmm.covariances.statistics import Statistics
    from latticework.models.acoustic.scorers import AcousticModel
    from latticework.models.lm.interface import LanguageModel
    from latticework.models.lm.ngram.files import read_ngrams
    from latticework.models.model import Model
    from latticework.models.settings import Beams
    from latticework.training.adaptation.speaker_model import adapt
    from latticework.training.evaluation.comparison import KindResult, compare
    from latticework.training.plan import Recipe
    from latticework.training.recipe import train


def __getattr__(name: str) -> Any:
    for home, names in _HOMES.items():
        if name in names:
            return getattr(importlib.import_module(f"{__name__}.{home}"), name)
    raise AttributeError(f"module {__name__!r} has no attribute {name!r}")


def __dir__() -> list[str]:
    return sorted({*globals(), *__all__})
