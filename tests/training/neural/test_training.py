"""Each kind of network learns the language of chords."""

import shutil
import subprocess
import sys
from dataclasses import replace

import numpy as np
import pytest
import soundfile

from latticework import (
    InputError,
    ModelError,
    Recipe,
    Recognizer,
    Samples,
    adapt,
    train,
    word_errors,
)
from support import tones
from support.outside import peer, run

QUICK = Recipe(acoustic="tdnn", epochs=40, augment=(), covariance="diagonal")
SENTENCES = tones.sentences(6, seed=9)


def errors(model, **options):
    recognizer = Recognizer(model)
    heard = (Samples(tones.speak(words, n)[0], tones.RATE) for n, words in enumerate(SENTENCES))
    texts = [recognizer.transcribe(audio, **options).text.split() for audio in heard]
    return word_errors(zip(SENTENCES, texts, strict=True)).errors


def trained(corpus, out, lexicon=True, jobs=1, init=None, **changes):
    peer("torch", "neural")
    given = corpus / "lexicon.txt" if lexicon else None
    recipe = replace(QUICK, **changes)
    return train(corpus / "audio", out, lexicon=given, recipe=recipe, jobs=jobs, init=init)


@pytest.fixture(scope="module")
def hybrid(tone_corpus, tmp_path_factory):
    return trained(tone_corpus, tmp_path_factory.mktemp("hybrid"))


@pytest.fixture(scope="module")
def ctc(tone_corpus, tmp_path_factory):
    return trained(tone_corpus, tmp_path_factory.mktemp("ctc"), False, acoustic="ctc", epochs=90)


def test_a_hybrid_hears_words_at_their_times_without_torch(hybrid, tmp_path):
    assert (hybrid.clean.network.head, errors(hybrid)) == ("phones", 0)
    samples, times = tones.speak(SENTENCES[0])
    words = Recognizer(hybrid).transcribe(Samples(samples, tones.RATE)).words
    np.testing.assert_allclose([(word.start, word.end) for word in words], times, atol=0.1)
    code = (
        "import sys, latticework as lw;"
        "print(lw.Recognizer(sys.argv[1]).transcribe(sys.argv[2]).text);"
        "assert not {'torch', 'transformers'} & set(sys.modules)"
    )
    path = tones.write(tmp_path / "a.wav", ["oki", "si"])
    output = subprocess.check_output([sys.executable, "-P", "-c", code, hybrid.folder, path])
    assert output == b"oki si\n"


def test_the_network_is_the_same_in_numpy_and_in_torch(hybrid):
    from latticework.training.neural.network import Network

    tdnn, rng = hybrid.clean.network, np.random.default_rng(0)
    tdnn = replace(tdnn, gains=rng.uniform(0.5, 1.5, tdnn.gains.shape).astype(np.float32))
    network, features = Network(tdnn), rng.normal(size=(60, tdnn.dim)).astype(np.float32)
    network.add_head("", tdnn.output_bias, tdnn)
    hidden = network.hidden(network.standardized(features[None]), network.gains[:, None, None])
    np.testing.assert_allclose(
        tdnn.logits(features), network.logits("", hidden)[0].detach(), atol=1e-3
    )


def test_an_interrupted_run_with_other_jobs_gives_the_same_model(
    tone_corpus, tmp_path, monkeypatch
):
    from latticework.training.neural import training_loop

    whole = trained(tone_corpus, tmp_path / "whole", epochs=6)
    update, steps = training_loop.TrainingLoop._step, []

    def step(self, loss, number, pool):
        steps.append(number)
        if steps == [0, 1, 2, 3]:
            raise KeyboardInterrupt
        return update(self, loss, number, pool)

    monkeypatch.setattr(training_loop.TrainingLoop, "_step", step)
    monkeypatch.setattr(training_loop, "_CHECKPOINT_SECONDS", -1)
    with pytest.raises(KeyboardInterrupt):
        trained(tone_corpus, tmp_path / "parts", epochs=6, jobs=2)
    assert trained(tone_corpus, tmp_path / "parts", epochs=6, jobs=2).manifest == whole.manifest
    assert steps[:6] == [0, 1, 2, 3, 3, 4]


@pytest.mark.parametrize("kind", ["tdnn", "tandem", "bottleneck"])
def test_cross_entropy_models_begin_with_another_models_layers(kind, hybrid, tone_corpus, tmp_path):
    model = trained(
        tone_corpus, tmp_path, init=hybrid.folder, acoustic=kind, criterion="ml", epochs=20
    )
    assert errors(model) == 0
    network, source = model.clean.network, hybrid.clean.network
    assert np.corrcoef(network.down.ravel(), source.down.ravel())[0, 1] > 0.9
    assert model.has("search-gmm.npz") == (kind != "tdnn")


def test_a_ctc_model_has_no_gaussians_and_takes_times_from_some(ctc, tone_model):
    assert (errors(ctc), ctc.has("hmms.npz")) == (0, False)
    samples, times = tones.speak(SENTENCES[1])
    words = Recognizer(ctc, timing_model=tone_model).transcribe(Samples(samples, tones.RATE)).words
    np.testing.assert_allclose([(word.start, word.end) for word in words], times, atol=0.04)


def test_two_languages_share_layers_and_get_a_model_each(tone_corpus, tmp_path):
    peer("torch", "neural")
    other, cipher = (
        shutil.copytree(tone_corpus / "audio", tmp_path / "other"),
        str.maketrans("aiìokcs", "аииокцс"),
    )
    for path in other.glob("*.txt"):
        path.write_text(path.read_text(encoding="utf-8").translate(cipher), encoding="utf-8")
    flags = (
        "--acoustic",
        "tdnn",
        "--augment",
        "none",
        "--epochs",
        20,
        "--also",
        f"{other}={tmp_path / 'b'}",
    )
    run("train", tone_corpus / "audio", "--out", tmp_path / "a", *flags)
    first, second = (Recognizer(tmp_path / name) for name in "ab")
    audio = Samples(tones.speak(["oki", "kaso"])[0], tones.RATE)
    assert (first.transcribe(audio).text, second.transcribe(audio).text) == ("oki kaso", "оки касо")
    np.testing.assert_array_equal(first.model.clean.network.up, second.model.clean.network.up)


@pytest.mark.parametrize("name", ["hybrid", "ctc"])
def test_streams_hotwords_phrases_and_stored_lattices(name, request, tone_model, tmp_path):
    model, words = request.getfixturevalue(name), ["kaso", "si", "oki"]
    recognizer, samples = Recognizer(model), tones.speak(words)[0]
    stream, segments, partials = recognizer.stream(pause=0.4), [], set()
    quiet = np.random.default_rng(0).normal(0, 0.003, 8000).astype(np.float32)
    for chunk in np.array_split(np.concatenate([samples, quiet] * 2), 40):
        segments += stream.feed(chunk)
        partials.add(stream.partial)
    assert [segment.text for segment in segments] == ["kaso si oki"] * 2
    assert any(partial.startswith("kaso") for partial in partials)

    audio = Samples(samples, tones.RATE)
    assert recognizer.transcribe(audio, hotwords=["SiOki", "Kaso"]).text.startswith("Kaso ")
    assert recognizer.transcribe(audio, phrases=["kaso si oki", "ka"]).text == "kaso si oki"
    assert recognizer.transcribe(audio, phrases=["ka ka ka ka ka"]).text == "[unk]"

    path = tones.write(tmp_path / "a.wav", words)
    for made, rescoring in [(model.folder, model.folder), (tone_model, model.folder)]:
        run(
            "transcribe",
            path,
            "--model",
            made,
            "--passes",
            "first",
            "--lattices",
            tmp_path / "in",
            "--force",
        )
        run(
            "rescore",
            tmp_path / "in",
            "--model",
            rescoring,
            "--audio",
            path,
            "--out",
            tmp_path / "out",
            "--force",
        )
        assert (tmp_path / "out" / "text").read_text() == "a kaso si oki\n"


@pytest.mark.parametrize("name", ["hybrid", "ctc"])
def test_lhuc_changes_only_the_gains_and_suits_the_speech_better(name, request, tmp_path):
    model, rng = request.getfixturevalue(name), np.random.default_rng(0)
    for number, words in enumerate(tones.sentences(8, seed=4)):
        samples = tones.speak(words, number)[0]
        soundfile.write(
            tmp_path / f"{number}.wav", samples + rng.normal(0, 0.03, len(samples)), tones.RATE
        )
        if number % 2:
            (tmp_path / f"{number}.txt").write_text(" ".join(words), encoding="utf-8")
    adapted = adapt(tmp_path, tmp_path / "adapted", model=model.folder)
    before, after = model.clean.network, adapted.clean.network
    np.testing.assert_array_equal(before.down, after.down)

    def cost(candidate):
        [lattice] = (
            Recognizer(candidate).transcribe(tmp_path / "1.wav", keep_lattices=True).lattices
        )
        return lattice.arcs.acoustic[lattice.best_path().arcs].sum()

    assert cost(adapted) < cost(model)


def test_wrong_requests_are_refused_before_the_work(tone_corpus, tone_model, tmp_path):
    with pytest.raises(InputError, match="Leave out --lexicon"):
        trained(tone_corpus, tmp_path, acoustic="ctc")
    with pytest.raises(InputError, match="are for networks"):
        trained(tone_corpus, tmp_path, acoustic="gmm", init=tone_model)
    with pytest.raises(ModelError, match="has no network"):
        trained(tone_corpus, tmp_path, init=tone_model)
