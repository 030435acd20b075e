"""Hugging Face models of a few thousand random weights, and made-up CTC outputs."""

import json

import numpy as np

from support.outside import peer

LETTERS = ["<pad>", "|", *"abcdefghijklmnopqrstuvwxyz'"]


def neural():
    peer("torch", "neural").manual_seed(0)
    return peer("transformers", "neural")


def write_ctc(folder, letters=("<pad>", "<unk>", "|", *"aäbkosi"), **saving):
    transformers = neural()
    config = transformers.Wav2Vec2Config(
        vocab_size=len(letters),
        hidden_size=16,
        num_hidden_layers=1,
        num_attention_heads=2,
        intermediate_size=16,
        conv_dim=(8, 8),
        conv_kernel=(40, 16),
        conv_stride=(40, 8),
        num_conv_pos_embeddings=4,
        num_conv_pos_embedding_groups=2,
        feat_extract_norm="layer",
        initializer_range=1.0,
    )
    transformers.Wav2Vec2ForCTC(config).save_pretrained(folder, **saving)
    (folder / "vocab.json").write_text(json.dumps({c: n for n, c in enumerate(letters)}))
    transformers.Wav2Vec2CTCTokenizer(folder / "vocab.json").save_pretrained(folder)
    transformers.Wav2Vec2FeatureExtractor(do_normalize=False).save_pretrained(folder)
    return folder


def write_piece_ctc(folder, kind, text):
    """A CTC model with a tokeniser of word pieces, trained on the lines of `text`."""
    transformers, tokenizers = neural(), peer("tokenizers", "neural")
    models, splitters, trainers = tokenizers.models, tokenizers.pre_tokenizers, tokenizers.trainers
    model, splitter, trainer = {
        "unigram": (models.Unigram(), splitters.Metaspace(), trainers.UnigramTrainer),
        "bpe": (models.BPE(unk_token="<unk>"), splitters.Metaspace(), trainers.BpeTrainer),
        "bytes": (models.BPE(), splitters.ByteLevel(add_prefix_space=False), trainers.BpeTrainer),
        "wordpiece": (
            models.WordPiece(unk_token="<unk>"),
            splitters.WhitespaceSplit(),
            trainers.WordPieceTrainer,
        ),
    }[kind]
    tokenizer = tokenizers.Tokenizer(model)
    tokenizer.pre_tokenizer = splitter
    options = {"vocab_size": 30, "special_tokens": ["<pad>", "<unk>"], "show_progress": False}
    options |= {"unk_token": "<unk>"} if kind == "unigram" else {}
    tokenizer.train_from_iterator(text, trainer(**options))
    write_ctc(folder, [tokenizer.id_to_token(n) for n in range(tokenizer.get_vocab_size())])
    for name in ("vocab.json", "tokenizer_config.json", "added_tokens.json"):
        (folder / name).unlink(missing_ok=True)
    transformers.PreTrainedTokenizerFast(
        tokenizer_object=tokenizer, pad_token="<pad>", unk_token="<unk>"
    ).save_pretrained(folder)
    return folder, tokenizer


def write_causal(folder, family="GPT2"):
    """Its tokens are single characters."""
    transformers, tokenizers = neural(), peer("tokenizers", "neural")
    names = ["<e>", *(chr(code) for code in range(32, 127))]
    model = tokenizers.models.BPE({name: n for n, name in enumerate(names)}, [], unk_token="<e>")
    transformers.PreTrainedTokenizerFast(
        tokenizer_object=tokenizers.Tokenizer(model), eos_token="<e>"
    ).save_pretrained(folder)
    sizes = {"hidden_size": 16, "num_hidden_layers": 2, "num_attention_heads": 2}
    config = getattr(transformers, f"{family}Config")(
        vocab_size=len(names), intermediate_size=16, initializer_range=0.2, **sizes
    )
    transformers.AutoModelForCausalLM.from_config(config).save_pretrained(folder)
    return folder


def emissions(frames, labels=LETTERS, rest=-15.0):
    """Each frame is a label, or some with their probabilities. `_` is the first label."""
    values = np.full((len(frames), len(labels)), rest)
    for row, frame in zip(values, frames, strict=True):
        for label, share in (frame if isinstance(frame, dict) else {frame: 1}).items():
            row[0 if label == "_" else labels.index(label)] = np.log(share)
    return values - np.logaddexp.reduce(values, axis=1, keepdims=True)


def spelled(text):
    return [frame for letter in text.replace(" ", "|") for frame in (letter, "_")]
