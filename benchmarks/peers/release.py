"""Recognises speakers' files with whichever Latticework is on the path, by its public API alone.

Standard input gives a JSON list of each speaker's paths. It prints a JSON line for each file.
"""

import json
import sys

import soundfile

from latticework import Recognizer

model, mode = sys.argv[1:]
recognizer = Recognizer(model)
for paths in json.load(sys.stdin):
    if mode == "files":
        for transcript in recognizer.transcribe_speaker(paths):
            print(json.dumps({"words": transcript.text.split()}))
        continue
    for path in paths:
        samples, rate = soundfile.read(path, dtype="float32")
        stream, segments, partials = recognizer.stream(rate), [], []
        for start in range(0, len(samples), rate // 5):
            segments += stream.feed(samples[start : start + rate // 5])
            if mode == "partials":
                partials.append(stream.partial)
        words = [word.word for segment in segments + stream.finish() for word in segment.words]
        print(json.dumps({"words": words, "partials": partials}))
