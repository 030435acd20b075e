"""Stand-ins for exported CTC models, with the exporters' inputs, outputs, metadata and tokens.

Each is a linear classifier of chords. One that streams gives its scores two frames late, through
its cache, so it is right only if its state is carried and its last chunk is padded.
"""

import struct
import tempfile
from functools import cache
from pathlib import Path

import numpy as np
import onnx
from onnx import numpy_helper

from latticework import ModelError
from latticework.frontend.features.log_mels import IcefallMels, NemoMels, WenetMels
from latticework.models.acoustic.onnx_ctc.network import ExportedCtc
from latticework.models.acoustic.onnx_ctc.network_files import add_network
from latticework.models.acoustic.onnx_ctc.token_files import read_tokens, sentencepiece_tokenizer
from latticework.models.tokens import Tokens
from support.tones import CHORDS, RATE

PIECES = {"k": "▁k", "s": "▁s", "a": "a", "i": "i", "o": "o"}
FORMS = ["nemo", "icefall", "wenet", "nemo-streaming", "icefall-streaming", "wenet-streaming"]
TONE = RATE * 16 // 100
MELS = {"nemo": NemoMels, "icefall": IcefallMels, "wenet": WenetMels}
SYMBOLS = {
    "nemo": ["<unk>", *PIECES.values(), "b", "<blk>"],
    "icefall": ["<blk>", "<sos/eos>", "<unk>", *(x.upper() for x in PIECES.values()), "#0", "#1"],
    "wenet": ["<blank>", "<unk>", *(x.upper() for x in PIECES.values()), "<sos/eos>"],
}

_SCORES = """
    means = AveragePool<kernel_shape=[4], strides=[4]>(bins)
    rows = Transpose<perm=[0, 2, 1]>(means)
    product = MatMul(rows, weights)
    now = Add(product, bias)
"""
_DELAYED = """
    both = Concat<axis=1>(before, now)
    late = Slice(both, i0, m2, i1)
    logits = Add(late, blank)
    log_probs = LogSoftmax<axis=2>(logits)
    after = Slice(both, m2, end, i1)
"""
_ZIPFORMER_STATES = {
    "cached_nonlin_attn_0": "1, N, 2, 3",
    "cached_val1_0": "2, N, 5",
    "cached_val2_0": "2, N, 5",
    "cached_conv1_0": "N, 4, 3",
    "cached_conv2_0": "N, 4, 3",
    "embed_states": "N, 128, 3, 19",
}
_GRAPHS = {
    "nemo": f"""(float[N, 80, T] audio_signal, int64[N] length) => (float[N, U, 8] logprobs) {{
        bins = Identity(audio_signal) {_SCORES} logprobs = LogSoftmax<axis=2>(now) }}""",
    "icefall": f"""(float[N, T, 80] x, int64[N] x_lens)
        => (float[N, U, 8] log_probs, int64[N] log_probs_len) {{
        bins = Transpose<perm=[0, 2, 1]>(x) {_SCORES}
        log_probs = LogSoftmax<axis=2>(now) log_probs_len = Div(x_lens, i4) }}""",
    "nemo-streaming": f"""(float[N, 80, T] audio_signal, int64[N] length,
        float[N, A, B, C] cache_last_channel, float[N, D, E, F] cache_last_time,
        int64[N] cache_last_channel_len)
        => (float[N, U, 8] log_probs, int64[N] encoded_lengths, float[N, 1, 2, 8] channel_next,
        float[N, D, E, F] time_next, int64[N] len_next) {{
        bins = Slice(audio_signal, i5, end, i2) before = Squeeze(cache_last_channel, i1)
        {_SCORES} {_DELAYED}
        encoded_lengths = Div(length, i4) channel_next = Unsqueeze(after, i1)
        time_next = Identity(cache_last_time) len_next = Add(cache_last_channel_len, i4) }}""",
    "icefall-streaming": f"""(float[N, 45, 80] x, float[2, N, 8] cached_key_0,
        {"".join(f"float[{shape}] {name}, " for name, shape in _ZIPFORMER_STATES.items())}
        int64[N] processed_lens) => (float[N, 8, 8] log_probs, float[2, N, 8] new_cached_key_0,
        {"".join(f"float[{shape}] new_{name}, " for name, shape in _ZIPFORMER_STATES.items())}
        int64[N] new_processed_lens) {{
        chunk = Slice(x, i0, i32, i1) bins = Transpose<perm=[0, 2, 1]>(chunk)
        before = Transpose<perm=[1, 0, 2]>(cached_key_0) {_SCORES} {_DELAYED}
        new_cached_key_0 = Transpose<perm=[1, 0, 2]>(after)
        {"".join(f"new_{name} = Identity({name}) " for name in _ZIPFORMER_STATES)}
        new_processed_lens = Add(processed_lens, i32) }}""",
    # Its scores are scaled by zero unless the mask opens as many frames as the offset says.
    "wenet-streaming": f"""(float[N, T, 80] x, int64[1] offset, int64[1] required_cache_size,
        float[1, 1, C, 8] attn_cache, float[1, 1, 4, 2] conv_cache, bool[1, 1, M] attn_mask)
        => (float[N, 16, 8] log_probs, float[1, 1, C, 8] next_att_cache,
        float[1, 1, 4, 2] next_conv_cache) {{
        mask = Cast<to=7>(attn_mask) open = ReduceSum<keepdims=0>(mask)
        done = Sub(offset, required_cache_size) filled = Min(done, required_cache_size)
        due = Add(filled, i16) agree = Equal(open, due) gain = Cast<to=1>(agree)
        heard = Mul(x, gain) bins = Transpose<perm=[0, 2, 1]>(heard)
        cache = Squeeze(attn_cache, i0) before = Slice(cache, m2, end, i1) {_SCORES} {_DELAYED}
        all = Concat<axis=1>(cache, now) kept = Slice(all, i16, end, i1)
        next_att_cache = Unsqueeze(kept, i0) next_conv_cache = Identity(conv_cache) }}""",
}
_GRAPHS["wenet"] = _GRAPHS["icefall"].replace("log_probs_len", "log_probs_lens")
_METADATA = {
    "nemo": "model_type=EncDecCTCModelBPE vocab_size=7 normalize_type=per_feature "
    "subsampling_factor=4",
    "icefall": "model_type=zipformer2_ctc",
    "wenet": "model_type=wenet_ctc vocab_size=8 subsampling_factor=4",
    "nemo-streaming": "model_type=EncDecHybridRNNTCTCBPEModel vocab_size=7 normalize_type= "
    "subsampling_factor=4 window_size=21 chunk_shift=16 cache_last_channel_dim1=1 "
    "cache_last_channel_dim2=2 cache_last_channel_dim3=8 cache_last_time_dim1=1 "
    "cache_last_time_dim2=3 cache_last_time_dim3=2",
    "icefall-streaming": "model_type=zipformer2 decode_chunk_len=32 T=45 num_encoder_layers=1 "
    "encoder_dims=4 cnn_module_kernels=7 left_context_len=2 query_head_dims=8 value_head_dims=5 "
    "num_heads=1",
    "wenet-streaming": "model_type=wenet_ctc chunk_size=16 left_chunks=4 head=1 num_blocks=1 "
    "output_size=4 cnn_module_kernel=3 right_context=6 subsampling_factor=4 vocab_size=8",
}


def speak(text):
    """A chord of 160 ms for each letter, and as long a pause for each space."""
    clock = np.arange(TONE) / RATE
    fade = np.minimum(1, np.minimum(clock, clock[::-1]) / 0.01)
    chords = (np.sin(2 * np.pi * np.outer(clock, CHORDS.get(c, ()))).sum(axis=1) for c in text)
    samples = np.concatenate([0.1 * fade * chord for chord in chords])
    return (samples + np.random.default_rng(0).normal(0, 0.003, len(samples))).astype(np.float32)


@cache
def _classifier(form):
    """Least squares, on the middles of chords and of pauses, and on digital silence."""
    family, text = form.partition("-")[0], "  kai so si ka sio kao  "
    names = [symbol.lower() for symbol in SYMBOLS[family]]
    blank = 7 if family == "nemo" else 0
    mels = MELS[family](RATE, 80)
    features, labels = mels(speak(text)), [names.index(PIECES.get(c, names[blank])) for c in text]
    if form == "nemo":
        features = (features - features.mean(axis=0)) / features.std(axis=0)
    rows = [features[16 * n + 4 : 16 * n + 12] for n in range(len(text))]
    rows = np.concatenate([*rows, mels(np.zeros(TONE, np.float32))[:8]])
    targets = 20 * np.eye(8)[np.repeat([*labels, blank], 8)]
    centred = rows - rows.mean(axis=0)
    weights = np.linalg.solve(centred.T @ centred + 100 * np.eye(80), centred.T @ targets)
    return weights, targets.mean(axis=0) - rows.mean(axis=0) @ weights, np.eye(8)[blank]


def write(folder, form, name="model.onnx", weights=None, edit=("", ""), **metadata):
    """`edit` replaces some of the graph's text. A key of the metadata that is None is left out."""
    header = '<ir_version: 8, opset_import: ["": 17]> network '
    model = onnx.parser.parse_model(header + _GRAPHS[form].replace(*edit))
    fitted, bias, blank = _classifier(form)
    floats = {"weights": fitted if weights is None else weights, "bias": bias, "blank": blank}
    constants = {key: np.float32(value) for key, value in floats.items()}
    integers = {f"i{n}": n for n in (0, 1, 2, 4, 5, 16, 32)} | {"m2": -2, "end": 1 << 30}
    constants |= {key: np.array([value], np.int64) for key, value in integers.items()}
    used = {name for node in model.graph.node for name in node.input}
    model.graph.initializer.extend(
        numpy_helper.from_array(value, key) for key, value in constants.items() if key in used
    )
    entries = dict(entry.split("=") for entry in _METADATA[form].split()) | metadata
    onnx.helper.set_model_props(model, {k: str(v) for k, v in entries.items() if v is not None})
    folder.mkdir(parents=True, exist_ok=True)
    (folder / name).write_bytes(model.SerializeToString())
    lines = (f"{symbol} {n}\n" for n, symbol in enumerate(SYMBOLS[form.partition("-")[0]]))
    (folder / "tokens.txt").write_text("".join(lines), encoding="utf-8")
    return folder


def read_table(path):
    read_tokens(path, None, 8, 640).pronounce("kai")


def table_seeds():
    return ["".join(f"{x} {n}\n" for n, x in enumerate(SYMBOLS["icefall"])).encode()]


def read_pieces(path):
    try:
        tokenizer = sentencepiece_tokenizer(path, SYMBOLS["nemo"])
    except ValueError as error:
        raise ModelError(str(error)) from error
    Tokens(Tokens.of(SYMBOLS["nemo"], 640).labels, 640, tokenizer).pronounce("kai")


def piece_seeds():
    """A unigram and a BPE model of SentencePiece, with only their pieces and their algorithm."""

    def field(tag, data):
        return bytes([tag, len(data)]) + data

    names = enumerate([*PIECES.values(), "b", "▁", "k"])
    pieces = (field(10, x.encode()) + b"\x15" + struct.pack("<f", -n) for n, x in names)
    listed = b"".join(field(10, piece) for piece in pieces)
    return [listed + field(18, bytes([24, algorithm])) for algorithm in (1, 2)]


def read_network(path):
    path.with_name("data").write_bytes(bytes(4096))
    with tempfile.TemporaryDirectory() as folder:
        ExportedCtc(add_network(path, Path(folder), str)).measure()


def network_seeds():
    """A streaming network whose weights are in another file."""
    with tempfile.TemporaryDirectory() as folder:
        path = write(Path(folder), "nemo-streaming") / "model.onnx"
        onnx.save(onnx.load(path), path, save_as_external_data=True, location="data")
        return [path.read_bytes()]
