"""Word error rate after each pass, the lattices' oracle error rate, and confidence quality."""

from collections.abc import Sequence

import numpy as np
from sklearn.metrics import roc_auc_score

from benchmarks import corpus
from benchmarks.decoding import CONDITIONS, transcripts, words_after
from latticework import Recognizer, Transcript, oracle_errors, word_errors
from latticework.decoder.scoring.significance import errors_by_position

BINS = 10


def confidence_report(references: Sequence[Sequence[str]], hypotheses: Sequence[Transcript]) -> str:
    pairs = zip(hypotheses, references, strict=True)
    right = np.concatenate([errors_by_position(t.text.split(), r)[1::2] == 0 for t, r in pairs])
    confidences = np.array([word.confidence for t in hypotheses for word in t.words])
    bins = np.minimum(confidences * BINS, BINS - 1).astype(int)
    gaps = np.abs(np.bincount(bins, right - confidences)).sum() / len(right)
    shares = " ".join(f"{share:.1%}" for share in np.bincount(bins, minlength=BINS) / len(right))
    return (
        f"expected calibration error {gaps:.4f}, ROC area {roc_auc_score(right, confidences):.3f}\n"
        f"words in each tenth of the range: {shares}"
    )


def main() -> None:
    parser = corpus.parser(__doc__)
    parser.add_argument("--alone", action="store_true", help="give each file without its speaker")
    parser.add_argument("--condition", choices=CONDITIONS, default="clean")
    arguments = parser.parse_args()
    utterances = corpus.utterances(arguments)
    hypotheses = transcripts(
        Recognizer(arguments.model),
        utterances,
        arguments.alone,
        CONDITIONS[arguments.condition],
        trace=True,
        keep_lattices=True,
    )
    references = [utterance.words for utterance in utterances]
    print("| after the pass | word errors |\n|---|---|")
    for name in dict.fromkeys(name for t in hypotheses for s in t.segments for name, _ in s.trace):
        errors = word_errors(
            zip(references, (words_after(name, t) for t in hypotheses), strict=True)
        )
        print(f"| {name} | {errors.rate:.2%} |")
    oracle = sum(oracle_errors(t.lattices, r) for t, r in zip(hypotheses, references, strict=True))
    print(f"| oracle | {oracle / errors.words:.2%} |")
    print(confidence_report(references, hypotheses))


if __name__ == "__main__":
    main()
