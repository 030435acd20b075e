"""Converts a Hugging Face Whisper model into a model folder, once, in the user's cache."""

import logging
from dataclasses import replace
from pathlib import Path

import numpy as np

from latticework._progress import Advance, progress
from latticework._types import PathLike
from latticework.errors import ModelError
from latticework.frontend.features.frontend import Frontend
from latticework.models import hub, parts
from latticework.models.acoustic.whisper.checkpoint import Checkpoint
from latticework.models.acoustic.whisper.network import (
    DECODER,
    ENCODER,
    MAX_TOKENS,
    PADDING,
    TOKENIZER,
    VOCABULARY,
    WEIGHTS,
    encoder_input,
)
from latticework.models.acoustic.whisper.padding import PEAK, WINDOW, Padding
from latticework.models.acoustic.whisper.vocabulary import Vocabulary
from latticework.models.folder_writing import cached_folder
from latticework.models.lexicon import Lexicon
from latticework.models.manifest import Manifest
from latticework.models.onnx_runtime import open_session
from latticework.models.settings import Beams, Decision, Weights

_RECIPE = 2  # raise it when these folders change, so that cached ones are made again
_MULTILINGUAL_TOKENS = 51_865
_WEIGHTS = Weights(0.25, -1.0)
_MANIFEST = Manifest(
    frontend=Frontend(16_000, "waveform", deltas=0, normalize_mean=False),
    beams=Beams(beam=2.5, lattice_beam=10, max_active=3, min_active=1),
    search_weights=_WEIGHTS,
    rescoring_weights=_WEIGHTS,
    # From benchmarks/accuracy/whisper_calibration.py, with Whisper base on noisy training speech.
    decision=Decision(confidence=(0.007, 0.661, 0.087, 0.194, 0.082)),
    backend="whisper",
    topology="subwords",
    vad="neural",
)

_log = logging.getLogger(__name__)


def convert(model: PathLike, source: Path) -> Path:
    """Return the model folder for the files in `source`, which the user named as `model`."""

    if not any((source / name).exists() for name in (TOKENIZER, "vocab.json")):
        raise ModelError(
            f"{model}: has no tokeniser. If its download was cut short, try again with the "
            f"network. If it is a fine-tune, copy its base model's {TOKENIZER} into {source}."
        )

    def fill(folder: Path) -> Manifest:
        try:
            with progress("Converting the model to 8 bits", 4) as advance:
                languages = _write_parts(Checkpoint(source), source, folder, advance)
        except (ValueError, LookupError, TypeError, ArithmeticError, ModelError) as error:
            cause = f"it lacks {error}" if isinstance(error, KeyError) else str(error)
            raise hub.damage_error(model, source, cause) from error
        language = {"language": languages[0]} if len(languages) == 1 else {}
        return replace(_MANIFEST, provenance={"source": str(model), **language})

    return cached_folder("whisper", (_RECIPE, PEAK, source, hub.stamp(source)), fill)


def _check_sizes(weights: Checkpoint, vocabulary: Vocabulary) -> None:
    """Raise `ValueError` unless the configuration, the weights and the tokeniser fit each other."""
    config, width = weights.config, weights.config["d_model"]
    weights.check_shape("encoder.conv1.weight", width, config["num_mel_bins"], 3)
    weights.check_shape("encoder.embed_positions.weight", WINDOW, width)
    weights.check_shape("decoder.embed_positions.weight", MAX_TOKENS, width)
    weights.check_shape("decoder.embed_tokens.weight", config["vocab_size"], width)
    if vocabulary.special["notimestamps"] >= config["vocab_size"]:
        raise ValueError("its tokeniser has more tokens than its weights")


def _write_parts(
    weights: Checkpoint, source: Path, folder: Path, advance: Advance
) -> tuple[str, ...]:
    """Write the graphs, the vocabulary and the padding, and return the model's languages."""
    from latticework.models.acoustic.whisper.onnx_graphs import write_decoder, write_encoder
    from latticework.models.onnx_writer import GraphWriter

    config, probe = weights.config, folder / ".probe.onnx"
    suppressed = weights.generation.get("suppress_tokens") or ()
    multilingual = weights.generation.get(
        "is_multilingual", config["vocab_size"] >= _MULTILINGUAL_TOKENS
    )
    vocabulary = Vocabulary.of(_write_tokenizer(source, folder), suppressed, multilingual)
    if not {"startoftranscript", "notimestamps", "transcribe"} <= vocabulary.special.keys():
        raise ValueError("its tokeniser lacks Whisper's special tokens")
    _check_sizes(weights, vocabulary)
    vocabulary.save(folder / VOCABULARY)
    Lexicon({}).save(folder / parts.LEXICON)
    advance()
    with (folder / WEIGHTS).open("wb") as data:
        outputs, inner = write_encoder(graph := GraphWriter(data), weights)
        graph.save(folder / ENCODER, outputs)
        graph.save(probe, inner)
        advance()
        outputs = write_decoder(graph := GraphWriter(data), weights, _alignment_heads(weights))
        graph.save(folder / DECODER, outputs)
        advance()
    write_padding(probe, folder)
    advance()
    return vocabulary.languages


def write_padding(probe: Path, folder: Path) -> None:
    """Store what the graph `probe` gives for a whole window of silence, and delete that graph."""
    session = open_session(probe)
    mels, *others = session.get_inputs()
    inputs = {x.name: np.zeros((0, x.shape[1]), np.float32) for x in others}
    inputs["mels"] = encoder_input(np.zeros(0, np.float32), mels.shape[1], WINDOW)
    names = [output.name for output in session.get_outputs()]
    Padding(dict(zip(names, session.run(None, inputs), strict=True))).save(folder / PADDING)
    probe.unlink()


def _write_tokenizer(source: Path, folder: Path) -> dict[str, int]:
    """Keep the tokeniser, for prompts, and return its tokens. A fine-tune may have it in parts."""
    from tokenizers import ByteLevelBPETokenizer, Tokenizer

    try:
        if (source / TOKENIZER).exists():
            tokenizer = Tokenizer.from_file(str(source / TOKENIZER))
        else:
            tokenizer = ByteLevelBPETokenizer(
                str(source / "vocab.json"), str(source / "merges.txt")
            )
    except Exception as error:  # it raises nothing more specific
        raise ValueError(f"its tokeniser cannot be read: {error}") from error
    tokenizer.save(str(folder / TOKENIZER), pretty=False)
    tokens = dict(tokenizer.get_vocab()) | hub.read_json(source / "added_tokens.json")
    end = tokens["<|endoftext|>"]
    usable = {name: n for name, n in tokens.items() if n < end or name.startswith("<|")}
    if added := len(tokens) - len(usable):
        _log.warning("%s: %d tokens were added to Whisper's, and are never written.", source, added)
    return usable


def _alignment_heads(weights: Checkpoint) -> list[list[int]]:
    """Return the (layer, head) pairs that follow the audio; by default, all of the upper half.

    A distilled model may name layers that it no longer has.
    """
    layers, heads = (weights.config[f"decoder_{n}"] for n in ("layers", "attention_heads"))
    named = weights.generation.get("alignment_heads") or []
    upper = [[layer, head] for layer in range(layers // 2, layers) for head in range(heads)]
    return [[at, head] for at, head in named if at < layers and head < heads] or upper
