"""wav2vec2 in ONNX Runtime at 8 bits, beside PyTorch: errors and CPU time on one thread.

The two take turns on each utterance, so that a busy machine slows both alike. Loading is not
timed. Errors are counted after Whisper's English normaliser.
"""

import os
import time

from whisper_normalizer.english import EnglishTextNormalizer

from benchmarks import corpus
from benchmarks.decoding import RATE
from latticework import Recognizer, Samples, word_errors
from latticework.frontend.audio.reading import read_audio
from latticework.models.acoustic.wav2vec2.conversion import RUNTIME

os.environ["OMP_NUM_THREADS"] = "1"


class Runtime:
    def __init__(self, name: str, model: str) -> None:
        os.environ[RUNTIME] = self.name = name
        self.recognizer = Recognizer(model)
        self.network_seconds, self.seconds, self.texts = 0.0, 0.0, []
        backend = self.recognizer.model.backend
        self._encode, backend.encode = backend.encode, self._timed

    def _timed(self, features):
        start, outputs = time.process_time(), self._encode(features)
        self.network_seconds += time.process_time() - start
        return outputs

    def transcribe(self, audio: Samples) -> None:
        start = time.process_time()
        self.texts.append(self.recognizer.transcribe(audio).text)
        self.seconds += time.process_time() - start


parser = corpus.parser(__doc__)
parser.set_defaults(model="facebook/wav2vec2-base-960h")
arguments, normalize = parser.parse_args(), EnglishTextNormalizer()
utterances, seconds = corpus.utterances(arguments), 0.0
runtimes = [Runtime(name, arguments.model) for name in ("onnx", "torch")]
for utterance in utterances:
    samples = read_audio(utterance.path)
    seconds += len(samples) / RATE
    for runtime in runtimes:
        runtime.transcribe(Samples(samples, RATE))

references = [normalize(" ".join(utterance.words)).split() for utterance in utterances]
print(f"{len(utterances)} utterances, {seconds:.0f} s, {sum(map(len, references))} words\n")
print("| runtime | WER | RTF of the network | RTF, audio to words |\n|---|---|---|---|")
for runtime in runtimes:
    texts = (normalize(text).split() for text in runtime.texts)
    errors = word_errors(zip(references, texts, strict=True))
    times = f"{runtime.network_seconds / seconds:.3f} | {runtime.seconds / seconds:.3f}"
    print(f"| {runtime.name} | {errors.rate:.2%} ({errors.errors}) | {times} |")
