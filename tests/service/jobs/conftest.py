import numpy as np
import pytest

from latticework import LatticeFile, write_lattices
from support import randomized, tones
from support.outside import GOLDEN, run

COUNT = 1500


@pytest.fixture(scope="session")
def rescoring(tmp_path_factory):
    """The arguments of a job that takes a second or two, and the text that it gives."""
    folder, rng = tmp_path_factory.mktemp("job"), np.random.default_rng(0)
    lattices = [randomized.lattice(rng, list(tones.LEXICON), 20) for _ in range(50)]
    files = (LatticeFile(f"u{n}", (lattices[n % 50],)) for n in range(COUNT))
    write_lattices(files, folder / "in" / "lat.ark")
    arguments = ["rescore", folder / "in", "--lm", GOLDEN / "lm-1.arpa", "--drop-graph-costs"]
    run(*arguments, "--out", folder / "out", "--jobs", 1)
    text = (folder / "out" / "text").read_bytes()
    assert text.count(b"\n") == COUNT
    return arguments, text
