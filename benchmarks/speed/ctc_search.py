"""Our search beside Flashlight's and pyctcdecode's, on the same emissions and n-grams.

Each gets one thread, and loading is not timed. pyctcdecode asks for an old NumPy that it does not
need: pip install flashlight-text pygtrie && pip install --no-deps pyctcdecode
"""

import math
import re
import time
from collections.abc import Callable
from pathlib import Path

import numpy as np

from benchmarks import corpus, emissions
from latticework import Model, Recognizer, word_errors
from latticework.models.lm.ngram.files import write_ngrams

Decode = Callable[[np.ndarray], list[str]]


def arpa_file(model: Model, folder: Path) -> Path:
    """Write the LM as ARPA, with `<unk>` at our cost, since KenLM would rule OOV words out."""
    if not (path := folder / "lm.arpa").exists():
        write_ngrams(model.rescoring_lm, path)
        text = path.read_text().replace("\\1-grams:\n", "\\1-grams:\n-7.8\t<unk>\n", 1)
        path.write_text(re.sub(r"(?<=ngram 1=)\d+", lambda m: str(int(m[0]) + 1), text, count=1))
    return path


def our_decoder(model: Model) -> Decode:
    recognizer = Recognizer(model)
    recognizer.warm_up()
    return lambda values: recognizer.transcribe_log_probabilities(values).text.split()


def pyctcdecoders(model: Model, arpa: Path) -> dict[str, Decode]:
    from pyctcdecode import build_ctcdecoder

    labels = list(model.tokens.labels)
    columns = [n for n, label in enumerate(labels) if label or n == labels.index("")]
    words = list(model.lexicon.entries)
    decoder = build_ctcdecoder([labels[n] for n in columns], str(arpa), words)
    return {"pyctcdecode, its defaults": lambda values: decoder.decode(values[:, columns]).split()}


def flashlights(model: Model, arpa: Path) -> dict[str, Decode]:
    from flashlight.lib.text import decoder as fl
    from flashlight.lib.text.decoder.kenlm import KenLM
    from flashlight.lib.text.dictionary import Dictionary

    labels, words = model.tokens.labels, [*model.lexicon.entries, "<unk>"]
    blank, delimiter, names = labels.index(""), labels.index(" "), Dictionary(words)
    lm, trie = KenLM(str(arpa), names), fl.Trie(len(labels), delimiter)
    for number, [letters] in enumerate(model.lexicon.entries.values()):
        spelling = [*map(labels.index, letters), delimiter]
        trie.insert(spelling, number, lm.score(lm.start(False), number)[1])
    trie.smear(fl.SmearingMode.MAX)

    def decode(width: int, threshold: float) -> Decode:
        options = fl.LexiconDecoderOptions(
            width, len(labels), threshold, 1.2, 0, -math.inf, 0, False, fl.CriterionType.CTC
        )
        search = fl.LexiconDecoder(options, trie, lm, delimiter, blank, len(words) - 1, [], False)

        def one(values: np.ndarray, alive: object = (trie, lm)) -> list[str]:
            best = search.decode(values.ctypes.data, *values.shape)[0]
            return [words[word] for word in best.words if word >= 0]

        return one

    return {"Flashlight, 50 beams": decode(50, 50), "Flashlight, 10 beams": decode(10, 25)}


arguments = emissions.parser(__doc__).parse_args()
utterances, network = corpus.utterances(arguments), emissions.Emissions(arguments)
model, log_probs = network.model, network.of(utterances)
arpa, seconds = (
    arpa_file(model, arguments.cache),
    sum(map(len, log_probs)) * model.frame_shift / 16_000,
)
decoders = {
    "Latticework": our_decoder(model),
    **flashlights(model, arpa),
    **pyctcdecoders(model, arpa),
}
times, texts = dict.fromkeys(decoders, 0.0), {name: [] for name in decoders}
for start in range(
    0, len(log_probs), 20
):  # in turns, so that all meet the same load on the machine
    for name, decode in decoders.items():
        began = time.process_time()
        texts[name] += map(decode, log_probs[start : start + 20])
        times[name] += time.process_time() - began
print("| | CPU seconds an hour | times ours | word errors |\n|---|---|---|---|")
for name, spent in times.items():
    errors = word_errors(zip((u.words for u in utterances), texts[name], strict=True)).rate
    ratio = spent / times["Latticework"]
    print(f"| {name} | {3600 * spent / seconds:.1f} | {ratio:.1f} | {errors:.2%} |")
