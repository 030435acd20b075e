"""Makes a model folder of a Kaldi chain model, with the graph that Kaldi built."""

import logging
import shutil
from dataclasses import dataclass, replace
from importlib.metadata import version
from pathlib import Path

import numpy as np

from latticework._text import first_few
from latticework.errors import InputError
from latticework.importers.kaldi.chain_acoustics import ChainOptions, write_chain_acoustics
from latticework.importers.kaldi.decoding_options import DecodingOptions
from latticework.importers.kaldi.graphs import (
    GraphFiles,
    KaldiGraph,
    composed_graph,
    read_graph,
    read_graph_lm,
)
from latticework.importers.kaldi.objects import read_transition_model
from latticework.importers.kaldi.reader import open_reader
from latticework.importers.kaldi.recovery import Recovery
from latticework.importers.kaldi.word_boundaries import (
    read_places,
    silence_places,
    transition_labels,
)
from latticework.importers.kaldi.word_costs import word_costs
from latticework.models import parts
from latticework.models.lm.const_arpa import ConstArpaLm
from latticework.models.lm.graph_lm import GraphLm
from latticework.models.lm.ngram.files import write_ngrams
from latticework.models.manifest import Manifest
from latticework.models.settings import Decision, GraphSettings, Weights
from latticework.models.symbols import read_symbols

_MAX_PHONES = 500  # for recovering the tree
# Our look-ahead spreads G's costs otherwise than OpenFst's does. At a Vosk model's own beams it
# makes half a point more errors than at these wider ones.
_LOOKAHEAD_BEAM, _LOOKAHEAD_LATTICE_BEAM = 3.0, 4.0

_log = logging.getLogger(__name__)


@dataclass(frozen=True)
class ChainSystem:
    """Where the parts of a chain model are, and how it is to be decoded."""

    name: str
    model: Path
    feature_config: Path
    ivectors: Path | None
    acoustics: ChainOptions
    graph: GraphFiles
    word_boundaries: Path
    """This file and the next two need not exist."""
    phones: Path
    rescoring: Path
    """The folder of `G.fst` and `G.carpa`."""
    options: DecodingOptions
    graph_scale: float = 1.0
    """Multiplies the graph's costs when the words are chosen."""


def write_chain_system(system: ChainSystem, folder: Path, link: bool = False) -> Manifest:
    """Write a chain model's parts into a folder. With `link`, its `G.carpa` is not copied."""
    scale = system.options.number("acoustic-scale", 0.001, 100)
    beams = system.options.beams(1 / system.graph_scale)
    with open_reader(system.model, "model") as reader:
        transitions = read_transition_model(reader)
    sources = system.model, system.feature_config, system.ivectors
    acoustics = write_chain_acoustics(folder, *sources, system.acoustics)
    if transitions.pdf_count != acoustics.pdfs:
        raise InputError(
            f"{system.model}: has {transitions.pdf_count} pdfs and {acoustics.pdfs} outputs. Give "
            "the final.mdl of a finished model."
        )

    if system.word_boundaries.exists():
        places = read_places(system.word_boundaries, transitions)
    else:
        _log.warning("%s: is missing, so word times are rough.", system.word_boundaries)
        places = silence_places(system.options.silence_phones(), transitions)
    is_chain = transitions.hmms.sizes.max() == 1
    read = read_graph(system.graph, transition_labels(transitions, places), even_frames=is_chain)
    symbols = read_symbols(system.phones) if system.phones.exists() else {}
    labels, phones = read.graph.labels, tuple(symbols.get(n, str(n)) for n in range(len(places)))
    recovery = read.survey and Recovery(read.survey, labels, places, read.graph.words, symbols)
    if recovery:
        labels, phones = recovery.phones.relabelled(labels), recovery.phones.names

    if system.graph.grammar:
        composed = composed_graph(read, labels, phones, system.graph.grammar)
        composed.save(folder / parts.IMPORTED_GRAPH)
        composed.save_lookahead(folder / parts.LOOKAHEAD)
        composed.grammar.save(folder / parts.LOOKAHEAD_GRAMMAR)
        language: GraphLm | None = composed.grammar
        lattice_beam = max(beams.lattice_beam, _LOOKAHEAD_LATTICE_BEAM)
        beams = replace(beams, beam=beams.beam + _LOOKAHEAD_BEAM, lattice_beam=lattice_beam)
    else:
        replace(read.graph, labels=labels, phones=phones).save(folder / parts.IMPORTED_GRAPH)
        language = None
    language = _write_rescoring(system.rescoring, read, folder, link) or language

    topology = "prebuilt"
    if recovery and is_chain and len(phones) <= _MAX_PHONES:
        topology = "chain"
        recovery.chain_hmms(transitions).save(folder / parts.CHAIN_HMMS)
        recovery.lexicon().save(folder / parts.LEXICON)
        costs = language.unigram_costs() if language else recovery.first_word_costs()
        write_ngrams(word_costs((language or read.graph).words, costs), folder / parts.WORD_COSTS)
    weights = Weights(system.graph_scale / scale)
    return Manifest(
        acoustics.frontend,
        GraphSettings(transition_scale=0),
        beams,
        weights,
        weights,
        Decision("least-risk"),
        provenance={"latticework": version("latticework"), "kaldi": system.name},
        backend=acoustics.backend,
        topology=topology,
    )


def _write_rescoring(source: Path, read: KaldiGraph, folder: Path, link: bool) -> GraphLm | None:
    """Write the model of the language pass, and return the G that it replaces."""
    if not (source / "G.carpa").exists():
        return None
    old = read_graph_lm(source / "G.fst", read.vocabulary)
    ConstArpaLm(source / "G.carpa", old.index)
    if lacking := _searched_words(read) - {old.words[n] for n in np.unique(old.labels).tolist()}:
        _log.warning(
            "%s: lacks the graph's words %s, so it is for another graph, and is not used.",
            source / "G.fst",
            first_few(sorted(lacking)),
        )
        return None
    old.save(folder / parts.GRAPH_LM)
    if link:
        (folder / parts.CONST_ARPA).symlink_to((source / "G.carpa").resolve())
    else:
        shutil.copyfile(source / "G.carpa", folder / parts.CONST_ARPA)
    return old


def _searched_words(read: KaldiGraph) -> set[str]:
    graph = read.graph
    labels = read.grammar.arcs.ilabel if read.grammar else graph.olabels
    return {graph.words[label] for label in np.flatnonzero(np.bincount(labels)).tolist()} - {""}
