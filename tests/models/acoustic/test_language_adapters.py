"""Models with an adapter for each language, against transformers; and a model card's language."""

import json
import shutil
import sys

import numpy as np
import pytest

from latticework import Model, ModelError, Recognizer, build_graph
from latticework.models.acoustic import ctc_folders
from latticework.models.lexicon import Lexicon
from support import tiny
from support.stand_in_hub import NAME, StandInHub

LETTERS = {
    "deu": ["<pad>", "|", *"aäb"],
    "rus": ["|", *"дая", "<pad>", "б"],
    "srp-script_latin": ["<pad>", "|", *"ačb"],
    "srp-script_cyrillic": ["<pad>", "|", *"ађб"],
}
SAMPLES = np.random.default_rng(0).normal(0, 0.1, 8000).astype(np.float32)


@pytest.fixture(scope="module")
def mms(tmp_path_factory):
    """Its own weights are English, and its tokeniser is set to Russian."""
    from safetensors.numpy import save_file

    transformers, rng = tiny.neural(), np.random.default_rng(0)
    folder = tiny.write_ctc(tmp_path_factory.mktemp("mms"), english := ["<pad>", "|", *"abcd"])
    config = transformers.AutoConfig.from_pretrained(folder)
    config.adapter_attn_dim, config.do_stable_layer_norm = 2, True
    (network := transformers.Wav2Vec2ForCTC(config)).save_pretrained(folder)
    for language, letters in LETTERS.items():
        shapes = {key: value.shape for key, value in network._get_adapters().items()}
        shapes |= {"lm_head.weight": (len(letters), 16), "lm_head.bias": len(letters)}
        weights = {key: rng.normal(size=shape).astype("f4") for key, shape in shapes.items()}
        save_file(weights, folder / f"adapter.{language}.safetensors")
    languages = (LETTERS | {"eng": english}).items()
    nested = {language: {c: n for n, c in enumerate(letters)} for language, letters in languages}
    (folder / "vocab.json").write_text(json.dumps(nested))
    tokenizer = transformers.Wav2Vec2CTCTokenizer(folder / "vocab.json", target_lang="rus")
    tokenizer.save_pretrained(folder)
    return folder


def check_speaks(model, mms, language):
    transformers, torch = tiny.neural(), sys.modules["torch"]
    network = transformers.Wav2Vec2ForCTC.from_pretrained(mms)
    network.load_adapter(language)
    with torch.no_grad():
        expected = network(torch.tensor(SAMPLES)[None]).logits[0].log_softmax(1)
    np.testing.assert_allclose(model.backend.encode(SAMPLES), expected, atol=1e-3)
    labels = [{"<pad>": "", "|": " "}.get(x, x) for x in LETTERS[language]]
    assert list(model.tokens.labels) == labels


def test_without_a_choice_the_tokenisers_language_is_used_and_named(mms, caplog):
    for _ in range(2):
        caplog.clear()
        model = Model(mms)
        assert "'rus' is used" in caplog.text
    check_speaks(model, mms, "rus")


def test_a_language_is_chosen_by_keyword_or_in_the_name(mms, caplog):
    model = Model(mms, language="de")
    check_speaks(model, mms, "deu")
    recognizer, values = Recognizer(model), tiny.emissions("ä", model.tokens.labels)
    for language in ("de", "deu", "German", "de-AT"):
        assert Model(mms, language=language).folder == model.folder
        assert Model(f"{mms}:{language}", language="ru").folder == model.folder
        result = recognizer.transcribe_log_probabilities(values, language=language)
        assert (result.text, result.warnings) == ("ä", ())
    assert "is used" not in caplog.text


def test_a_built_folder_keeps_its_adapter(mms, tmp_path):
    build_graph(f"{mms}:srp-script_latin", tmp_path / "model", phrases=["ča ba"])
    assert not any(path.is_symlink() for path in (tmp_path / "model").iterdir())
    check_speaks(Model(tmp_path / "model", language="ru"), mms, "srp-script_latin")


def test_only_the_chosen_adapter_is_fetched(mms, tmp_path, monkeypatch):
    server = StandInHub(mms, tmp_path / "hub", monkeypatch)
    check_speaks(Model(f"{NAME}:de"), mms, "deu")
    assert [name for name in server.fetched if "adapter" in name] == ["adapter.deu.safetensors"]
    server.online, server.requests = False, 0
    assert (Model(NAME, language="de").tokens.names, server.requests) == (tuple("aäb"), 0)
    with pytest.raises(ModelError, match=r"lacks adapter\.rus\.safetensors.*with the network"):
        Model(NAME)


def test_a_language_that_is_absent_or_ambiguous_is_refused(mms, tmp_path):
    with pytest.raises(ModelError, match=r"no adapter for the language 'fr'.*deu, eng, rus"):
        Model(mms, language="fr")
    with pytest.raises(ModelError, match="srp-script_cyrillic, srp-script_latin"):
        Model(mms, language="sr")
    plain = tiny.write_ctc(tmp_path)
    assert Model(plain, language="fr").folder == Model(plain).folder
    with pytest.raises(ModelError, match="has no language adapters"):
        Model(f"{plain}:fr")


def test_one_languages_weights_never_meet_anothers_letters(mms, tmp_path):
    """English and Russian have as many letters here."""
    folder = shutil.copytree(mms, tmp_path / "bare", ignore=shutil.ignore_patterns("adapter.*"))
    for language in (None, "de"):
        with pytest.raises(ModelError, match="but not its language adapter"):
            Model(folder, language=language)
    shutil.copy(mms / "adapter.deu.safetensors", folder / "adapter.rus.safetensors")
    with pytest.raises(ModelError, match="does not have the outputs of its vocabulary"):
        Model(folder)


def test_a_model_that_was_saved_in_one_language_needs_no_adapter(mms, tmp_path):
    transformers = tiny.neural()
    network = transformers.Wav2Vec2ForCTC.from_pretrained(mms)
    network.load_adapter("deu")
    network.save_pretrained(tmp_path)
    transformers.AutoProcessor.from_pretrained(mms, target_lang="deu").save_pretrained(tmp_path)
    check_speaks(Model(tmp_path), mms, "deu")


@pytest.mark.parametrize(
    ("card", "language"),
    [
        *((f"---\nlanguage: {x}\n---\n", "en") for x in ("en-US", "eng", "English", "[en, en_GB]")),
        ("\ufeff--- \r\nlanguage:\r\n- EN\r\n---\r\n", "en"),
        ("---\nlanguage: no\n---\n", "no"),
        ("---\nlanguage: en, de\n---\n", None),
    ],
)
def test_a_card_states_its_language_in_any_spelling(card, language, tmp_path, monkeypatch):
    (tmp_path / "README.md").write_bytes(card.encode())
    words = type("Lm", (), {"vocabulary": ["boa"]})
    monkeypatch.setattr(ctc_folders.LanguageParts, "search_lm", words)
    model = Model(tiny.write_ctc(tmp_path))
    assert model.manifest.provenance.get("language") == language
    assert model.lexicon == Lexicon({"boa": (tuple("boa"),)} if language == "en" else {})
