"""The voice model's recipe and file, on features drawn from known speakers."""

import numpy as np

from latticework.frontend.features.voice import BANDS
from latticework.models.speakers.voice_model import VoiceModel, bundled_voice_model
from latticework.training.speakers.ivectors import train_ivectors
from latticework.training.speakers.sessions import Session
from support.outside import GOLDEN, peer

EDGES = np.arange(0, 601, 150)


def drawn(count, rng):
    """Speakers who each shift four phones in their own way, within one subspace."""
    fixed = np.random.default_rng(0)
    phones, subspace = 3 * fixed.normal(size=(4, BANDS)), fixed.normal(size=(4, BANDS, 3))
    for person in range(count):
        means = phones + 0.3 * subspace @ rng.normal(size=3)
        features = (means[rng.integers(4, size=600)] + rng.normal(size=(600, BANDS))).astype("f4")
        yield Session(person, False, features - features.mean(axis=0), features.mean(axis=0))


def test_ivectors_tell_unseen_speakers_apart():
    rng = np.random.default_rng(1)
    extractor = train_ivectors(list(drawn(40, rng)), rng, gaussians=8, rank=6)
    points = np.concatenate([extractor(session.features, EDGES) for session in drawn(8, rng)])
    distances = np.linalg.norm(points[:, None] - points, axis=2) + 1e9 * np.eye(32)
    assert np.mean(distances.argmin(axis=1) // 4 == np.arange(32) // 4) > 0.8


def test_the_folded_network_computes_what_the_trained_one_does():
    torch = peer("torch", "neural")
    from latticework.training.speakers.xvectors import _Network

    torch.manual_seed(0)
    network, features = _Network(), torch.randn(4, 128, BANDS)
    network(3 * features + 1)  # moves the normalisations' statistics
    expected = network.eval()(features[:1]).detach().numpy()
    found = network.folded()(features[0].numpy(), np.array([0, 128]))
    np.testing.assert_allclose(found, expected, atol=1e-4)


def test_the_bundled_model_of_version_1_gives_its_embeddings(tmp_path):
    bundled_voice_model().save(tmp_path / "again.npz")
    model, features = VoiceModel.load(tmp_path / "again.npz"), np.sin(np.arange(600 * BANDS) ** 1.5)
    features = features.reshape(600, BANDS).astype("f4")
    found = np.hstack([model.ivectors(features, EDGES), model.xvectors(features, EDGES)])
    np.testing.assert_allclose(found, np.load(GOLDEN / "voices-1-embeddings.npy"), atol=0.01)
