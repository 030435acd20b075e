"""Prints a Whisper model's words for each file: greedily, in float32, with transformers."""

import re
import sys

import soundfile
from transformers import WhisperForConditionalGeneration, WhisperProcessor, logging

logging.set_verbosity_error()
name, *paths = sys.argv[1:]
processor = WhisperProcessor.from_pretrained(name)
network = WhisperForConditionalGeneration.from_pretrained(name)
for path in paths:
    samples, rate = soundfile.read(path)
    long = len(samples) > 30 * rate
    how = {"truncation": False, "padding": "longest", "return_attention_mask": True} if long else {}
    inputs = processor(samples, sampling_rate=rate, return_tensors="pt", **how)
    [tokens] = network.generate(**inputs, language="en", task="transcribe", return_timestamps=long)
    print(re.sub(r"\s+", " ", processor.decode(tokens, skip_special_tokens=True)))
