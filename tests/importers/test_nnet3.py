"""Kaldi's networks and online i-vectors, against its own programs."""

import re

import numpy as np
import pytest
import soundfile

from latticework import InputError, _native
from latticework.frontend.features.frontend import Frontend
from latticework.importers.kaldi.chain_acoustics import ChainOptions, write_chain_acoustics
from latticework.importers.kaldi.ivectors import read_ivector_extractor
from latticework.importers.kaldi.nnet3 import convert_network
from latticework.models.acoustic.nnet3.inputs import Adaptation, InputStream, NetworkInput
from latticework.models.acoustic.nnet3.ivectors import IvectorStream
from latticework.models.acoustic.nnet3.network import Network
from latticework.models.manifest import Manifest
from latticework.models.model import seal
from support import kaldi as systems
from support import nnet3
from support.nnet3 import DIM, IVECTOR_DIM
from support.outside import GOLDEN, SAMPLE, kaldi

PITCH = """--add-raw-log-pitch=true
--normalization-left-context=50
--normalization-right-context=10
--delay=5
--delta-pitch-noise-stddev=0
"""
TRANSITIONS = systems.model(np.eye(3), np.ones((3, 3))).partition("<DIMENSION>")[0]


@pytest.fixture(scope="module")
def samples():
    return soundfile.read(SAMPLE, dtype="float32")[0]


@pytest.fixture(scope="module")
def frames(samples):
    return Frontend(kind="kaldi-mfcc", bins=DIM, cepstra=DIM, dither=0).static_features(samples)


def in_chunks(scorer, inputs, size):
    chunks = [*np.split(inputs, range(size, len(inputs), size)), inputs[:0]]
    return np.concatenate([b for chunk in chunks for b in scorer.accept(chunk, not len(chunk))])


@pytest.mark.parametrize(("name", "step"), [("TDNN_F", 3), ("TDNN", 1), ("TDNN", 4), ("CNN", 3)])
def test_outputs_are_those_of_nnet3_compute_in_any_chunking(tmp_path, monkeypatch, name, step):
    text, binary = tmp_path / "text.raw", tmp_path / "binary.raw"
    text.write_text(nnet3.raw_network(getattr(nnet3, name)))
    kaldi("nnet3-copy", text, binary)
    random = np.random.default_rng(0)
    features = {f"n{n}": random.normal(size=(n, DIM)).astype(np.float32) for n in (1, 8, 400)}
    ivectors = {key: random.normal(size=IVECTOR_DIM).astype(np.float32) for key in features}
    (tmp_path / "ivectors").write_bytes(nnet3.table(ivectors))
    options = f"--ivectors=ark:{tmp_path / 'ivectors'}", f"--frame-subsampling-factor={step}"
    answers = kaldi(
        "nnet3-compute", *options, binary, "ark:-", "ark:-", input=nnet3.table(features)
    )
    answers = nnet3.matrices(answers)
    for path, kernel in [(text, ""), *((binary, kernel) for kernel in _native.kernels())]:
        monkeypatch.setenv("LATTICEWORK_KERNEL", kernel)
        network = convert_network(path, step).network
        for key, values in features.items():
            inputs = np.hstack([values, np.tile(ivectors[key], (len(values), 1))])
            np.testing.assert_allclose(whole := network(inputs), answers[key], atol=1e-4)
            for size in (1, 7, 170):
                np.testing.assert_array_equal(in_chunks(network.scorer(), inputs, size), whole)


def test_a_factored_layer_takes_two_products_and_nothing_else():
    layers = convert_network(GOLDEN / "nnet3.raw", 3).layers
    shapes = [layer.weights.shape for layer in layers]
    assert shapes[-8:-1] == [(45, 20), (40, 6), (12, 20), (20, 6), (6, 20), (40, 6), (12, 20)]
    assert shapes[-1] == (20, 3)


@pytest.mark.parametrize(
    ("options", "cmvn", "size"),
    [
        (
            "--max-count=5\n--max-remembered-frames=120",
            "--cmn-window=90\n--global-frames=20\n--speaker-frames=50",
            5,
        ),
        ("--online-cmvn-iextractor=true\n--num-gselect=3\n--min-post=0", "--norm-vars=true", 24),
    ],
)
def test_ivectors_are_those_of_ivector_extract_online2(tmp_path, frames, options, cmvn, size):
    config = nnet3.write_extractor(tmp_path, frames, size, cmvn)
    config.write_text(config.read_text() + options)
    features = {"a": frames[:151], "b": frames[151:152], "c": frames[152:]}
    (tmp_path / "spk2utt").write_text("speaker a b c\n")
    arguments = f"--config={config}", f"ark:{tmp_path / 'spk2utt'}", "ark:-", "ark:-"
    answers = nnet3.matrices(
        kaldi("ivector-extract-online2", *arguments, input=nnet3.table(features))
    )
    extractor = read_ivector_extractor(config)
    for step in (1000, 13):
        state = None
        for key, static in features.items():
            stream, ends, found = (
                IvectorStream(extractor, state),
                np.arange(0, len(static), 10) + 1,
                [],
            )
            for start in range(0, len(static), step):
                stream.add(static[start : start + step], last := start + step >= len(static))
                due = (ends <= start + step - 2) | last
                found.append(stream.estimate(ends[due]))
                ends = ends[~due]
            np.testing.assert_allclose(np.concatenate(found), answers[key], atol=1e-3)
            state = stream.state


def write_model(folder, frames, network, priors="[ ]"):
    ending = f"<LeftContext> 0 <RightContext> 0 <Priors> {priors}\n"
    (folder / "final.mdl").write_text(TRANSITIONS + network + ending)
    (folder / "mfcc.conf").write_text(nnet3.MFCC)
    return folder / "final.mdl", folder / "mfcc.conf", nnet3.write_extractor(folder, frames)


def backend_of(folder, files, options):
    (staged := folder / "model").mkdir()
    made = write_chain_acoustics(staged, *files, options)
    return seal(staged, Manifest(made.frontend, backend=made.backend)).backend


@pytest.mark.parametrize(("name", "chunk", "normalized"), [("TDNN_F", 20, False), ("CNN", 3, True)])
def test_scores_are_those_of_kaldis_online_decoder(
    tmp_path, samples, frames, name, chunk, normalized
):
    """In a graph with one path, a lattice's acoustic cost is the sum of one pdf's scores."""
    network = nnet3.raw_network(getattr(nnet3, name))
    model, mfcc, ivectors = files = write_model(tmp_path, frames, network, "[ 0.2 0.3 0.5 ]")
    clips = {"a": samples[:20_000], "b": samples[20_000:23_000], "c": samples[23_000:40_000]}
    for key, clip in clips.items():
        soundfile.write(tmp_path / f"{key}.wav", clip, 16_000)
    (tmp_path / "wav.scp").write_text("".join(f"{k} {tmp_path / k}.wav\n" for k in clips))
    (tmp_path / "spk2utt").write_text("speaker a b c\n")
    (tmp_path / "graph").write_bytes(kaldi("fstcompile", input=b"0 0 1 0\n0\n"))
    stats = tmp_path / "global_cmvn.stats" if normalized else None
    cmvn = f"--global-cmvn-stats={stats}", f"--cmvn-config={tmp_path / 'online_cmvn.conf'}"
    lattices = kaldi(
        "online2-wav-nnet3-latgen-faster",
        *(cmvn if normalized else ()),
        *(f"--mfcc-config={mfcc}", f"--ivector-extraction-config={ivectors}"),
        *(f"--frames-per-chunk={chunk}", "--frame-subsampling-factor=3", "--acoustic-scale=1"),
        *("--chunk-length=0.005", model, tmp_path / "graph", f"ark:{tmp_path / 'spk2utt'}"),
        *(f"scp:{tmp_path / 'wav.scp'}", "ark,t:-"),
    ).decode()
    costs = [re.findall(r",(\S+),(\S+)", lattice) for lattice in lattices.strip().split("\n\n")]

    options = ChainOptions(frames_per_chunk=chunk, global_cmvn_stats=stats)
    backend = backend_of(tmp_path, files, options)
    whole = backend.prepare([backend.frontend.static_features(clip) for clip in clips.values()])
    live = backend.live_speaker()
    assert backend.incremental
    for clip, inputs, arcs in zip(clips.values(), whole.adapted, costs, strict=True):
        scores = backend.log_likelihoods(inputs)[:, 0]
        assert len(scores) == sum(len(labels.split("_")) for _, labels in arcs)
        assert -scores.sum() == pytest.approx(
            sum(float(c) for c, _ in arcs), abs=1e-3 * len(scores)
        )
        live.begin()
        pieces = [live.accept(piece)[0] for piece in np.array_split(clip, 23)]
        np.testing.assert_allclose(np.concatenate([*pieces, live.finish()[0]]), inputs, atol=1e-3)
        live.remember()
    assert backend.log_likelihoods(backend.prepare([frames[:0]]).adapted[0]).shape == (0, 3)


@pytest.mark.parametrize(
    ("old", "new", "message"),
    [
        ("RectifiedLinearComponent", "LstmNonlinearityComponent", "has LstmNonlinearityComponent"),
        ("Scale(0.75, one)", "IfDefined(Offset(two, -3))", "a recurrence at"),
        ("Scale(0.75, one)", "Round(one, 3)", "descriptor Round"),
        ("Scale(0.75, one)", "Switch(one, one)", "descriptor Switch"),
        ("Scale(0.75, one)", "Offset(one, 99999)", "not valid"),
        ("Scale(0.75, one)", "Scale(0.75, none)", "lacks the node 'none'"),
        ("name=input dim=8", "name=input dim=9", "do not fit its input"),
        ("name=input dim=8", "name=input dim=2000000000", "out of range"),
        ("</Nnet3>", "", "cut short"),
        ("<Nnet3>", "<Nnet>", "no nnet3 network"),
    ],
)
def test_what_we_lack_is_refused_by_name(tmp_path, old, new, message):
    data = (GOLDEN / "nnet3.raw").read_bytes()
    assert old.encode() in data
    (tmp_path / "final.raw").write_bytes(data.replace(old.encode(), new.encode()))
    with pytest.raises(InputError, match=f"final.raw: .*{message}"):
        convert_network(tmp_path / "final.raw", 3)


def test_files_that_do_not_belong_together_are_refused(tmp_path, frames):
    _, mfcc, config = write_model(tmp_path, frames, "")
    network = GOLDEN / "nnet3.raw"
    with pytest.raises(InputError, match="takes i-vectors"):
        write_chain_acoustics(tmp_path, network, mfcc, None)
    nnet3.write_extractor(tmp_path, frames, size=4)
    with pytest.raises(InputError, match="other dimensions"):
        write_chain_acoustics(tmp_path, network, mfcc, config)
    mfcc.write_text("")
    with pytest.raises(InputError, match=r"takes 8 features a frame, and .* makes 13"):
        write_chain_acoustics(tmp_path, network, mfcc, tmp_path)


def test_the_first_stored_network_still_scores_as_kaldis_file_does(frames):
    inputs = np.hstack([frames[:50], frames[:50, :IVECTOR_DIM]]) / 10
    expected = convert_network(GOLDEN / "nnet3.raw", 3).network(inputs)
    stored = Network.load(GOLDEN / "nnet3-1.safetensors")
    np.testing.assert_allclose(stored(inputs), expected, atol=1e-3)


def test_the_first_stored_input_steps_still_give_the_extractors_ivectors(frames):
    stored = NetworkInput.load(GOLDEN / "nnet3-input-1.npz")
    extractor = read_ivector_extractor(GOLDEN / "kaldi-ivectors")
    fresh = NetworkInput(24, 6, extractor.cmvn, extractor)
    found, expected = (InputStream(s, Adaptation()).accept(frames, True) for s in (stored, fresh))
    np.testing.assert_allclose(found, expected, atol=1e-3)


def test_pitch_follows_the_features_and_stays_out_of_the_ivectors(tmp_path, samples, frames):
    network = nnet3.TDNN_F.replace("name=input dim=8", "name=input dim=12")
    network = network.replace("input-dim=8 output-dim=8", "input-dim=12 output-dim=8")
    files = write_model(tmp_path, frames, nnet3.raw_network(network))
    (config := tmp_path / "pitch.conf").write_text(PITCH)
    backend = backend_of(tmp_path, files, ChainOptions(pitch_config=config))
    soundfile.write(tmp_path / "a.wav", samples, 16_000)
    arguments = f"--config={config}", f"scp:echo a {tmp_path / 'a.wav'}|", "ark:-"
    pitch = nnet3.matrices(kaldi("compute-and-process-kaldi-pitch-feats", *arguments))["a"]
    [inputs] = backend.from_features(backend.frontend.static_features(samples)).adapted
    np.testing.assert_allclose(inputs[:, DIM : DIM + 4], pitch[: len(inputs)], atol=0.02)
    plain = InputStream(backend.steps, Adaptation()).accept(frames, last=True)
    np.testing.assert_allclose(inputs[:, DIM + 4 :], plain[:, DIM:], atol=1e-3)
    assert not backend.incremental
    with pytest.raises(InputError, match=r"shaped \[frames, 12\]"):
        backend.from_features(frames)
