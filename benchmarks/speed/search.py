"""Our search, with lattices, against kaldi_decoder.FasterDecoder on the same graph and scores."""

import json
import subprocess
import sys
import tempfile
import time
from dataclasses import replace
from pathlib import Path

import numpy as np

from benchmarks import corpus
from benchmarks.commands import PEERS
from latticework import Model
from latticework.decoder.search.beam_search import Search
from latticework.frontend.audio.reading import read_audio
from latticework.graphs.compiled import load_graph
from latticework.graphs.openfst import to_fst

TOLERANCE = 0.05  # Kaldi adds a path's costs in single precision


def main() -> None:
    arguments = corpus.parser(__doc__).parse_args()
    model = Model(arguments.model)
    graph, weights, beams = load_graph(model), model.manifest.search_weights, model.manifest.beams
    hclg = graph.to_machine()
    labels = np.where(hclg.arcs.ilabel > 0, graph.labels.pdfs[hclg.arcs.ilabel] + 1, 0)
    search, frames, ours, theirs, differences = Search(graph, weights, beams), 0, 0.0, 0.0, []
    with tempfile.TemporaryDirectory() as name:
        fst, scores_file = Path(name, "HCLG.fst"), Path(name, "scores.npy")
        to_fst(replace(hclg, arcs=hclg.arcs._replace(ilabel=labels))).write(str(fst))
        script = PEERS / "faster_decoder.py"
        options = map(str, (fst, beams.beam, beams.max_active, beams.min_active))
        # The two take turns on each utterance, so that both meet the same load on the machine.
        with subprocess.Popen(
            [sys.executable, script, *options],
            stdin=subprocess.PIPE,
            stdout=subprocess.PIPE,
            text=True,
        ) as peer:
            for utterance in corpus.utterances(arguments):
                scores = model.search_gmm.log_likelihoods(
                    model.features(read_audio(utterance.path))
                )
                np.save(scores_file, scores / weights.lm_weight)
                print(scores_file, file=peer.stdin, flush=True)
                seconds, cost = json.loads(peer.stdout.readline())

                began = time.process_time()
                search.start()
                search.advance(scores)
                best = search.finish().with_weights(word_penalty=0).best_path()
                ours += time.process_time() - began
                theirs, frames = theirs + seconds, frames + len(scores)
                differences.append(best.cost / weights.lm_weight - cost)

    print(f"beam {beams.beam}, {beams.max_active} active; CPU seconds a second of audio:")
    print(f"ours {100 * ours / frames:.4f}, FasterDecoder {100 * theirs / frames:.4f}")
    print(f"ratio {theirs / ours:.2f}")
    better, worse = (int((sign * np.array(differences) > TOLERANCE).sum()) for sign in (-1, 1))
    print(f"best paths: {better} better, {len(differences) - better - worse} equal, {worse} worse")


if __name__ == "__main__":
    main()
