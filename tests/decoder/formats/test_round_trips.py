"""Every format keeps each path's words, times and cost."""

import subprocess
from collections import Counter

import numpy as np
import pytest
import soundfile

from latticework import LatticeFile, read_lattices, write_lattices
from support import randomized
from support.outside import SAMPLE, corpus, peer, program
from support.parsers import FORMATS
from support.references import best_word_sequences, timed_paths

WORDS = ["yes", "it's", "'em", 'a"b', "così", "back\\slash", "7", "x=y"]


def there_and_back(file, form, folder):
    """With the weights given again where the format was said to lose them."""
    out = folder / ("lattices.ark" if form.startswith("kaldi") else form)
    losses = write_lattices([file], out, form)
    [again] = read_lattices(out)
    [lattice] = again.lattices
    assert again.id == file.id
    if any("the weights" in loss for loss in losses):
        return lattice.with_weights(**vars(file.lattices[0].weights))
    return lattice


@pytest.mark.parametrize("form", FORMATS)
@pytest.mark.parametrize("seed", range(6))
def test_random_lattices(form, seed, tmp_path):
    lattice = randomized.lattice(np.random.default_rng(seed), WORDS)
    again = there_and_back(LatticeFile("a/b", (lattice,)), form, tmp_path)
    assert timed_paths(again) == pytest.approx(timed_paths(lattice), abs=1e-3)


def summary(lattice):
    """Too many paths to list, so: for each timed word, the number of paths through it, and the
    logarithm of the sum of their probabilities, flattened so that every path counts.
    """
    arcs, result = lattice.arcs, {}
    times = [round(lattice.span.seconds(frame), 3) for frame in lattice.frames.tolist()]
    spoken = np.flatnonzero(arcs.word)
    keys = [
        (lattice.words[arcs.word[a]], times[arcs.source[a]], times[arcs.target[a]]) for a in spoken
    ]
    for scale in (0, 0.01, 1):
        costs = scale * lattice.costs
        before, after = (
            f(costs, True) for f in (lattice.topology.forward, lattice.topology.backward)
        )
        through = (before[arcs.source] + costs + after[arcs.target])[spoken]
        for key, cost in zip(keys, through, strict=True):
            result[scale, *key] = np.logaddexp(result.get((scale, *key), -np.inf), -cost)
    return result


@pytest.fixture(scope="module")
def sphinx_lattice(tmp_path_factory):
    decoder = peer("pocketsphinx").Decoder(loglevel="ERROR")
    decoder.start_utt()
    decoder.process_raw(soundfile.read(SAMPLE, dtype="int16")[0].tobytes(), full_utt=True)
    decoder.end_utt()
    path = tmp_path_factory.mktemp("sphinx") / "sample.slf"
    decoder.get_lattice().write_htk(str(path))
    starts = {(s.word.partition("(")[0], s.start_frame / 100) for s in decoder.seg()}
    return path, {start for start in starts if start[0][0] not in "<["}


def test_pocketsphinx_times_are_those_of_its_own_result(sphinx_lattice):
    path, starts = sphinx_lattice
    [file] = read_lattices(path)
    assert len(starts) > 10
    assert starts <= {key[1:3] for key in summary(file.lattices[0])}


@pytest.mark.parametrize("form", FORMATS)
def test_real_lattices(form, sphinx_lattice, tmp_path):
    files = list(read_lattices(corpus("lattices/htk-meetings"), sphinx_lattice[0]))
    files.append(next(read_lattices(corpus("lattices/kaldi-digits"))))
    assert len(files) == 6
    for number, file in enumerate(files):
        again = there_and_back(file, form, tmp_path / str(number))
        assert summary(again) == pytest.approx(summary(file.lattices[0]), abs=0.02)


def test_kaldis_transition_ids_survive(tmp_path):
    def strings(path):
        return Counter(line.split(",")[-1] for line in path.read_text().splitlines() if "_" in line)

    files = list(read_lattices(corpus("lattices/kaldi-digits") / "lat.1.gz"))[:5]
    write_lattices(files, tmp_path / "direct.txt")
    assert not write_lattices(files, tmp_path / "ours")
    assert not write_lattices(read_lattices(tmp_path / "ours"), tmp_path / "back.txt")
    assert strings(tmp_path / "back.txt") == strings(tmp_path / "direct.txt")
    assert len(strings(tmp_path / "back.txt")) > 20
    assert "transition ids" in "".join(write_lattices(files, tmp_path / "slf", "slf"))


def test_openfst_and_its_tools_read_ours_and_we_read_theirs(tmp_path):
    pynini = peer("pynini", "openfst")
    lattice = randomized.lattice(np.random.default_rng(0), WORDS[:3])
    write_lattices([LatticeFile("one", (lattice,))], tmp_path / "one.fst")
    theirs = best_word_sequences(pynini.Fst.read(str(tmp_path / "one.fst")), 10)
    ours = {tuple(map(lattice.words.index, h.words)): h.cost for h in lattice.nbest(10)}
    assert theirs == pytest.approx(ours, abs=1e-3)
    subprocess.run([program("fstprint"), "one.fst", "text"], cwd=tmp_path, check=True)
    [file] = read_lattices(tmp_path / "text")
    assert timed_paths(file.lattices[0]) == pytest.approx(timed_paths(lattice), abs=1e-3)
