import gzip
import math
import re

import pytest

from latticework import InputError, read_ngrams
from latticework.models.lm.ngram.files import write_ngrams
from latticework.models.lm.ngram.mixing import mix_ngrams
from latticework.models.lm.ngram.perplexity import perplexity
from latticework.models.lm.ngram.pruning import prune_ngrams
from latticework.models.lm.ngram.sentences import Sentences
from support.references import sentence_cost

ARPA = """\\data\\
ngram 1=4
ngram 2=2
ngram 3=2

\\1-grams:
-99\t<s>\t-0.5
-0.7\t</s>
-0.4\tcafé\t-0.25
-0.6\tnoir

\\2-grams:
-0.2\t<s> café\t-0.125
-0.3\tnoir </s>

\\3-grams:
-0.1\t<s> café noir
-0.05\tcafé noir </s>

\\end\\
"""
PREAMBLE = "It starts at \\data\\\n\\data\\\nngram 1=nr\n\\1-grams:\np wd\n\\end\\\n\n"


@pytest.mark.parametrize(
    "data",
    [
        ARPA.encode(),
        (PREAMBLE + ARPA).encode(),
        gzip.compress(ARPA.encode()),
        ARPA.encode("utf-8-sig"),
        ARPA.encode("utf-16"),
        ARPA.encode("utf-16-be"),
        ARPA.replace("\n", "\r\n").encode(),
        ARPA.replace("\n", "\r").encode(),
        ARPA.replace("\n", " \n\n").replace("\t", "  ").encode(),
        ARPA.replace("é", "e\u0301").encode(),
        ARPA.upper().encode(),
        ARPA.replace("-99", "-inf").rstrip().encode(),
    ],
)
def test_any_way_of_saving_gives_the_same_scores(tmp_path, data):
    (tmp_path / "lm").write_bytes(data)
    model = read_ngrams(tmp_path / "lm")
    assert sentence_cost(model, ["café", "noir"]) == pytest.approx(0.35 * math.log(10))
    # "café noir" is only the prefix of a trigram, so it is scored by backing off.
    backed_off = (0.5 + 0.6) + 0.4 + (0.25 + 0.6) + 0.05
    assert sentence_cost(model, ["noir", "café", "noir"]) == pytest.approx(
        backed_off * math.log(10)
    )


@pytest.mark.parametrize(
    ("old", "new", "message"),
    [
        ("-0.4\t", "-0,4\t", r"lm:9: '-0,4' is not a valid log probability.*Correct"),
        ("-0.4\t", "nan\t", r"lm:9: 'nan'"),
        ("\t-0.25", "\t250", r"lm:9: '250' is not a valid back-off"),
        ("-0.4\t", "0.4\t", r"lm:9: .* is positive"),
        ("-0.3\tnoir </s>", "-0.3\tnoir", r"lm:14: the line has 2 field"),
        ("-0.3\tnoir </s>", "-0.3\tblanc </s>", r"lm:14: 'blanc' is not among the 1-grams"),
        ("-0.3\tnoir </s>", "-0.3\t<s> café", r"'<s> café' is listed twice"),
        ("-0.6\tnoir", "-0.6\tcafé", r"lm:10: 'café' is listed twice"),
        ("ngram 2=2", "ngram 2=300", r"lm:16: the header promises 300 2-grams, but there are 2"),
        ("ngram 2=2", "ngram 2=two", r"lm:3: 'ngram 2=two' is not a count"),
        ("\\2-grams:", "\\3-grams:", r"lm:12: found \\3-grams:"),
        ("\\end\\", "", "truncated"),
        ("\\data\\", "", "is not an ARPA"),
        ("</s>", "stop", "no 1-gram for </s>"),
    ],
)
def test_a_fault_is_named_with_its_place(tmp_path, old, new, message):
    (tmp_path / "lm").write_text(ARPA.replace(old, new), encoding="utf-8")
    with pytest.raises(InputError, match=message):
        read_ngrams(tmp_path / "lm")


@pytest.mark.parametrize(
    ("data", "message"),
    [
        (ARPA.encode("cp1252"), "lm:9: the encoding is not UTF-8"),
        (gzip.compress(ARPA.encode())[:-30], "cut short"),
        (bytes(range(256)), "binary"),
    ],
)
def test_a_file_that_is_not_sound_text_is_refused(tmp_path, data, message):
    (tmp_path / "lm").write_bytes(data)
    with pytest.raises(InputError, match=message):
        read_ngrams(tmp_path / "lm")


@pytest.mark.filterwarnings("error")
@pytest.mark.parametrize("backoff", ["-99", "99.999"])
def test_extreme_weights_overflow_nothing(tmp_path, backoff):
    text = re.sub(r"\t-0\.\d+$", f"\t{backoff}", ARPA, flags=re.MULTILINE)
    (tmp_path / "lm").write_text(re.sub(r"-0\.[467]\t", "-99\t", text), encoding="utf-8")
    model, sentences = read_ngrams(tmp_path / "lm"), Sentences.of(["café café café"])
    for each in (model, mix_ngrams([model, model], [1, 1]), prune_ngrams(model, size=6)):
        assert perplexity(each, sentences).perplexity > 0


def test_a_perplexity_beyond_any_float_is_infinite(tmp_path):
    (tmp_path / "lm").write_text(ARPA, encoding="utf-8")
    model = read_ngrams(tmp_path / "lm")
    model.backoffs[1:] = 1000
    assert perplexity(model, Sentences.of(["noir café"])).perplexity == math.inf


def test_a_mapped_model_with_impossible_costs_is_refused(tmp_path):
    (tmp_path / "lm").write_text(ARPA, encoding="utf-8")
    model = read_ngrams(tmp_path / "lm")
    model.backoffs[1] = -1e35
    write_ngrams(model, tmp_path / "lm.safetensors")
    with pytest.raises(InputError, match="damaged"):
        read_ngrams(tmp_path / "lm.safetensors")
