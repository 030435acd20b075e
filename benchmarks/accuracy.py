"""Word error rate for each choice of passes, with each file given alone, and the oracle error."""

import corpus
from latticework import Recognizer, Samples, oracle_errors, word_errors
from latticework._parallel import parallel_map
from latticework.decoder.rescorer import Rescorer
from latticework.frontend.audio import read_audio
from latticework.training.utterance import Utterance

PASSES = ("first", "acoustic", "language", "all")


def main() -> None:
    arguments = corpus.parser(__doc__).parse_args()
    recognizer, utterances = Recognizer(arguments.model), corpus.utterances(arguments)
    model = recognizer.model
    rescorer = Rescorer(model.rescoring_gmm, model.manifest.rescoring_weights, model.rescoring_lm)

    def decode(utterance: Utterance) -> tuple[int, dict[str, list[str]]]:
        """One search serves all four choices."""
        samples = read_audio(utterance.path)
        audio = Samples(samples, 16_000)
        lattices = recognizer.transcribe(audio, passes="first", keep_lattices=True).lattices
        words: dict[str, list[str]] = {passes: [] for passes in PASSES}
        for lattice in lattices:
            features = model.features(samples[lattice.span.start :][: lattice.span.samples])
            for passes in PASSES:
                *_, (_, rescored) = rescorer.stages(lattice, features, passes)
                words[passes] += rescored.best_path().words
        return oracle_errors(lattices, utterance.words or ()), words

    oracles, results = zip(*parallel_map(decode, utterances), strict=True)
    print("| `--passes` | word errors |\n|---|---|")
    for passes in PASSES:
        errors = word_errors((u.words, r[passes]) for u, r in zip(utterances, results, strict=True))
        print(f"| `{passes}` | {errors.rate:.2%} |")
    print(f"| oracle | {sum(oracles) / errors.words:.2%} |")


if __name__ == "__main__":
    main()
