"""Prints each id of a `wav.scp` with Vosk's words, feeding it audio as its examples do."""

import argparse
import json
import time
import wave
from pathlib import Path

import vosk

parser = argparse.ArgumentParser(description=__doc__)
parser.add_argument("model")
parser.add_argument("table", type=Path)
parser.add_argument("loading", type=Path, help="gets the CPU seconds until the model was loaded")
arguments = parser.parse_args()
model = vosk.Model(arguments.model)
arguments.loading.write_text(f"{time.process_time()}\n")
for line in arguments.table.read_text().splitlines():
    key, path = line.split(maxsplit=1)
    with wave.open(path) as audio:
        recognizer = vosk.KaldiRecognizer(model, audio.getframerate())
        results = []
        while samples := audio.readframes(4000):
            if recognizer.AcceptWaveform(samples):
                results.append(recognizer.Result())
    results.append(recognizer.FinalResult())
    print(key, *(json.loads(result)["text"] for result in results))
