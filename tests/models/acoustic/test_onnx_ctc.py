"""Stand-ins for NeMo's, icefall's and WeNet's exports, against sherpa-onnx and SentencePiece."""

import io
import shutil
from dataclasses import replace
from itertools import groupby

import numpy as np
import onnx
import pytest

from latticework import Model, ModelError, Recognizer, Samples, TextAligner, build_graph
from latticework.frontend.audio.reading import read_audio
from latticework.models.acoustic import ctc_folders
from latticework.models.acoustic.onnx_ctc.conversion import _is_english
from latticework.models.acoustic.onnx_ctc.token_files import read_token_table, read_tokens
from latticework.models.tokens import Tokens
from support.exported_ctc import FORMS, RATE, SYMBOLS, speak, write
from support.outside import GOLDEN, ROOT, SAMPLE, peer
from support.stand_in_hub import NAME, StandInHub

TEXT = "kai so si ka"
SPEECH = speak(f"  {TEXT}  ")


@pytest.fixture(autouse=True)
def _chords_are_speech(monkeypatch):
    manifest = replace(ctc_folders.CTC_MANIFEST, vad="energy")
    monkeypatch.setattr(ctc_folders, "CTC_MANIFEST", manifest)


def greedy(model, samples=SPEECH):
    best = model.backend.encode(samples).argmax(axis=1)
    return "".join(model.tokens.labels[n] for n, _ in groupby(best)).replace("▁", " ").strip()


def sherpa_text(folder, form, samples):
    sherpa, (family, _, streaming) = peer("sherpa_onnx"), form.partition("-")
    kind = {"icefall": "zipformer2" if streaming else "zipformer"}.get(family, family)
    maker = sherpa.OnlineRecognizer if streaming else sherpa.OfflineRecognizer
    files = {"model": str(folder / "model.onnx"), "tokens": str(folder / "tokens.txt")}
    recognizer = getattr(maker, f"from_{kind}_ctc")(**files, num_threads=1)
    stream = recognizer.create_stream()
    stream.accept_waveform(RATE, samples)
    if not streaming:
        recognizer.decode_stream(stream)
        return stream.result.text.lower().strip()
    stream.input_finished()
    while recognizer.is_ready(stream):
        recognizer.decode_stream(stream)
    return recognizer.get_result(stream).lower().strip()


@pytest.mark.parametrize("form", FORMS)
def test_each_form_gives_the_words_that_sherpa_onnx_does(form, tmp_path):
    model = Model(write(tmp_path, form))
    # sherpa-onnx ends WeNet's filters at 7.6 kHz, not at 8 as WeNet does, which moves high chords.
    text = "kai ko ka" if "wenet" in form else TEXT
    samples = speak(f"  {text}{' ' * (6 if 'streaming' in form else 2)}")
    assert greedy(model, samples) == sherpa_text(tmp_path, form, samples) == text
    assert (model.frame_shift, model.backend.incremental) == (640, "streaming" in form)
    words = Recognizer(model).transcribe(Samples(SPEECH, RATE)).words
    assert [word.word for word in words] == TEXT.split()
    late = 0.08 * ("streaming" in form)
    starts = [word.start - late for word in words]
    np.testing.assert_allclose(starts, [0.32, 0.96, 1.44, 1.92], atol=0.09)


@pytest.mark.parametrize("form", ["icefall", "icefall-streaming"])
def test_random_weights_give_the_tokens_of_sherpa_onnx(form, tmp_path):
    weights, samples = np.random.default_rng(0).normal(size=(80, 8)), read_audio(SAMPLE)
    weights[:, 1:3] = weights[:, :1]  # the markers, which sherpa-onnx would write
    model = Model(write(tmp_path, form, weights=20 * (weights - weights.mean(axis=0))))
    theirs = sherpa_text(tmp_path, form, samples).replace("<unk>", "").replace("<sos/eos>", "")
    assert len(theirs) > 20
    assert greedy(model, samples).startswith(theirs.strip())


@pytest.mark.parametrize("form", FORMS[3:])
def test_a_stream_scores_as_a_file_and_keeps_its_last_token(form, tmp_path):
    backend = Model(write(tmp_path, form)).backend
    samples = speak(f"  {TEXT}")[:-1280]  # the last token comes after the audio's end
    rows, scorer = samples.reshape(-1, 160), backend.scorer()
    pieces = np.split(rows, [0, 1, 2, 30, 31, 150])
    blocks = [block for piece in pieces for block in scorer.accept(piece, last=False)]
    assert sum(map(len, blocks)) > len(rows) // 4 - 20
    scores = np.concatenate([*blocks, *scorer.accept(rows[:0], last=True)])
    np.testing.assert_allclose(scores, backend.log_likelihoods(rows), atol=1e-3)
    assert greedy(Model(tmp_path), samples) == TEXT
    assert len(scores) == len(rows) // 4


@pytest.mark.parametrize("form", FORMS)
def test_short_and_long_audio_has_its_own_length(form, tmp_path):
    model = Model(write(tmp_path, form))
    for frames in (0, 1, 5):
        assert len(model.backend.encode(np.zeros((frames, 160), np.float32))) <= frames // 4 + 1
    assert greedy(model, np.tile(SPEECH, 11)) == " ".join([TEXT] * 11)


@pytest.mark.parametrize("form", ["nemo", "icefall-streaming"])
def test_it_takes_what_other_ctc_models_take(form, tmp_path):
    source, audio = write(tmp_path / "source", form), Samples(SPEECH, RATE)
    (tmp_path / "text").write_text("kai so\nsi ka so\n")
    build_graph(source, tmp_path / "built", text=tmp_path / "text")
    shutil.rmtree(source)
    recognizer = Recognizer(tmp_path / "built")
    assert recognizer.model.lexicon.entries["kai"] == (("▁k", "a", "i"),)
    assert recognizer.transcribe(audio, hotwords=["si"], keep_lattices=True).text == TEXT
    assert recognizer.transcribe(audio, phrases=[TEXT, "so ka"]).text == TEXT
    assert [
        word.word for word in TextAligner(recognizer.model).align(audio, TEXT).words
    ] == TEXT.split()
    stream, partials, ended = recognizer.stream(), set(), []
    for piece in np.array_split(np.concatenate([SPEECH, speak(" " * 9)] * 2), 40):
        ended += stream.feed(piece)
        partials.add(stream.partial)
    assert [segment.text for segment in ended] == [TEXT, TEXT]
    assert len(partials) > 2


def test_nemos_own_export_needs_no_metadata_and_no_blank(tmp_path):
    bare = dict.fromkeys(["model_type", "vocab_size", "normalize_type", "subsampling_factor"])
    write(tmp_path, "nemo", **bare)
    lines = (f"{symbol} {n}\r\n" for n, symbol in enumerate(SYMBOLS["nemo"][:-1]))
    (tmp_path / "tokens.txt").write_text("".join(lines), encoding="utf-8-sig")
    assert greedy(Model(tmp_path), SPEECH / 30) == TEXT


def test_states_of_undeclared_shapes_come_from_the_metadata(tmp_path):
    write(tmp_path, "icefall-streaming", edit=("[2, N, 8] cached", "[L, N, D] cached"))
    assert greedy(Model(tmp_path)) == TEXT


@pytest.mark.parametrize("in_one_file", [True, False])
def test_external_weights_are_joined_and_kept(in_one_file, tmp_path):
    path = write(tmp_path / "source", "nemo") / "model.onnx"
    options = {"all_tensors_to_one_file": in_one_file, "size_threshold": 0, "location": "data"}
    onnx.save(onnx.load(path), path, save_as_external_data=True, **options)
    build_graph(path, tmp_path / "built", phrases=[TEXT])
    data = path.with_name("data" if in_one_file else "weights")
    data.write_bytes(data.read_bytes()[:100])
    assert greedy(Model(tmp_path / "built")) == TEXT
    path.touch()
    with pytest.raises(ModelError, match=f"weights in {data.name}, which is absent or cut short"):
        Model(path)


def test_the_network_is_chosen_among_a_folders_files(tmp_path):
    write(tmp_path, "icefall-streaming", "ctc-epoch-1-chunk-16.int8.onnx")
    (tmp_path / "ctc-epoch-1-chunk-16.onnx").write_text("version https://git-lfs.github.com/spec")
    for part in ("encoder", "decoder", "joiner"):
        (tmp_path / f"{part}-epoch-1.onnx").touch()
    assert Model(tmp_path).backend.incremental
    write(tmp_path, "icefall", "ctc-epoch-2.onnx")
    with pytest.raises(ModelError, match=r"several networks: .*ctc-epoch-2"):
        Model(tmp_path)
    assert not Model(tmp_path / "ctc-epoch-2.onnx").backend.incremental


def test_only_one_network_is_fetched_from_the_hub(tmp_path, monkeypatch):
    write(write(tmp_path / "source", "nemo"), "nemo", "model.int8.onnx")
    server = StandInHub(tmp_path / "source", tmp_path / "hub", monkeypatch)
    assert greedy(Model(NAME)) == TEXT
    assert server.fetched == ["model.onnx", "tokens.txt"]
    server.online, server.requests = False, 0
    assert (greedy(Model(NAME)), server.requests) == (TEXT, 0)


@pytest.mark.parametrize(
    ("files", "message"),
    [
        (["encoder.onnx", "decoder.onnx", "joiner.onnx"], "is a transducer"),
        (["encoder-model.onnx", "decoder_joint-model.onnx"], "is a transducer"),
        (["tiny-encoder.int8.onnx", "tiny-decoder.int8.onnx"], "attention decoder"),
        (["model.onnx"], "has no tokens.txt"),
    ],
)
def test_other_kinds_of_folder_are_refused_by_name(files, message, tmp_path):
    for name in files:
        (tmp_path / name).touch()
    with pytest.raises(ModelError, match=message):
        Model(tmp_path)


@pytest.mark.parametrize(
    ("form", "changes", "message"),
    [
        ("icefall", {"model_type": "paraformer"}, "of the type 'paraformer'"),
        ("icefall", {"edit": ("log_probs", "encoder_out")}, "part of a transducer"),
        ("icefall-streaming", {"T": None}, "no 'T' in its metadata"),
        ("icefall-streaming", {"decode_chunk_len": 0}, "chunks of 45 frames every 0"),
        ("icefall-streaming", {"T": 77}, "cannot be run"),
        ("nemo", {"normalize_type": "fixed_mean"}, "normalises by 'fixed_mean'"),
        ("nemo", {"weights": np.full((80, 8), np.nan)}, "not numbers"),
        ("nemo-streaming", {"window_size": "1e9"}, "is not a size"),
        ("nemo-streaming", {f"cache_last_time_dim{n}": 60_000 for n in (1, 2)}, "its state would"),
    ],
)
def test_other_networks_are_refused_by_name(form, changes, message, tmp_path, capfd):
    with pytest.raises(ModelError, match=rf"model\.onnx: .*{message}"):
        Model(write(tmp_path, form, **changes))
    assert not capfd.readouterr().err


def test_damaged_files_are_refused(tmp_path):
    tokens = write(tmp_path, "nemo") / "tokens.txt"
    for text, message in [
        ("a 0\nb\n", r"tokens\.txt:2: is not a token"),
        ("a 0\nb 2\n", "no token with the number 1"),
        ("a 0\n<blk> 1\n", "has 2 tokens, and the network scores 8"),
        ("".join(f"{c} {n}\n" for n, c in enumerate("abcdefgh")), "which token is the blank"),
    ]:
        tokens.write_text(text)
        with pytest.raises(ModelError, match=message):
            Model(tmp_path)
    tokens.write_text("  0\na 1\n7 2\n")
    assert read_token_table(tokens) == [" ", "a", "7"]
    for data in ((tmp_path / "model.onnx").read_bytes()[:2000], b""):
        (tmp_path / "model.onnx").write_bytes(data)
        with pytest.raises(ModelError, match=r"model\.onnx: cannot be .*download it again"):
            Model(tmp_path)


@pytest.mark.parametrize(("algorithm", "case"), [("unigram", str.upper), ("bpe", str.lower)])
def test_words_are_split_as_sentencepiece_does(algorithm, case, tmp_path, caplog):
    sentencepiece, written = peer("sentencepiece"), io.BytesIO()
    words = [case(x) for x in (ROOT / "LICENSE").read_text().split() if x.isalpha()]
    options = {"vocab_size": 200, "model_type": algorithm, "minloglevel": 2, "num_threads": 1}
    options |= {"user_defined_symbols": ["<blk>"], "character_coverage": 1.0}
    sentencepiece.SentencePieceTrainer.train(
        sentence_iterator=iter(words), model_writer=written, **options
    )
    theirs = sentencepiece.SentencePieceProcessor(model_proto=written.getvalue())
    table, pieces = tmp_path / "tokens.txt", tmp_path / "bpe.model"
    lines = (f"{theirs.id_to_piece(199 - n)} {n}\n" for n in range(200))
    table.write_text("".join(lines), encoding="utf-8")
    pieces.write_bytes(written.getvalue())
    tokens = read_tokens(table, pieces, 200, 640)
    for word in {*words, case("sentences")}:
        assert tokens.pronounce(word) == [tuple(map(str.lower, theirs.encode(word, out_type=str)))]
    pieces.write_bytes(written.getvalue()[:999])
    assert not read_tokens(table, pieces, 200, 640).tokenizer
    assert "the pieces of each word are guessed" in caplog.text


def test_only_english_pieces_get_the_english_words():
    letters = ["", *"abcdefghijklmnopqrstuvwxyz"]
    assert _is_english(Tokens.of([*letters, " "], 640))
    assert _is_english(Tokens.of([*letters, "▁THE", "▁AND", "▁OF"], 640))
    assert not _is_english(Tokens.of([*letters, "▁het", "▁een", "▁of"], 640))
    assert not _is_english(Tokens.of([*letters, " ", "ñ"], 640))


def test_a_stored_folder_opens():
    assert greedy(Model(GOLDEN / "onnx-ctc-1")) == TEXT
