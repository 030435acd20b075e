"""What each open stream adds to the process's memory, while all are fed speech in turn."""

import resource

import numpy as np

from benchmarks import corpus
from latticework import Recognizer
from latticework.frontend.audio.reading import read_audio

SECONDS, CHUNK = 40, 8000

arguments = corpus.parser(__doc__).parse_args()
recognizer = Recognizer(arguments.model)
speech = np.concatenate([read_audio(u.path) for u in corpus.utterances(arguments)[:20]])
peaks = {}
for count in (4, 16):
    streams = [recognizer.stream() for _ in range(count)]
    for start in range(0, SECONDS * 16_000, CHUNK):
        for number, stream in enumerate(streams):
            stream.feed(speech.take(np.arange(CHUNK) + start + number * 100_000, mode="wrap"))
    for stream in streams:
        stream.finish()
    peaks[count] = resource.getrusage(resource.RUSAGE_SELF).ru_maxrss / 1024
    print(f"{count} streams: {peaks[count]:.0f} MB")
print(f"{(peaks[16] - peaks[4]) / 12:.1f} MB a stream")
