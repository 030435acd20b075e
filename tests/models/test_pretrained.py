"""Hugging Face models: tiny ones with random weights, and wav2vec2 on one recording."""

import itertools
import json
import os
import subprocess
import sys

import numpy as np
import pytest

from latticework import (
    Model,
    ModelError,
    Recognizer,
    Samples,
    build_graph,
    read_language,
    rescore_language,
)
from latticework.models.acoustic.torch_ctc.network import PretrainedCtc
from support import tiny, tones
from support.outside import SAMPLE, SPOKEN, absent, run

WAV2VEC2 = "facebook/wav2vec2-base-960h"


@pytest.fixture(scope="module")
def ctc(tmp_path_factory):
    return tiny.write_ctc(tmp_path_factory.mktemp("ctc"))


def test_wav2vec2_hears_the_sample_and_rescores_the_gaussians_lattice(english):
    from latticework import LatticeFile, Options
    from latticework.decoder.stored_rescoring import StoredRescorer

    try:
        model = Model(WAV2VEC2)
    except ModelError as error:
        absent(f"needs {WAV2VEC2}: {error}")
    own = english.transcribe(SAMPLE, keep_lattices=True)
    result = Recognizer(model, timing_model=english.model).transcribe(SAMPLE)
    assert result.text.replace("harbor", "harbour") == SPOKEN
    times = ([(word.start, word.end) for word in found.words] for found in (result, own))
    np.testing.assert_allclose(*times, atol=0.05)
    rescored = StoredRescorer(model)(
        LatticeFile("a", own.lattices), SAMPLE, Options(keep_lattices=True)
    )
    assert rescored.text.replace("harbor", "harbour") == SPOKEN
    assert rescored.lattices[0].span.frame_shift == 320


def test_a_model_for_another_language_is_spelled_as_its_network_has_it(ctc):
    transformers, torch = tiny.neural(), sys.modules["torch"]
    model, samples = Model(ctc), tones.speak(["kaso", "si"])[0]
    with torch.no_grad():
        logits = transformers.Wav2Vec2ForCTC.from_pretrained(ctc)(
            torch.tensor(samples)[None]
        ).logits[0]
    np.testing.assert_allclose(
        model.clean.search_model.network(samples), logits.log_softmax(1), atol=1e-3
    )
    found = Recognizer(model).transcribe_log_probabilities((1000 * logits).log_softmax(1).numpy())
    tokenizer = transformers.AutoTokenizer.from_pretrained(ctc)
    greedy = tokenizer.decode(logits.argmax(1)).replace("<unk>", "")
    assert found.text.split() == greedy.split() != []


def test_long_audio_is_cut_with_overlap_and_loses_no_frame(ctc):
    network, samples = PretrainedCtc(ctc), np.random.default_rng(0).normal(0, 0.1, 16_000 * 50)
    for (
        layer
    ) in network.network.wav2vec2.encoder.layers:  # so that a frame hears only its neighbours
        layer.attention.out_proj.weight.zero_()
    samples = samples.astype(np.float32)
    np.testing.assert_allclose(network(samples), network._whole(samples), atol=1e-3)
    assert len(network(samples[:10])) == 0


def test_graph_build_writes_a_folder_that_needs_no_other(tmp_path):
    source = tiny.write_ctc(tmp_path / "source", max_shard_size="4KB")
    (tmp_path / "text").write_text("kaso si\nsi oki bäk\n", encoding="utf-8")
    build_graph(source, tmp_path / "model", text=tmp_path / "text")
    source.rename(tmp_path / "gone")
    recognizer = Recognizer(tmp_path / "model")
    assert set(recognizer.model.lexicon.entries) == {"kaso", "si", "oki", "bäk"}
    assert not any(path.is_symlink() for path in (tmp_path / "model").iterdir())
    assert recognizer.transcribe(SAMPLE).segments
    assert not recognizer.transcribe(Samples(tones.speak(["si"])[0], 16_000)).segments  # not speech


def test_pickles_and_remote_code_are_refused(tmp_path):
    pickled = tiny.write_ctc(tmp_path / "pickled")
    (pickled / "model.safetensors").rename(pickled / "pytorch_model.bin")
    with pytest.raises(ModelError, match="pickled ones are never read"):
        Model(pickled)
    coded = tiny.write_ctc(tmp_path / "coded")
    (coded / "own.py").write_text(f"open({str(tmp_path / 'ran')!r}, 'w')")
    own = {"model_type": "own", "auto_map": {"AutoConfig": "own.A", "AutoModelForCTC": "own.B"}}
    (coded / "config.json").write_text(json.dumps(own))
    with pytest.raises(ModelError, match="needs no code of its own"):
        Model(coded)
    assert not (tmp_path / "ran").exists()
    with pytest.raises(ModelError, match="cannot be loaded as a CTC speech model"):
        Model(tiny.write_causal(tmp_path / "causal"))


@pytest.mark.parametrize(
    "arguments",
    [
        ["transcribe", SAMPLE, "--model", WAV2VEC2],
        ["transcribe", SAMPLE, "--lm", "openai-community/gpt2"],
        ["train", SAMPLE.parent, "--acoustic", "tdnn", "--out", "model"],
    ],
)
def test_without_the_extra_the_install_command_is_given(arguments, tmp_path):
    code = (
        "import sys; sys.modules['torch'] = None; from latticework.service.main import main; main()"
    )
    command = [sys.executable, "-P", "-c", code, *map(os.fspath, arguments)]
    env = os.environ | {"LATTICEWORK_RUNTIME": "torch"}
    result = subprocess.run(
        command, capture_output=True, text=True, cwd=tmp_path, env=env, check=False
    )
    assert (result.returncode, result.stderr.count("\n")) == (1, 1)
    assert 'pip install "latticework[neural]"' in result.stderr


@pytest.mark.parametrize("family", ["GPT2", "Llama"])
def test_shared_prefixes_score_as_each_spelling_does_alone(family, tmp_path):
    transformers, torch = tiny.neural(), sys.modules["torch"]
    folder = tiny.write_causal(tmp_path, family)
    network = transformers.AutoModelForCausalLM.from_pretrained(folder)

    def alone(before, text):
        ids = torch.tensor([0, *(ord(c) - 31 for c in before + text)])
        with torch.no_grad():
            scores = network(ids[None]).logits[0].log_softmax(1)
        return float(scores[torch.arange(len(ids) - 1), ids[1:]][len(before) :].sum())

    queries, words = read_language(folder).queries(), ["</s>", "to", "too", "ANN", "McKay"]
    queries.word_ids(words)
    cases = [[" to", " To"], [" too", " Too"], [" ann", " Ann"], [" McKay"]]
    states = {0: ""}
    for _ in range(2):
        pairs = list(itertools.product(states, range(1, len(words))))
        scores, after = queries.score(*np.array(pairs, np.int32).T)
        for (state, word), score, following in zip(pairs, scores, after, strict=True):
            before, ways = states[state], list(cases[word - 1])
            expected = {way: alone(before, way) for way in ways}
            assert score == pytest.approx(np.logaddexp.reduce([*expected.values()]), abs=1e-3)
            states[int(following)] = before + max(expected, key=expected.get)


def test_a_causal_model_joins_the_ngrams_in_a_last_pass(tone_model, tmp_path):
    folder, path = (
        tiny.write_causal(tmp_path / "lm"),
        tones.write(tmp_path / "a.wav", ["oki", "si"]),
    )
    lm = read_language(folder)
    [plain] = Recognizer(tone_model).transcribe(path, keep_lattices=True).lattices
    [segment] = (
        Recognizer(tone_model, language_model=lm)
        .transcribe(path, keep_lattices=True, trace=True)
        .segments
    )
    assert segment.trace[-1] == ("neural", "oki si")
    costs = [
        x.arcs.language[x.best_path().arcs].sum()
        for x in (plain, rescore_language(plain.pruned(0), lm), segment.lattice)
    ]
    assert costs[2] == pytest.approx((costs[0] + costs[1]) / 2, abs=1e-3)
    assert run("transcribe", path, "--model", tone_model, "--lm", folder).stdout == "oki si\n"
