import kaldiio
import numpy as np
import pytest

from latticework import InputError, Model, Recognizer, import_kaldi
from support import kaldi, tones
from support.outside import GOLDEN, corpus, peer, run

MEANS = np.array([[0.0, 0], [5, 0], [0, 5]])


def test_kaldis_best_paths_from_its_features(tmp_path):
    yesno = corpus("kaldi-yesno")
    run("import", "kaldi", yesno, "--out", tmp_path)
    found = run("transcribe", yesno / "mfcc.ark", "--model", tmp_path, "--format", "kaldi").stdout
    names = {n: word for word, n in map(str.split, (yesno / "words.txt").read_text().splitlines())}
    rows = map(str.split, (yesno / "best-path-weight-10.int").read_text().splitlines())
    assert found.splitlines() == [" ".join([key, *map(names.get, ids)]) for key, *ids in rows]
    assert found.count("\n") == 29
    wav = tones.write(tmp_path / "a.wav", ["ka"])
    assert "feature" in run("transcribe", wav, "--model", tmp_path, status=1).stderr


@pytest.mark.parametrize("energy", [True, False])
def test_features_with_splicing_and_a_transform_are_kaldis(energy, tmp_path):
    fbank, rng = peer("kaldi_native_fbank"), np.random.default_rng(0)
    folder = kaldi.write_system(tmp_path / "exp", MEANS, np.ones((3, 2)))
    transform = rng.normal(size=(2, 4 * 12 + 1))
    (folder / "final.mat").write_text(kaldi.matrix(transform))
    (folder / "splice_opts").write_text("--left-context=1 --right-context=2\n")
    config = f"--use-energy={str(energy).lower()}  # note\n--num-ceps=12\n--high-freq=-400\n"
    config += "--dither=0"
    (folder / "mfcc.conf").write_text(config)

    options, samples = fbank.MfccOptions(), tones.speak(["kaso"])[0]
    options.frame_opts.dither, options.mel_opts.high_freq = 0, -400
    options.use_energy, options.num_ceps, options.mel_opts.num_bins = energy, 12, 23
    online = fbank.OnlineMfcc(options)
    online.accept_waveform(tones.RATE, (samples * 32768).tolist())
    static = np.array([online.get_frame(n) for n in range(online.num_frames_ready)])
    padded = np.pad(static - static.mean(axis=0), [(1, 2), (0, 0)], "edge")
    spliced = np.array([[*padded[n : n + 4].ravel(), 1] for n in range(len(static))])
    found = import_kaldi(folder, tmp_path / "model").features(samples)
    np.testing.assert_allclose(found, spliced @ transform.T, atol=0.05)


@pytest.mark.parametrize("floor", [0, 1, 50])
def test_the_energy_floor_is_kaldis(floor, tmp_path):
    fbank, silence = peer("kaldi_native_fbank"), np.zeros(800, np.float32)
    folder = kaldi.write_system(tmp_path / "exp", np.eye(3, 39), np.ones((3, 39)))
    (folder / "mfcc.conf").write_text(f"--dither=0\n--energy-floor={floor}\n")
    options = fbank.MfccOptions()
    options.frame_opts.dither, options.energy_floor = 0, floor
    online = fbank.OnlineMfcc(options)
    online.accept_waveform(16_000, silence.tolist())
    found = import_kaldi(folder, tmp_path / "model").manifest.frontend.static_features(silence)
    assert found[0, 0] == pytest.approx(online.get_frame(0)[0], abs=1e-4)


@pytest.mark.parametrize("options", [{}, {"text": True}, {"compression_method": 2}])
def test_feature_archives_and_tables(options, tmp_path):
    folder = kaldi.write_system(tmp_path / "exp", MEANS, np.ones((3, 2)))
    (folder / "delta_opts").write_text("--delta-order=0")
    (folder / "cmvn_opts").write_text("--norm-means=false")
    import_kaldi(folder, tmp_path / "model")
    features = {"a": MEANS[[1, 2]].repeat(9, axis=0), "b": MEANS[[2, 0, 1]].repeat(9, axis=0)}
    kaldiio.save_ark(str(tmp_path / "f.ark"), features, scp=str(tmp_path / "f.scp"), **options)
    names = ["f.ark", "f.scp"]
    for encoding in ("utf-8-sig", "utf-16") if "text" in options else ():
        names.append(f"{encoding}.ark")
        (tmp_path / names[-1]).write_text(
            (tmp_path / "f.ark").read_text(), encoding, newline="\r\n"
        )
    for name in names:
        assert (
            run("transcribe", name, "--model", "model", cwd=tmp_path).stdout
            == "ka si\nsi hush ka\n"
        )


@pytest.mark.parametrize(
    ("name", "text", "message"),
    [
        ("tree", kaldi.TREE.replace("CE 2", "CE 7"), "is not the tree of"),
        ("final.mdl", "<Nnet3>", "is not a Kaldi GMM model"),
        ("HCLG.fst", "0 0 99 1 0\n0\n", "transition id"),
        ("words.txt", "<eps> 0\nhush 1\n", "label 2"),
        ("mfcc.conf", "--frame-shift=12", "mfcc.conf:1: .*--features-only"),
        ("delta_opts", "--delta-order=2", "2 dimensions"),
    ],
)
def test_parts_that_do_not_fit_are_named(name, text, message, tmp_path):
    folder = kaldi.write_system(tmp_path / "exp", MEANS, np.ones((3, 2)))
    (folder / "delta_opts").write_text("--delta-order=0")
    (folder / name).write_text(text)
    with pytest.raises(InputError, match=message):
        import_kaldi(folder, tmp_path / "model")


def test_imported_model_version_1():
    recognizer = Recognizer(Model(GOLDEN / "imported-1"))
    assert recognizer.transcribe_features(MEANS[[2, 1]].repeat(9, axis=0)).text == "si ka"
