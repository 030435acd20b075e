import numpy as np

from latticework import Model, read_language
from latticework.frontend.audio.reading import read_audio
from latticework.models.acoustic.tdnn.network import Tdnn
from latticework.models.acoustic.whisper.network import TokenTree
from latticework.models.tokens import Tokens
from support.outside import GOLDEN, SAMPLE


def test_version_1_files_give_the_scores_that_they_did():
    folder = GOLDEN / "neural-1"
    known, network = np.load(folder / "scores.npz"), Tdnn.load(folder / "network.safetensors")
    np.testing.assert_allclose(network.logits(known["features"]), known["logits"], atol=1e-5)
    assert Tokens.load(folder / "tokens.npz") == Tokens(("", " ", "a", "é"), 480)
    lm = read_language(folder / "lm.safetensors")
    found = lm.log_probabilities(known["histories"], known["words"])
    np.testing.assert_allclose(found, known["log_probabilities"], atol=1e-5)


def test_a_version_1_whisper_folder_gives_the_scores_that_it_did():
    folder = GOLDEN / "whisper-1"
    backend, known = Model(folder / "model").backend, np.load(folder / "logits.npy")
    tree = TokenTree(backend.network, backend.network.encode(read_audio(SAMPLE)))
    found = tree.extend([291, 292, 295, 299, 40, 41])[0]
    assert np.linalg.norm(found - known) < 0.04 * np.linalg.norm(known)  # 8-bit kernels differ
    assert list(backend.vocabulary.languages) == ["en", "de"]
    assert backend.prompt_tokens("ab")[0] == 297
