"""Baum-Welch: how much of each frame belongs to each pdf, over all paths through a transcript."""

from pathlib import Path

import numpy as np

from latticework import _native
from latticework._ragged import join, offsets_of
from latticework._types import Floats, Ints
from latticework._workers import Workers
from latticework.decoder.search.forced_alignment import BEAMS, GRAPH_WEIGHT
from latticework.graphs.fst.array_fst import ArrayFst, concatenate_arcs
from latticework.graphs.graph import LabelKind
from latticework.graphs.hmm import label_table
from latticework.graphs.transcript import transcript_fst
from latticework.models.acoustic.gmm.mixtures import Gmm
from latticework.models.hmm import HmmSet
from latticework.models.settings import GraphSettings
from latticework.training.data.feature_corpus import FeatureCorpus, SpeakerBatch
from latticework.training.gmm.aligned_frames import AlignedFrames, FrameRows, Occupancies


def baum_welch(
    speech: FeatureCorpus, hmms: HmmSet, gmm: Gmm, path: Path, workers: Workers, title: str
) -> AlignedFrames:
    """Run forward-backward over each transcript, and sort the weighted frames by pdf."""
    labels, corpus = label_table(hmms), speech.corpus

    def utterance_rows(utterance: int, features: Floats) -> FrameRows | None:
        words = corpus.transcripts[utterance]
        fst = transcript_fst(words, corpus.pronunciations, hmms, GraphSettings())
        pdfs, columns = np.unique(labels.pdfs[fst.arcs.ilabel], return_inverse=True)
        column_of = np.zeros(len(labels.pdfs), np.int32)
        column_of[fst.arcs.ilabel] = columns
        if not (result := label_posteriors(fst, column_of, gmm.log_likelihoods(features, pdfs))):
            return None
        frames, ilabels, posteriors = result
        stride = len(features) + 1  # leaves a gap, so that no run spans two pdfs
        keys, places = np.unique(labels.pdfs[ilabels] * stride + frames, return_inverse=True)
        firsts = np.flatnonzero(np.diff(keys, prepend=-2) != 1)
        entries = np.bincount(places, posteriors * (labels.kinds[ilabels] != LabelKind.LOOP))
        run_pdfs, starts = np.divmod(keys[firsts], stride)
        lengths, utterances = np.diff(firsts, append=len(keys)), np.full(len(firsts), utterance)
        visits = np.add.reduceat(entries, firsts)
        weights = np.bincount(places, posteriors).astype(np.float32)
        return Occupancies(run_pdfs, starts, lengths, utterances, visits, weights).rows(features)

    def batch_rows(batch: SpeakerBatch) -> list[FrameRows]:
        features = speech.split(batch, speech.features(batch))
        return list(filter(None, map(utterance_rows, batch.utterances, features)))

    parts = (rows for part in speech.map(batch_rows, workers, title) for rows in part)
    return AlignedFrames(path, parts, hmms.pdfs)


def label_posteriors(
    fst: ArrayFst, columns: Ints, scores: Floats
) -> tuple[Ints, Ints, Floats] | None:
    """Return columns of frames, input labels and posteriors, or None if no path fits.

    `columns` gives each label's column of `scores` [frames, columns]. No epsilon arc may follow
    another.
    """
    emitting, epsilon = fst.arcs.take(fst.arcs.ilabel > 0), fst.arcs.take(fst.arcs.ilabel == 0)
    # Remove the epsilon arcs, by joining each with the arcs that follow it.
    before, after = join(epsilon.target, emitting.source)
    bypass = emitting.take(after)
    bypass = bypass._replace(source=epsilon.source[before], cost=bypass.cost + epsilon.cost[before])
    arcs = concatenate_arcs([emitting, bypass])
    arcs, finals = arcs.take(np.argsort(arcs.source, kind="stable")), fst.finals.copy()
    np.minimum.at(finals, epsilon.source, epsilon.cost + fst.finals[epsilon.target])
    offsets = offsets_of(np.bincount(arcs.source, minlength=fst.states))
    costs = GRAPH_WEIGHT * arcs.cost, GRAPH_WEIGHT * finals
    graph = fst.start, offsets, arcs.target, columns[arcs.ilabel], *costs
    for beam in BEAMS:
        if result := _native.forward_backward(*graph, scores, GRAPH_WEIGHT * beam):
            frames, rows, posteriors = result
            return frames, arcs.ilabel[rows], posteriors
    return None
