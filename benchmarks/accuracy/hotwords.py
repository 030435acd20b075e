"""How many OOV words are recognised as hotwords, and what 100 unrelated hotwords cost."""

import random
import time
from collections import Counter

from benchmarks import corpus
from latticework import Recognizer, Samples, word_errors
from latticework._parallel import parallel_map
from latticework.corpus.layouts import read_corpus
from latticework.corpus.utterance import Utterance
from latticework.frontend.audio.reading import read_audio


def main() -> None:
    arguments = corpus.parser(__doc__).parse_args()
    recognizer, whole_corpus = Recognizer(arguments.model), read_corpus(arguments.corpus)
    vocabulary = recognizer.model.search_lm.vocabulary
    reference_words = {word.lower() for utterance in whole_corpus for word in utterance.words}
    unknown = reference_words - set(vocabulary)

    def recognised(utterance: Utterance) -> tuple[int, int]:
        oovs = Counter(word for word in utterance.words if word.lower() in unknown)
        if not oovs:
            return 0, 0
        hypothesis = recognizer.transcribe(utterance.path, hotwords=list(oovs)).text.split()
        return (oovs & Counter(hypothesis)).total(), oovs.total()

    right, total = map(sum, zip(*parallel_map(recognised, whole_corpus), strict=True))
    print(f"unknown words recognised, in the whole corpus: {right} of {total}, {right / total:.1%}")

    unrelated = random.Random(0).sample(
        sorted(recognizer.model.lexicon.entries.keys() - reference_words), 100
    )

    def with_and_without(utterance: Utterance) -> list[tuple[str, float]]:
        audio, results = Samples(read_audio(utterance.path), 16_000), []
        for hotwords in ([], unrelated):
            began = time.thread_time()
            text = recognizer.transcribe(audio, hotwords=hotwords).text
            results.append((text, time.thread_time() - began))
        return results

    utterances = corpus.utterances(arguments)
    runs = zip(*parallel_map(with_and_without, utterances), strict=True)
    for title, run in zip(("no hotwords", "100 unrelated"), runs, strict=True):
        texts, seconds = zip(*run, strict=True)
        errors = word_errors(zip((u.words for u in utterances), texts, strict=True))
        print(f"{title}: {errors.rate:.2%} word errors, {sum(seconds):.1f} CPU seconds")


if __name__ == "__main__":
    main()
