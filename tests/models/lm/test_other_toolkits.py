"""Language models as people edit them, and as other toolkits write them."""

import gzip
import math

import pytest

from latticework import InputError, read_language, read_ngrams
from support.outside import GOLDEN, peer
from support.references import sentence_cost

ARPA = """\\data\\
ngram 1=4
ngram 2=3
ngram 3=1

\\1-grams:
-99\t<s>\t-0.5
-0.7\t</s>
-0.4\tlamp\t-0.25
-0.6\ton\t-0.3

\\2-grams:
-0.2\t<s> lamp\t-0.125
-0.35\tlamp on\t-0.15
-0.3\ton </s>

\\3-grams:
-0.1\t<s> lamp on

\\end\\
"""
SCORES = {("lamp", "on"): 0.2 + 0.1 + 0.15 + 0.3, ("lamp",): 0.2 + 0.125 + 0.25 + 0.7}


@pytest.fixture
def read(tmp_path):
    def read(data, reader=read_ngrams):
        (tmp_path / "lm").write_bytes(data.encode() if isinstance(data, str) else data)
        return reader(tmp_path / "lm")

    return read


def scores(model):
    return {words: sentence_cost(model, words) / math.log(10) for words in SCORES}


@pytest.mark.parametrize(
    ("old", "new", "warning"),
    [
        ("1=4", "1=5", "promises 5 1-grams, but there are 4"),
        ("2=3", "2=2", "promises 2 2-grams, but there are 3"),
        ("3=1", "3=0", "promises 0 3-grams, but there are 1"),
        ("ngram 3=1\n", "", "promises 0 3-grams, but there are 1"),
        ("3=1", "3=1\nngram 4=1", "promises 1 4-grams, but there are 0"),
        ("-0.6\ton\t-0.3\n", "-0.6\ton\t-0.3\n" * 2, "read once: 'on'"),
        ("-0.3\ton </s>\n", "-0.3\ton </s>\n" * 3, "read once: 'on </s>'"),
        ("-0.7\t</s>\n", "-0.7\t</s>\n-99\t</s>\t-0.5\n", "copy of '<s>'"),
        *[
            ("-99\t<s>\t-0.5\n", f"{n}\t<s>\t-0.5\n{n}\t</s>\t-0.5\n", "copy of '<s>'")
            for n in ("0", "-99", "-inf", "-1.5")
        ],
    ],
)
def test_an_edited_file_keeps_its_scores_and_warns_once(read, caplog, old, new, warning):
    assert scores(read(ARPA.replace(old, new))) == pytest.approx(SCORES)
    [message] = caplog.messages
    assert warning in message


def test_two_ends_of_which_neither_is_a_copy_are_refused(read):
    with pytest.raises(InputError, match="'</s>' is listed twice"):
        read(ARPA.replace("-0.7\t</s>\n", "-0.7\t</s>\n-0.8\t</s>\n"))


@pytest.mark.parametrize("saving", [str.encode, lambda text: gzip.compress(text.encode())])
def test_iarpa_gets_the_lower_orders_share(read, saving):
    lamp = 10**-0.2 + 10 ** (-0.5 - 0.4)
    on = 10**-0.1 + 10**-0.125 * (10**-0.95 + 10 ** (-0.25 - 0.6))
    end = 10**-0.15 * (10**-0.3 + 10 ** (-0.3 - 0.7))
    model = read(saving("iARPA\n\n" + ARPA.replace("-0.35", "-0.95")))
    assert sentence_cost(model, ["lamp", "on"]) == pytest.approx(-math.log(lamp * on * end))


@pytest.mark.parametrize("saving", [bytes, gzip.compress])
@pytest.mark.parametrize(
    ("head", "message"),
    [
        (b"qARPA 3 256 256 256\n" + ARPA.encode(), "qARPA"),
        (b"Qblmt 3 14 23 27\n\0", "quantised"),
        (b"blmtI 3 14 23 27\n\0", "compile-lm"),
        (b"SRILM_BINARY_NGRAM_002\n\0", "SRILM.*-write-lm"),
        (b"\x11\0\0\0Darpa Trigram LM\0", "DMP.*sphinx_lm_convert"),
        (b"\0\0\0\x11Darpa Trigram LM\0", "DMP.*sphinx_lm_convert"),
        (b"Trie Language Model\3\0", "sphinx_lm_convert"),
        (b"\0B<ConstArpaLm> ", "Kaldi"),
    ],
)
def test_a_model_that_is_not_read_is_named(read, saving, head, message):
    with pytest.raises(InputError, match=message):
        read(saving(head), read_language)


def test_what_only_rescoring_takes_is_named_where_ngrams_are_needed(read):
    with pytest.raises(InputError, match=r"KenLM.*ARPA file"):
        read_ngrams(GOLDEN / "lm-1.kenlm")
    with pytest.raises(InputError, match="--grammar"):
        read("0 1 1 -0.5\n1 2 -1 0\n2\n")


@pytest.fixture
def trie(tmp_path):
    def trie(text):
        sphinx = peer("pocketsphinx", "recipe")
        (tmp_path / "source.arpa").write_text(text)
        model = sphinx.NGramModel.readfile(str(tmp_path / "source.arpa"))
        model.write(str(tmp_path / "trie"), sphinx.NGramModel.str_to_type("bin"))
        return (tmp_path / "trie").read_bytes()

    return trie


def test_sphinxs_trie_has_the_scores_of_its_source(read, trie):
    assert scores(read(gzip.compress(trie(ARPA)))) == pytest.approx(SCORES, abs=1e-3)
    unigrams = "\\data\\\nngram 1=4\n\n\\1-grams:\n-99 <s>\n-1 </s>\n-2 lamp\n-3 on\n\n\\end\\\n"
    expected = {("lamp", "on"): 6, ("lamp",): 3}
    assert scores(read(trie(unigrams))) == pytest.approx(expected, abs=1e-3)


@pytest.mark.filterwarnings("error")
def test_a_damaged_trie_is_refused_or_still_a_model(read, trie):
    data = trie(ARPA)
    with pytest.raises(InputError, match="damaged"):
        read(data[:-3])
    refused = 0
    for at in [*range(19, 36), *range(len(data) - 130, len(data))]:
        try:
            model = read(data[:at] + b"\xff" + data[at + 1 :])
        except InputError:
            refused += 1
        else:
            assert all(map(math.isfinite, scores(model).values()))
    assert refused > 30
