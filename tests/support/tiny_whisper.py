"""Whisper models with a few random weights, saved by transformers as a fine-tune would be."""

import json

from support.outside import peer
from support.tiny import neural

_TASKS = ["translate", "transcribe", "startoflm", "startofprev", "nospeech", "notimestamps"]


def write_whisper(
    folder, *, languages=("en", "de"), size=None, dtype="float32", shard="1GB", **more
):
    """Return the network. Its text tokens are the bytes, and enough words for `size` tokens."""
    transformers, torch, tokenizers = neural(), peer("torch", "neural"), peer("tokenizers")
    special = [f"<|{name}|>" for name in ("endoftext", "startoftranscript", *languages, *_TASKS)]
    names = sorted(tokenizers.pre_tokenizers.ByteLevel.alphabet())
    names += [f"Ġw{n}" for n in range((size or 300) - len(names) - len(special))]
    end = len(names)
    sizes = {"d_model": 32, "encoder_layers": 2, "decoder_layers": 2, "init_std": 0.15}
    for side in ("encoder", "decoder"):
        sizes |= {f"{side}_attention_heads": 2, f"{side}_ffn_dim": 48}
    ids = dict.fromkeys(["pad_token_id", "bos_token_id", "eos_token_id"], end)
    config = transformers.WhisperConfig(
        vocab_size=end + len(special), decoder_start_token_id=end + 1, **ids, **sizes | more
    )
    network = transformers.WhisperForConditionalGeneration(config).eval()
    with torch.no_grad():
        for values in network.parameters():
            if values.ndim == 1:  # biases and gains, which start as zeros and ones
                values += 0.1 * torch.randn_like(values)
    network.to(getattr(torch, dtype)).save_pretrained(folder, max_shard_size=shard)
    (folder / "generation_config.json").unlink()
    (folder / "vocab.json").write_text(json.dumps({name: n for n, name in enumerate(names)}))
    (folder / "merges.txt").write_text("#version: 0.2\n")
    added = {name: n for n, name in enumerate(special, end)}
    (folder / "added_tokens.json").write_text(json.dumps(added))
    return network.float()
