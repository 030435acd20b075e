"""CTC labels as other toolkits write them."""

import numpy as np
import pytest

from latticework import InputError, Recognizer, ctc_model
from latticework.models.tokens import Tokens
from support.outside import GOLDEN, peer
from support.tiny import emissions

BYTES = [f"<0x{n:02X}>" for n in range(256)]
# The labels, with the blank first; what the network emits; and the text.
NOTATIONS = {
    "bytes": (["<blk>", *BYTES, "▁el", "▁ni", "o"], "▁el ▁ni <0xC3> <0xB1> o", "el niño"),
    "capital bytes": (["<blk>", *BYTES, "▁NI", "O"], "▁NI <0xC3> <0x91> O <0x32>", "niño2"),
    "a first byte": (["<blk>", *BYTES, "▁", "▁a", "l"], "▁ <0xC3> <0xA9> l ▁a", "él a"),
    "only bytes": (["<blk>", *BYTES], "<0xD1> <0x8F> <0x20> <0x41> <0x2E>", "я a"),
    "Chinese bytes": (["<blk>", *BYTES, "你"], "你 <0xE5> <0xA5> <0xBD> 你", "你 好 你"),
    "GPT-2": (["", "Ġni", "Ã±", "o", "ĠÐ", "´", "Ð°"], "Ġni Ã± o ĠÐ ´ Ð°", "niño да"),
    "icefall": (["<blk>", "▁ƋţŅ", "▁ƌ", "ŋţ", "▁OK"], "▁ƋţŅ ▁ƌ ŋţ ▁OK", "你 好 ok"),
    "Croatian": (["", " ", *"čćđšža"], "č a š a", "čaša"),
    "ESPnet": (["<blank>", "<unk>", "<space>", *"днеат"], "д а <space> н е т", "да нет"),
    "joiner": (["<blank>", "до@@", "ма", "нет"], "до@@ ма нет ма", "дома нет ма"),
    "end of word": (["<pad>", "до", "ма</w>", "нет</w>"], "до ма</w> нет</w>", "дома нет"),
    "suffix": (["<blk>", "до", "ма▁", "нет", "▁"], "до ма▁ нет ▁", "дома нет"),
    "wav2letter": (["", "_до", "ма", "_нет"], "_до ма _нет", "дома нет"),
    "unknown": (["", "⁇", "|", *"днеат"], "д а ⁇ | н е т", "да нет"),
    "unknown piece": (["", "▁⁇▁", "▁да", "▁нет"], "▁да ▁⁇▁ ▁нет", "да нет"),
}


def outputs(labels, emitted):
    return emissions([frame for label in emitted for frame in (label, "_")], labels, -30)


def unigrams(path, words):
    lines = [f"-1\t{word}" for word in ("<s>", "</s>", *words)]
    text = "\n".join(["\\data\\", f"ngram 1={len(lines)}", "\\1-grams:", *lines, "\\end\\\n"])
    path.write_text(text, encoding="utf-8")
    return path


@pytest.mark.parametrize("name", NOTATIONS)
def test_a_notation_gives_its_text_and_spells_a_lexicons_words(name, tmp_path):
    labels, emitted, text = NOTATIONS[name]
    values, lm = outputs(labels, emitted.split()), unigrams(tmp_path / "lm", {*text.split()})
    assert Recognizer(ctc_model(labels)).transcribe_log_probabilities(values).text == text
    recognizer = Recognizer(ctc_model(labels, lm))
    assert set(recognizer.model.lexicon.entries) == set(text.split())
    # A phrase list has no path that spells other words.
    assert recognizer.transcribe_log_probabilities(values, phrases=[text]).text == text
    assert recognizer.transcribe_log_probabilities(values).text == text


def test_bytes_spell_only_what_no_piece_does():
    tokens = Tokens.of(["", *BYTES, "▁", "▁ni", "o", "n", "i"], 320)
    assert set(tokens.pronounce("nino")) == {("▁ni", "n", "o"), tuple("▁nino")}
    assert {("▁ni", "<0x27>", "o"), ("▁ni", "o")} <= set(tokens.pronounce("ni'o"))


@pytest.mark.parametrize("kind", ["fallback", "byte level", "end of word"])
def test_a_tokenisers_own_pieces_spell_its_words(kind):
    peer("transformers", "neural")
    import tokenizers
    from tokenizers import models, pre_tokenizers

    if kind == "fallback":
        labels = ["<pad>", *BYTES, "▁", "n", "i", "o"]
        model = models.BPE({x: n for n, x in enumerate(labels)}, [], byte_fallback=True)
        splitter = pre_tokenizers.Metaspace()
    elif kind == "byte level":
        labels = ["<pad>", *sorted(pre_tokenizers.ByteLevel.alphabet()), "Ġn"]
        model = models.BPE({x: n for n, x in enumerate(labels)}, [("Ġ", "n")])
        splitter = pre_tokenizers.ByteLevel()
    else:
        labels = ["<pad>", "n", "i", "ñ", "o</w>"]
        model = models.BPE({x: n for n, x in enumerate(labels)}, [], end_of_word_suffix="</w>")
        splitter = pre_tokenizers.WhitespaceSplit()
    tokenizer = tokenizers.Tokenizer(model)
    tokenizer.pre_tokenizer = splitter
    tokens = Tokens(Tokens.of(labels, 320).labels, 320, tokenizer.to_str())
    pieces = tuple(tokens.labels[n] for n in tokenizer.encode("niño").ids)
    assert tokens.pronounce("niño")[0] == pieces
    assert tokens.written(list(map(tokens.phones.index, pieces))) == "niño"


def test_version_3_has_bytes_and_the_ends_of_words():
    tokens = Tokens.load(GOLDEN / "tokens-3.npz")
    assert tokens.labels == ("", "ni", "<0xc3>", "<0xb1>", "o▁")
    assert tokens.pronounce("niño") == [tokens.labels[1:]]


def test_an_underscore_is_the_blank_unless_the_network_has_one_more_output():
    labels = ["_", " ", *"да"]
    decode = Recognizer(ctc_model(labels)).transcribe_log_probabilities
    assert decode(outputs(labels, "да а")).text == "да а"
    assert decode(np.log(np.eye(5)[[2, 4, 0, 4, 3]] + 1e-12)).text == "д_а"


def test_a_wrong_width_tells_the_blank_and_the_caller_may_name_it():
    labels = ["*", " ", *"да"]
    values = outputs(labels, "да а")
    with pytest.raises(InputError, match=r"one more column after the 4 labels.*blank="):
        Recognizer(ctc_model(labels)).transcribe_log_probabilities(values)
    for blank in ("*", 0):
        recognizer = Recognizer(ctc_model(labels, blank=blank))
        assert recognizer.transcribe_log_probabilities(values).text == "да а"
    padded, wider = ["<pad>", " ", *"да"], np.log(np.eye(5)[[2, 4, 3]] + 1e-12)
    with pytest.raises(InputError, match="the label '<pad>', in column 0"):
        Recognizer(ctc_model(padded)).transcribe_log_probabilities(wider)
    assert Recognizer(ctc_model(padded, blank=4)).transcribe_log_probabilities(wider).text == "да"
    for blank in ("?", 5, -1):
        with pytest.raises(InputError, match="not among the labels"):
            ctc_model(labels, blank=blank)


@pytest.mark.parametrize(
    ("labels", "named"),
    [
        (["", "до+", "ма", "нет"], "'\\+', as in 'до\\+'"),
        (["", "до", "ма<end>", "нет<end>"], "'<end>'"),
        (["", "<gap>", *"днеат"], "<gap>"),
        (["", "▁a", "<U+00F1>"], "<U\\+00F1>"),
        (["", "▁до", "ма@@"], "'▁' and with '@@'"),
        (["<blk> 0", "▁a 1", "b 2"], "symbol table"),
    ],
)
def test_another_notation_is_refused_by_name(labels, named):
    with pytest.raises(InputError, match=named):
        ctc_model(labels)
