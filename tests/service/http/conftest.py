import pytest

from support.outside import GOLDEN
from support.server import serving


@pytest.fixture(scope="session")
def client(english, tone_model):
    models = ["--model", "en-us", "--model", f"tones={tone_model}"]
    with serving(
        *models, "--lm", f"golden={GOLDEN / 'lm-1.arpa'}", "--max-lattice-mb", 4
    ) as client:
        yield client
