import numpy as np

from latticework import read_language
from latticework.models.acoustic.tdnn.network import Tdnn
from latticework.models.tokens import Tokens
from support.outside import GOLDEN


def test_version_1_files_give_the_scores_that_they_did():
    folder = GOLDEN / "neural-1"
    known, network = np.load(folder / "scores.npz"), Tdnn.load(folder / "network.safetensors")
    np.testing.assert_allclose(network.logits(known["features"]), known["logits"], atol=1e-5)
    assert Tokens.load(folder / "tokens.npz") == Tokens(("", " ", "a", "é"), 480)
    lm = read_language(folder / "lm.safetensors")
    found = lm.log_probabilities(known["histories"], known["words"])
    np.testing.assert_allclose(found, known["log_probabilities"], atol=1e-5)
