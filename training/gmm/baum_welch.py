"""Baum-Welch: how much of each frame belongs to each pdf, over all paths through a transcript."""

from pathlib import Path

import numpy as np

from latticework import _native
from latticework._ragged import join, offsets_of
from latticework._types import Floats, Ints
from latticework._workers import Workers
from latticework.decoder.search.forced_alignment import BEAMS, GRAPH_WEIGHT
from latticework.graphs.fst.array_fst import ArrayFst, joined
from latticework.graphs.graph import LabelKind
from latticework.graphs.hmm import label_table
from latticework.graphs.transcript import transcript_fst
from latticework.models.acoustic.gmm.mixtures import Gmm
from latticework.models.hmm import HmmSet
from latticework.models.settings import GraphSettings
from latticework.training.data.feature_corpus import FeatureCorpus, SpeakerBatch
from latticework.training.gmm.aligned_frames import AlignedFrames, Occupancies, Rows


def baum_welch(
    speech: FeatureCorpus, hmms: HmmSet, gmm: Gmm, path: Path, workers: Workers, title: str
) -> AlignedFrames:
    labels, corpus = label_table(hmms), speech.corpus

    def one(utterance: int, features: Floats) -> Rows | None:
        words = corpus.transcripts[utterance]
        machine = transcript_fst(words, corpus.pronunciations, hmms, GraphSettings())
        pdfs, columns = np.unique(labels.pdfs[machine.arcs.ilabel], return_inverse=True)
        column_of = np.zeros(len(labels.pdfs), np.int32)
        column_of[machine.arcs.ilabel] = columns
        if not (found := label_posteriors(machine, column_of, gmm.log_likelihoods(features, pdfs))):
            return None
        frames, used, shares = found
        keys, places = np.unique(
            labels.pdfs[used] * (len(features) + 1) + frames, return_inverse=True
        )
        firsts = np.flatnonzero(np.diff(keys, prepend=-2) != 1)
        entries = np.bincount(places, shares * (labels.kinds[used] != LabelKind.LOOP))
        owners, starts = np.divmod(keys[firsts], len(features) + 1)
        return Occupancies(
            owners,
            starts,
            np.diff(firsts, append=len(keys)),
            np.full(len(firsts), utterance),
            np.add.reduceat(entries, firsts),
            np.bincount(places, shares).astype(np.float32),
        ).rows(features)

    def each(portion: SpeakerBatch) -> list[Rows]:
        features = speech.split(portion, speech.features(portion))
        return list(filter(None, map(one, portion.utterances, features)))

    parts = (rows for own in speech.map(each, workers, title) for rows in own)
    return AlignedFrames(path, parts, hmms.pdfs)


def label_posteriors(
    machine: ArrayFst, columns: Ints, scores: Floats
) -> tuple[Ints, Ints, Floats] | None:
    """Columns of frames, input labels and posteriors; None if no path fits.

    `columns` gives each label's column of `scores`. No epsilon arc may follow another.
    """
    emitting, bare = (
        machine.arcs.take(rows) for rows in (machine.arcs.ilabel > 0, machine.arcs.ilabel == 0)
    )
    before, after = join(bare.target, emitting.source)
    through = emitting.take(after)
    arcs = joined(
        [
            emitting,
            through._replace(source=bare.source[before], cost=through.cost + bare.cost[before]),
        ]
    )
    arcs, finals = arcs.take(np.argsort(arcs.source, kind="stable")), machine.finals.copy()
    np.minimum.at(finals, bare.source, bare.cost + machine.finals[bare.target])
    offsets, weight = (
        offsets_of(np.bincount(arcs.source, minlength=machine.states)),
        GRAPH_WEIGHT,
    )
    graph = (
        machine.start,
        offsets,
        arcs.target,
        columns[arcs.ilabel],
        weight * arcs.cost,
        weight * finals,
    )
    for beam in BEAMS:
        if found := _native.forward_backward(*graph, scores, weight * beam):
            return found[0], arcs.ilabel[found[1]], found[2]
    return None
