"""Denominator lattices: the competing hypotheses for each training utterance."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from functools import cached_property, partial
from pathlib import Path

import numpy as np

from latticework import _native
from latticework._ragged import offsets_of
from latticework._storage import Format
from latticework._types import Floats, Ints
from latticework._workers import Workers
from latticework.decoder.lattice.lattice import Lattice
from latticework.decoder.passes.acoustic import AlignedPairs, Runs
from latticework.decoder.search.beam_search import Search
from latticework.errors import InputError
from latticework.graphs.graph import Graph
from latticework.graphs.hclg import build_hclg
from latticework.models.acoustic.gmm.mixtures import Gmm
from latticework.models.acoustic.gmm.scoring import BlockScorer
from latticework.models.lexicon import Lexicon
from latticework.models.lm.ngram.kneser_ney import train_ngrams
from latticework.models.lm.ngram.sentences import Sentences
from latticework.models.settings import Beams, GraphSettings, Weights
from latticework.training.data.feature_corpus import FeatureCorpus, SpeakerBatch
from latticework.training.gmm.diagonal import DiagonalSystem

_FORMAT = Format("lattice checkpoint", 1, InputError, "Delete its folder, and train again.")
# A high LM weight flattens the acoustic scores, so that a model that was trained on this speech
# still leaves competitors within the beam.
_WEIGHTS, _BEAMS = Weights(22), Beams(10.5, 7, 2500)


@dataclass(frozen=True)
class DenominatorLattices:
    """One batch's lattices, joined end to end into one, without their words."""

    source: Ints
    target: Ints
    graph: Floats
    """Each arc's graph and LM cost. `source` and `target` are its states."""
    stays: Ints
    pairs: Ints
    """`stays` and `pairs` are the fields of `runs`."""
    frames: Ints
    pdfs: Ints
    """`frames` and `pdfs` list the (frame, pdf) pairs that the arcs need scores for."""

    @classmethod
    def of(cls, lattices: Sequence[Lattice], lengths: Ints, pdfs: int) -> "DenominatorLattices":
        """Join the lattices of utterances that have these `lengths` in frames."""
        parts, state, stay, pair = [], 0, 0, 0
        for lattice, length, frame in zip(lattices, lengths, offsets_of(lengths), strict=False):
            aligned, arcs = AlignedPairs(lattice, length, pdfs), lattice.arcs
            topology = arcs.source + state, arcs.target + state, arcs.graph + arcs.language
            runs = aligned.runs.stays + stay, aligned.runs.pairs + pair
            parts.append((*topology, *runs, aligned.frames + np.int32(frame), aligned.pdfs))
            state, stay = state + len(lattice.frames) - 1, stay + len(lattice.alignment.pdf)
            pair += len(aligned.pdfs)
        return cls(*(np.concatenate(column, axis=-1) for column in zip(*parts, strict=True)))

    @classmethod
    def load(cls, folder: Path, batch: SpeakerBatch) -> "DenominatorLattices":
        """Read the lattices that `make_denominator_lattices` wrote for a batch."""
        with _FORMAT.open(_path(folder, batch)) as arrays:
            return cls(**arrays)

    @property
    def runs(self) -> Runs:
        """The map between arcs and their (frame, pdf) pairs."""
        return Runs(self.stays, self.pairs)

    def posteriors(self, costs: Floats) -> tuple[Floats, float]:
        """Return the arcs' posteriors under `costs` [arcs], and the total cost of all paths."""
        before, after = self._topology.forward(costs, True), self._topology.backward(costs, True)
        return np.exp(after[0] - before[self.source] - costs - after[self.target]), float(after[0])

    @cached_property
    def _topology(self) -> _native.Topology:
        return _native.Topology(self.target.max() + 1, self.source, self.target, 0 * self.source)


def make_denominator_lattices(system: DiagonalSystem, folder: Path, workers: Workers) -> None:
    """Decode the training speech, and write each batch's lattices to `folder`, unless there.

    The LM is a unigram, so that the competitors are those that sound alike.
    """
    speech = system.speech
    left = [batch for batch in speech.batches if not _path(folder, batch).exists()]
    if not left:
        return
    corpus, graph = speech.corpus, folder.absolute() / "graph.safetensors"
    unigram = train_ngrams(Sentences.of(" ".join(u.words or ()) for u in corpus.utterances), 1)
    known = corpus.lexicon.entries
    lexicon = Lexicon({word: known[word] for word in unigram.vocabulary if word in known})
    build_hclg(system.hmms, lexicon, unigram, GraphSettings()).save(graph)
    prepare = partial(_load_decoder, speech, system.gmm, graph)
    list(replace(speech, batches=left).map_prepared(prepare, workers, "Finding rival words"))


def _load_decoder(speech: FeatureCorpus, gmm: Gmm, path: Path) -> Callable[[SpeakerBatch], None]:
    graph = Graph.load(path)

    def work(batch: SpeakerBatch) -> None:
        search, lattices = Search(graph, _WEIGHTS, _BEAMS), []
        for features in speech.split(batch, speech.features(batch)):
            search.start()
            for scores in BlockScorer(gmm).accept(features, last=True):
                search.advance(scores)
            lattices.append(search.finish())
        joined = DenominatorLattices.of(lattices, speech.frames_of(batch), gmm.pdfs)
        _FORMAT.save_mapped(_path(path.parent, batch), vars(joined))

    return work


def _path(folder: Path, batch: SpeakerBatch) -> Path:
    return folder / f"{batch.number}.safetensors"
