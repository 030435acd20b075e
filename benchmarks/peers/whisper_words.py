"""Prints a Whisper model's words for each file: greedily, in float32, with transformers."""

import argparse
import re

import soundfile
from transformers import WhisperForConditionalGeneration, WhisperProcessor, logging

logging.set_verbosity_error()
parser = argparse.ArgumentParser(description=__doc__)
parser.add_argument("model")
parser.add_argument("audio", nargs="+")
arguments = parser.parse_args()
processor = WhisperProcessor.from_pretrained(arguments.model)
network = WhisperForConditionalGeneration.from_pretrained(arguments.model)
for path in arguments.audio:
    samples, rate = soundfile.read(path)
    long = len(samples) > 30 * rate
    how = {"truncation": False, "padding": "longest", "return_attention_mask": True} if long else {}
    inputs = processor(samples, sampling_rate=rate, return_tensors="pt", **how)
    [tokens] = network.generate(**inputs, language="en", task="transcribe", return_timestamps=long)
    print(re.sub(r"\s+", " ", processor.decode(tokens, skip_special_tokens=True)))
