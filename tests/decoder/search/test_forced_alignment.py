from dataclasses import replace

import numpy as np
import pytest

from latticework import Graph
from latticework.decoder.search.beam_search import Search
from latticework.decoder.search.forced_alignment import GRAPH_WEIGHT, Aligner
from latticework.graphs.graph import LabelKind
from latticework.graphs.hmm import label_table
from latticework.graphs.transcript import transcript_fst
from latticework.models.acoustic.gmm.mixtures import Gmm
from latticework.models.acoustic.gmm.precisions import Diagonal, Transformed
from latticework.models.hmm import PAUSE
from latticework.models.settings import Beams, GraphSettings, Weights
from support import randomized


def aligner_of(rng, transformed=False):
    hmms, lexicon = randomized.hmms(rng), randomized.lexicon(rng)
    table = lexicon.table(list(lexicon.entries), hmms.phones)
    table = replace(table, costs=rng.uniform(0, 1, len(table.costs)).astype(np.float32))
    count = hmms.pdfs
    precisions = Diagonal(rng.uniform(0.5, 1, (count, 3)))
    if transformed:
        classes = rng.integers(2, size=count, dtype=np.int32)
        precisions = Transformed(precisions.factors, rng.normal(0, 0.5, (2, 3, 3)), classes)
    gmm = Gmm(np.arange(count + 1), np.ones(count), rng.normal(size=(count, 3)), precisions)
    return Aligner(hmms, gmm, table, GraphSettings(0.2, 0.3))


@pytest.mark.parametrize("seed", range(12))
def test_it_finds_the_best_path_of_the_transcripts_graph(seed):
    aligner = aligner_of(rng := np.random.default_rng(seed), transformed=seed % 2)
    words, features = rng.integers(9, size=seed % 6), rng.normal(size=(110, 3))
    labels = label_table(aligner.hmms)
    machine = transcript_fst(words, aligner.table, aligner.hmms, aligner.settings)
    graph = Graph.from_machine(machine, labels, [""])
    search = Search(graph, Weights(GRAPH_WEIGHT), Beams(np.inf, 0, 10**9))
    search.advance(aligner.gmm.log_likelihoods(features))
    expected = search.best_path().labels
    entries = np.flatnonzero(labels.kinds[expected] != LabelKind.LOOP)

    path = aligner(words, features)
    assert path.entries.tolist() == entries.tolist()
    assert path.tagged.tolist() == labels.tagged[expected[entries[::3]]].tolist()
    assert (path.rows < 0).tolist() == (path.tagged == PAUSE).tolist()
    begins = labels.kinds[expected[entries[::3]]] == LabelKind.WORD_START
    assert aligner.table.words[path.rows[begins]].tolist() == words.tolist()


@pytest.mark.parametrize(("words", "frames"), [([0, 1, 2], 8), ([0], 0), ([99], 50)])
def test_no_path_fits(words, frames):
    assert aligner_of(np.random.default_rng(0))(np.array(words), np.zeros((frames, 3))) is None
