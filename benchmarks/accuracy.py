"""Word error rate for each choice of passes, with each file given alone, and the oracle error."""

import corpus
from latticework import Recognizer, oracle_errors, word_errors
from latticework._parallel import parallel_map
from latticework.training.utterance import Utterance


def main() -> None:
    arguments = corpus.parser(__doc__).parse_args()
    recognizer, utterances = Recognizer(arguments.model), corpus.utterances(arguments)
    references = [utterance.words or () for utterance in utterances]
    print("| `--passes` | word errors | oracle errors |\n|---|---|---|")
    for passes in ("first", "acoustic", "language", "all"):

        def decode(utterance: Utterance, passes: str = passes) -> tuple[str, int]:
            result = recognizer.transcribe(utterance.path, passes=passes, keep_lattices=True)
            return result.text, oracle_errors(result.lattices, utterance.words or ())

        texts, oracles = zip(*parallel_map(decode, utterances), strict=True)
        errors = word_errors(zip(references, texts, strict=True))
        print(f"| `{passes}` | {errors.rate:.2%} | {sum(oracles) / errors.words:.2%} |", flush=True)


if __name__ == "__main__":
    main()
