"""A model with context gives the scores of a whole utterance, however its features are cut."""

from dataclasses import dataclass

import numpy as np
import pytest
from scipy.ndimage import correlate1d

from latticework import Model, Recognizer, Samples
from latticework.models.acoustic.chunking import UtteranceScorer, WindowedScorer
from latticework.models.acoustic.tdnn.network import Tdnn, TdnnStream
from support import tones
from support.outside import GOLDEN


def chunks(rng, features):
    """Random chunks, some empty, each with whether it is the last."""
    parts = np.split(features, np.sort(rng.integers(0, len(features) + 1, rng.integers(0, 12))))
    return [(part, number == len(parts)) for number, part in enumerate(parts, 1)]


@pytest.mark.parametrize("seed", range(40))
def test_windows_give_the_whole_utterances_scores(seed):
    rng = np.random.default_rng(seed)
    left, right, stride = (int(n) for n in rng.integers([0, 0, 1], [8, 8, 4]))
    taps = np.pad(rng.normal(size=left + right + 1), (max(0, right - left), max(0, left - right)))

    def network(features):
        """Output frame t reads from `left` before its first frame to `right` after that."""
        filtered = correlate1d(features, taps, axis=0, mode="constant")
        return filtered[: len(features) // stride * stride : stride]

    features = rng.normal(size=(rng.integers(4, 90), 2))
    windowed = WindowedScorer(network, (left, right), stride, int(rng.integers(1, 20)))
    for scorer in (windowed, UtteranceScorer(network)):
        blocks = [block for chunk in chunks(rng, features) for block in scorer.accept(*chunk)]
        np.testing.assert_allclose(np.concatenate(blocks), network(features), atol=1e-12)


@pytest.mark.parametrize("seed", range(20))
def test_a_tdnn_in_chunks_gives_its_stored_outputs(seed):
    network = Tdnn.load(GOLDEN / "neural-1" / "network.safetensors")
    known, stream = np.load(GOLDEN / "neural-1" / "scores.npz"), TdnnStream(network)
    parts = [stream.accept(*c) for c in chunks(np.random.default_rng(seed), known["features"])]
    logits = np.concatenate(parts) @ network.output + network.output_bias
    np.testing.assert_allclose(logits, known["logits"], atol=1e-5)


@dataclass
class Delayed:
    """Scores each frame by the features two frames later, and keeps what it was given."""

    gmm: object
    lengths: list

    @property
    def pdfs(self):
        return self.gmm.pdfs

    def log_likelihoods(self, features):
        self.lengths.append(len(features))
        return self.gmm.log_likelihoods(features.take(np.arange(len(features)) + 2, 0, mode="clip"))


def test_a_callers_model_gets_whole_segments_from_files_and_its_context_in_streams():
    model, samples = Model(GOLDEN / "model-1"), tones.speak(["kaso", "si", "così"])[0]
    scorer = Delayed(model.search_gmm, [])
    recognizer = Recognizer(model, search_model=scorer)
    [lattice] = recognizer.transcribe(Samples(samples, tones.RATE), keep_lattices=True).lattices
    assert scorer.lengths == [lattice.frames[-1]]
    for context, usual in ((None, 8), ((5, 2), 15)):
        if context:
            scorer.context = context
        scorer.lengths.clear()
        stream = recognizer.stream(pause=0.5)
        assert [s.text for s in stream.feed(samples) + stream.finish()] == ["kaso si così"]
        assert np.median(scorer.lengths) == usual
