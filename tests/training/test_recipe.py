import shutil
import signal
import subprocess

import pytest

from latticework import Model, ModelError, Recipe, Recognizer, Samples, train
from latticework.frontend.features.frontend import Frontend
from latticework.training.data.augmentation import Perturbation
from support import tones
from support.outside import COMMAND, corpus, run


@pytest.mark.parametrize("stop", [signal.SIGKILL, signal.SIGINT])
def test_a_stopped_run_resumes_to_the_same_model_with_other_jobs(
    tone_corpus, tone_model, tmp_path, stop
):
    arguments = ["train", tone_corpus / "audio", "--lexicon", tone_corpus / "lexicon.txt"]
    arguments += ["--out", tmp_path, "--jobs", "3"]
    last = "round 21 " if stop == signal.SIGKILL else "round 3 "
    with subprocess.Popen([*COMMAND, *arguments], stderr=subprocess.PIPE, text=True) as process:
        next(line for line in process.stderr if last in line)
        process.send_signal(stop)
        assert "Traceback" not in process.stderr.read()
    assert process.returncode in (-signal.SIGKILL, 130)
    assert "Resuming after round" in run(*arguments).stderr
    assert Model(tmp_path).manifest == Model(tone_model).manifest
    assert not list(tmp_path.glob(".*"))


def test_training_goes_on_past_bad_utterances_with_no_lexicon(tone_corpus, tmp_path, caplog):
    audio = shutil.copytree(tone_corpus / "audio", tmp_path / "audio")
    (audio / "utt000.wav").write_bytes(b"not audio")
    (audio / "utt001.txt").unlink()
    (audio / "utt002.txt").write_text("kaso " * 200)
    (audio / "utt003.txt").write_text("si si si")
    recipe = Recipe("diagonal", Frontend(8000, "fbank", 15, normalize_variance=True))
    model = train(audio, tmp_path / "model", recipe=recipe)
    for warning in ("utt000.wav: is not audio", "no transcript", "are left out: utt002, utt003"):
        assert warning in caplog.text
    report = (model.folder / "suspect-transcripts.txt").read_text().splitlines()
    assert [line.split()[:2] for line in report[:2]] == [["utt002", "no"], ["utt003", "misfit"]]
    assert model.manifest.provenance["utterances"] == 38 - len(report) >= 34
    assert model.rescoring_gmm is None
    assert (
        Recognizer(model).transcribe(Samples(tones.speak(["oki", "ka"])[0], 16_000)).text
        == "oki ka"
    )


def test_a_finished_model_is_not_overwritten(tone_corpus, tone_model):
    with pytest.raises(ModelError, match="--force"):
        train(tone_corpus / "audio", tone_model)


def test_an4(tmp_path):
    etc, model = corpus("an4") / "etc", tmp_path / "model"
    options = ["--lexicon", etc / "an4.dic", "--lm", etc / "an4.lm", "--out", model]
    options += ["--augment", "none"]  # the copies would triple the time; other tests cover them
    log = run("train", etc / "an4_train.transcription", *options).stderr
    assert "5 of the language model's 104 words are not in the lexicon" in log
    test = etc / "an4_test.transcription"
    (tmp_path / "words").write_text(
        run("transcribe", test, "--model", model, "--format", "kaldi").stdout
    )
    report = run("score", test, tmp_path / "words").stdout
    assert " / 773," in report
    assert float(report.split()[1]) <= 6.5


@pytest.mark.parametrize(
    "options",
    [
        ["--covariance", "semi-tied:classes=bic", "--drive-search"],
        ["--covariance", "sparse-precision", "--occupancy", "baum-welch"],
        ["--covariance", "auto"],
    ],
)
def test_other_kinds_and_occupancies(options, tone_corpus, tmp_path):
    arguments = ["train", tone_corpus / "audio", "--lexicon", tone_corpus / "lexicon.txt"]
    log = run(*arguments, *options, "--augment", "none", "--out", tmp_path).stderr
    model, audio = Model(tmp_path), Samples(tones.speak(["oki", "ka", "si"])[0], 16_000)
    assert Recognizer(model).transcribe(audio).text == "oki ka si"
    if "auto" in options:
        assert f"Chose {model.manifest.provenance['covariance']}." in log
    elif "--drive-search" in options:
        assert (model.search_gmm.precisions.form, model.rescoring_gmm) == ("transformed", None)
    else:
        assert model.rescoring_gmm.precisions.form == "sparse"


@pytest.mark.parametrize(
    "options",
    [
        "--features plp --projection hlda --criterion mpe --silences --augment none",
        "--no-adapt --vtln --criterion mmi --augment telephone",
        "--no-adapt --projection none --criterion ml --no-pronunciations --augment reverb",
    ],
)
def test_other_methods(options, tone_corpus, tmp_path):
    arguments = ["train", tone_corpus / "audio", "--lexicon", tone_corpus / "lexicon.txt"]
    run(*arguments, *options.split(), "--out", tmp_path)
    model, audio = Model(tmp_path), Samples(tones.speak(["oki", "ka", "si"])[0], 16_000)
    assert Recognizer(model).transcribe(audio).text == "oki ka si"
    if "plp" in options:
        assert (model.manifest.frontend.kind, model.search_gmm.dim) == ("plp", 39)
        assert len(model.lexicon.pauses) == len(tones.LEXICON)
    elif "--vtln" in options:
        speakers = model.clean.adapter.speakers
        assert (len(speakers.warps), speakers.prior) == (17, None)
        assert [acoustic_set.condition for acoustic_set in model.sets] == ["", "telephone"]
    else:
        assert (model.clean.adapter, model.clean.projection) == (None, None)


def test_poor_audio_gets_its_own_set(tone_recognizer):
    words, model = ["kaso", "oki", "ka", "oki"], tone_recognizer.model
    for condition, perturb in {
        "": Perturbation(),
        "noisy": Perturbation(noise=12, slope=1),
        "telephone": Perturbation(telephone="wide"),
    }.items():
        samples = perturb(tones.speak(words)[0], tones.RATE)
        assert (
            model.set_for([model.manifest.frontend.static_features(samples)]).condition == condition
        )
        assert tone_recognizer.transcribe(Samples(samples, tones.RATE)).text.split() == words
        stream = tone_recognizer.stream(pause=1)
        assert [s.text.split() for s in stream.feed(samples) + stream.finish()] == [words]
