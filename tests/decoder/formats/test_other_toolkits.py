"""The lattices of k2, Sphinx and SRILM, and files that only resemble lattices."""

import gzip
import math

import pytest
import soundfile

from latticework import InputError, read_language, read_lattices
from latticework.decoder.formats.reading import Entries, ReadOptions
from support.outside import SAMPLE, peer
from support.references import timed_paths

SPHINX = """# -logbase 1.0003
Frames 90
Nodes 5 (NODEID WORD STARTFRAME FIRST-ENDFRAME LAST-ENDFRAME)
0 </s> 80 89 89
1 ++NOISE++ 60 79 79
2 lamp(2) 20 59 59
3 lamb 20 79 79
4 <s> 0 19 19
#
Initial 4
Final 0
BestSegAscr 1 (NODEID ENDFRAME ASCORE)
2 59 -7
Edges (FROM-NODEID TO-NODEID ASCORE)
4 2 -1000
4 3 -1000
2 1 -20000
1 0 -3000
3 0 -50000
End
"""


@pytest.fixture
def path(tmp_path):
    (tmp_path / "words.txt").write_text("<eps> 0\nlamp 1\nlamb 2\non 3\n")
    return tmp_path / "input"


def costs(path, text):
    path.write_text(text)
    [file] = read_lattices(path)
    return {" ".join(found.words): found.cost for found in file.lattices[0].nbest(5)}


@pytest.mark.parametrize(
    "text",
    [
        "0 1 1 -1\n0 1 2 -4\n1 2 3 0\n2 3 -1 -1\n3\n",
        "0 1 1 -1.5\n0 1 2 -4.5\n1 2 3 0.5\n2 3 -1 -1\n3\n",
        "  0 1 7 1 -1\n  0 1 8 2 -4\n  1 2 9 3 -1\n  2 3 -1 -1 0\n  3\n",
        "0 1 7 [ 1 ] -1\n0 1 8 [ 2 ] -4\n1 2 9 [ 3 ] -1\n2 3 0 [ ] 0\n3 4 -1 [ -1 ] 0\n4\n",
        "0 1 1 1 1\n0 1 2 2 4\n1 2 3 3 1\n2 3 <eps> <eps>\n3\n",
    ],
)
def test_k2s_scores_are_log_probabilities(path, text):
    assert costs(path, text) == {"lamp on": 2, "lamb on": 5}
    grammar = read_language(path)
    cost = {
        grammar.vocabulary[w - 1]: c for w, c in zip(grammar.word, grammar.cost, strict=True) if w
    }
    assert cost["lamb"] - cost["lamp"] == 3


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("0 1 -1 0.5\n1 2 3 0.5\n2\n", "k2's label -1"),
        ("0 1 1 [ 1 3 ] 0.5\n1 2 -1 [ -1 ] 0\n2\n", "k2_to_openfst"),
        ("0 1 1 0.5\n1 2 -2 0.5\n2\n", "-2 is negative"),
        ("0 1 1 0.5\n1 2 3 0.5\n2 3 #0 0.5\n3\n", "numbers, but '#0' is not"),
    ],
)
def test_an_odd_label_does_not_make_words_of_numbers(path, text, message):
    path.write_text(text)
    for read in (read_language, lambda path: list(read_lattices(path))):
        with pytest.raises(InputError, match=message):
            read(path)


def test_a_number_among_spelled_words_is_a_word(path):
    assert costs(path, "0 1 lamp 0.5\n1 2 2 0.5\n2 3 on\n3\n") == {"lamp 2 on": 1}


@pytest.mark.parametrize(
    ("header", "scores", "total"),
    [
        ("ngscale=10", "n=-2", 120),
        ("lmscale=10", "n=-2", 102),
        ("lmscale=10 ngscale=3", "l=-1 n=-2", 116),
        ("lmscale=0 ngscale=3", "l=-1 n=-2", 106),
        ("lmscale=10 ngscale=0", "l=-1 n=-inf", 110),
        ("lmscale=10 duscale=2 x3scale=-0.5 dir=f", "ds=-3 x1=-9 x3=-4", 104),
    ],
)
def test_each_slf_score_has_its_own_scale(path, header, scores, total):
    text = f"VERSION=1.0\n{header}\nN=2 L=1\nI=0\nI=1\nJ=0 S=0 E=1 W=lamp a=-100 {scores}\n"
    assert costs(path, text) == {"lamp": pytest.approx(total)}
    assert not next(read_lattices(path)).warnings


def test_a_sphinx_lattice_has_its_words_times_and_log_base(path):
    path.write_bytes(gzip.compress(SPHINX.encode()))
    [file] = read_lattices(path.parent)
    penalty, unit = -math.log(0.65), math.log(1.0003)  # for a word, and for <s> and </s>
    assert timed_paths(file.lattices[0]) == pytest.approx(
        {
            (("lamp", 0.2, 0.6),): 24_000 * unit + 3 * penalty,
            (("lamb", 0.2, 0.8),): 51_000 * unit + 3 * penalty,
        }
    )


def test_pocketsphinxs_two_formats_give_the_same_paths(tmp_path):
    decoder = peer("pocketsphinx", "recipe").Decoder(loglevel="FATAL")
    decoder.start_utt()
    decoder.process_raw(soundfile.read(SAMPLE, 24_000, dtype="int16")[0].tobytes(), full_utt=True)
    decoder.end_utt()
    decoder.get_lattice().write(str(tmp_path / "a.lat"))
    decoder.get_lattice().write_htk(str(tmp_path / "b.slf"))
    own, htk = (file.lattices[0].nbest(5) for file in read_lattices(tmp_path))
    assert [p.cost for p in own] == pytest.approx([p.cost for p in htk])
    assert own[0].words == htk[0].words != ()


@pytest.mark.parametrize(
    ("text", "message"),
    [
        (SPHINX.replace("End\n", ""), "cut short"),
        (SPHINX.replace("2 1 -20000", "2 1 x"), "input:17: .*'2 1 x' is not an edge"),
        (SPHINX.replace("2 1 -20000", "2 9 -1"), "node 9"),
        (SPHINX.replace("Nodes 5", "Nodes 6"), "6 distinct nodes"),
        ("one 1 0.5 0.25 lamp\n" * 3, "is not a lattice"),
        ("See notes.txt for more\nof this\nand that\n", "is not a lattice"),
        ("lamp\non\noff\n", "is not a lattice"),
        ("a gone/a.ark:12\nb gone/a.ark:99\n", "none of its 2 lines.*input:1: .*cannot be read"),
        ("a ./words.txt\nb ./words.txt\n", "none of its 2 lines.*is not a lattice"),
    ],
)
def test_a_file_that_cannot_be_read_gets_one_message(path, text, message):
    path.write_text(text)
    [entry] = Entries([str(path)], ReadOptions())
    with pytest.raises(InputError, match=message):
        raise entry if isinstance(entry, InputError) else AssertionError(entry.load())
