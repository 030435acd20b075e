import numpy as np
import pytest
from threadpoolctl import threadpool_limits

from latticework import AudioError, MismatchError, TextAligner
from latticework.corpus.layouts import read_corpus
from latticework.decoder.alignment import biased_decoding
from latticework.decoder.alignment.anchors import Anchors
from latticework.decoder.alignment.exact import forced
from latticework.frontend.vad.interface import VADS
from latticework.models.acoustic.gmm.adaptation.adapter import Adapter
from latticework.models.model import Model
from support.outside import corpus


def test_a_heard_word_may_be_numbered_after_all_of_the_text():
    anchors = Anchors.of(np.array([0, 1, 2, 9]), np.arange(5))
    assert (anchors.hypothesis.tolist(), anchors.text.tolist()) == ([-1, 1, 4], [-1, 1, 5])


@pytest.fixture(scope="module")
def aligner(english):
    model = Model(english.model.folder)
    model.once("the VAD", lambda: VADS.find("energy")(16000))
    with threadpool_limits(1):
        yield TextAligner(model)


@pytest.mark.parametrize("name", ["common-voice", "learners", "digits"])
def test_everyday_recordings_are_aligned_or_refused_by_name(name, aligner, monkeypatch):
    # The neural VAD, fMLLR and a graph with thousands of other words would take most of the time.
    monkeypatch.setattr(Adapter, "normalized", lambda self, features: features)
    monkeypatch.setattr(biased_decoding, "_FEWEST", 0)
    monkeypatch.setattr(biased_decoding, "_A_WORD", 2)
    utterances, timed = read_corpus(corpus(f"everyday/{name}")), 0
    for utterance in utterances:
        try:
            words = aligner.align(utterance.path, " ".join(utterance.words)).words
        except (MismatchError, AudioError):
            continue
        assert tuple(word.word for word in words) == utterance.words
        starts = [word.start for word in words if word.start is not None]
        assert starts == sorted(starts)
        timed += len(starts)
    assert timed > 0.75 * sum(len(utterance.words) for utterance in utterances)


def test_a_learner_is_aligned_as_with_no_beam(english, monkeypatch):
    clips = [u for u in read_corpus(corpus("everyday/learners")) if u.id.startswith("09649")]
    pairs, aligner = [(u.path, " ".join(u.words)) for u in clips], TextAligner(english.model)
    found = [result.score for result in aligner.align_speaker(pairs)]
    monkeypatch.setattr(forced, "BEAMS", (1e9, 1e9))
    assert found == pytest.approx([x.score for x in aligner.align_speaker(pairs)], abs=0.02)
