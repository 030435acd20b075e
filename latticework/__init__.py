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
    "models.command_tags": ["Intent"],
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
    "decoder.lattice.lm_rescoring": ["rescore_language"],
    "decoder.recognizer": ["Recognizer"],
    "decoder.scoring.word_errors": ["WordErrors", "word_errors"],
    "decoder.transcript": ["Alternative", "Segment", "Transcript", "Turn"],
    "decoder.archive.search": ["SearchHit", "search_index"],
    "decoder.lattice.words": ["Word"],
    "decoder.options": ["Options"],
    "decoder.streaming.stream": ["Stream"],
    "decoder.formats.reading": ["read_lattices"],
    "decoder.formats.writing": ["write_lattices"],
    "training.adaptation.speaker_model": ["adapt"],
    "importers.graph_build": ["build_graph"],
    "importers.ctc": ["ctc_model"],
    "importers.kaldi.systems": ["import_kaldi"],
    "importers.mfa.acoustic_model": ["import_mfa"],
    "training.evaluation.comparison": ["KindResult", "compare"],
    "training.plan": ["Recipe"],
    "training.recipe": ["train"],
}


# Type checkers cannot read a computed `__all__`, and take `X as X` as an export.
if TYPE_CHECKING:
    from latticework.decoder.alignment.aligner import TextAligner as TextAligner
    from latticework.decoder.alignment.result import AlignedPhone as AlignedPhone
    from latticework.decoder.alignment.result import AlignedText as AlignedText
    from latticework.decoder.alignment.result import AlignedWord as AlignedWord
    from latticework.decoder.alignment.result import Gap as Gap
    from latticework.decoder.archive.search import SearchHit as SearchHit
    from latticework.decoder.archive.search import search_index as search_index
    from latticework.decoder.formats.reading import read_lattices as read_lattices
    from latticework.decoder.formats.writing import write_lattices as write_lattices
    from latticework.decoder.languages import read_language as read_language
    from latticework.decoder.lattice.files import LatticeFile as LatticeFile
    from latticework.decoder.lattice.lattice import Hypothesis as Hypothesis
    from latticework.decoder.lattice.lattice import Lattice as Lattice
    from latticework.decoder.lattice.lattice import oracle_errors as oracle_errors
    from latticework.decoder.lattice.lm_rescoring import rescore_language as rescore_language
    from latticework.decoder.lattice.mbr import confusion_network as confusion_network
    from latticework.decoder.lattice.words import Word as Word
    from latticework.decoder.options import Options as Options
    from latticework.decoder.passes.acoustic import rescore_acoustic as rescore_acoustic
    from latticework.decoder.recognizer import Recognizer as Recognizer
    from latticework.decoder.scoring.word_errors import WordErrors as WordErrors
    from latticework.decoder.scoring.word_errors import word_errors as word_errors
    from latticework.decoder.streaming.stream import Stream as Stream
    from latticework.decoder.transcript import Alternative as Alternative
    from latticework.decoder.transcript import Segment as Segment
    from latticework.decoder.transcript import Transcript as Transcript
    from latticework.decoder.transcript import Turn as Turn
    from latticework.errors import AudioError as AudioError
    from latticework.errors import Cancelled as Cancelled
    from latticework.errors import GraphError as GraphError
    from latticework.errors import InputError as InputError
    from latticework.errors import LatticeworkError as LatticeworkError
    from latticework.errors import LimitError as LimitError
    from latticework.errors import MismatchError as MismatchError
    from latticework.errors import ModelError as ModelError
    from latticework.frontend.audio.reading import Samples as Samples
    from latticework.frontend.features.frontend import Frontend as Frontend
    from latticework.graphs.graph import Graph as Graph
    from latticework.importers.ctc import ctc_model as ctc_model
    from latticework.importers.graph_build import build_graph as build_graph
    from latticework.importers.kaldi.systems import import_kaldi as import_kaldi
    from latticework.importers.mfa.acoustic_model import import_mfa as import_mfa
    from latticework.models.acoustic.gmm.covariances.kind import Covariance as Covariance
    from latticework.models.acoustic.gmm.covariances.statistics import Statistics as Statistics
    from latticework.models.acoustic.scorers import AcousticModel as AcousticModel
    from latticework.models.command_tags import Intent as Intent
    from latticework.models.lm.interface import LanguageModel as LanguageModel
    from latticework.models.lm.ngram.files import read_ngrams as read_ngrams
    from latticework.models.model import Model as Model
    from latticework.models.settings import Beams as Beams
    from latticework.training.adaptation.speaker_model import adapt as adapt
    from latticework.training.evaluation.comparison import KindResult as KindResult
    from latticework.training.evaluation.comparison import compare as compare
    from latticework.training.plan import Recipe as Recipe
    from latticework.training.recipe import train as train
else:
    __all__ = sorted(name for names in _HOMES.values() for name in names)


def __getattr__(name: str) -> Any:
    for home, names in _HOMES.items():
        if name in names:
            return getattr(importlib.import_module(f"{__name__}.{home}"), name)
    raise AttributeError(f"module {__name__!r} has no attribute {name!r}")


def __dir__() -> list[str]:
    return sorted(set(globals()).union(*_HOMES.values()))
