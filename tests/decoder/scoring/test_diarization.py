import numpy as np
import pytest

from latticework import LimitError
from latticework.decoder.scoring.diarization import diarization_errors
from support.outside import peer


def random_turns(rng, decimals):
    """Return turns that overlap, also those of one speaker, and that may be empty."""
    count, speakers = rng.integers(0, 15), rng.integers(1, 6)
    starts, lengths = rng.uniform(0, 40, count), rng.exponential(3, count)
    times = np.column_stack([starts, starts + lengths]).round(decimals).tolist()
    return [(start, end, f"s{rng.integers(speakers)}") for start, end in times]


@pytest.mark.filterwarnings("ignore:'uem' was approximated")
@pytest.mark.parametrize("collar", [0, 0.5, 2])
def test_against_pyannote(collar):
    core, metrics = peer("pyannote.core"), peer("pyannote.metrics.diarization")
    metric, rng = metrics.DiarizationErrorRate(collar=collar), np.random.default_rng(0)

    def annotation(turns):
        result = core.Annotation()
        for track, (start, end, speaker) in enumerate(turns):
            result[core.Segment(start, end), track] = speaker
        return result

    for decimals in [1, 3] * 20:
        pair = random_turns(rng, decimals), random_turns(rng, decimals)
        theirs = metric(*map(annotation, pair), detailed=True)
        expected = [theirs[k] for k in ("total", "missed detection", "false alarm", "confusion")]
        ours = diarization_errors(*pair, collar)
        assert list(vars(ours).values()) == pytest.approx(expected, abs=1e-6)


def test_the_mapping_is_optimal_and_not_greedy():
    reference = [(0, 9, "a"), (9, 13, "b")]
    assert diarization_errors(reference, [(0, 4, "y"), (4, 13, "x")]).confusion == 5


def test_limits():
    with pytest.raises(LimitError, match="speakers"):
        diarization_errors([(n, n + 1, str(n)) for n in range(5001)], [])
    with pytest.raises(LimitError, match="is a duration"):
        diarization_errors([(n, 2 * n + 0.5, "a") for n in range(6000)], [])
