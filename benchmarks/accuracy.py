"""Word errors after each pass, the oracle's, and the quality of the confidences."""

from collections.abc import Callable, Sequence

import numpy as np
import soxr
from sklearn.metrics import roc_auc_score

import corpus
from latticework import Recognizer, Samples, Transcript, oracle_errors, word_errors
from latticework._parallel import parallel_map
from latticework.corpus.speakers import by_speaker
from latticework.corpus.utterance import Utterance
from latticework.decoder.scoring.significance import placed_errors
from latticework.frontend.audio.reading import read_audio

RATE, BINS = 16_000, 10


def in_pink_noise(samples: np.ndarray, decibels: float = 15) -> Samples:
    """That far below the file's mean power, from 20 Hz up. It is not the training code's noise."""
    hertz = np.fft.rfftfreq(len(samples), 1 / RATE)
    white = np.fft.rfft(np.random.default_rng([7, len(samples)]).standard_normal(len(samples)))
    noise = np.fft.irfft(white * (hertz >= 20) / np.sqrt(np.maximum(hertz, 20)), len(samples))
    return Samples(samples + noise * samples.std() / noise.std() * 10 ** (-decibels / 20), RATE)


CONDITIONS: dict[str, Callable[[np.ndarray], Samples]] = {
    "clean": lambda samples: Samples(samples, RATE),
    "8-kHz": lambda samples: Samples(soxr.resample(samples, RATE, 8000), 8000),
    "pink": in_pink_noise,
}


def transcripts(
    recognizer: Recognizer,
    utterances: Sequence[Utterance],
    alone: bool = False,
    condition: Callable[[np.ndarray], Samples] = CONDITIONS["clean"],
    **options,
) -> list[Transcript]:
    def decode(group: list[int]) -> list[Transcript]:
        audio = [condition(read_audio(utterances[n].path)) for n in group]
        return recognizer.transcribe_speaker(audio, **options)

    groups = [[n] for n in range(len(utterances))] if alone else by_speaker(utterances)
    found = {}
    for group, own in zip(groups, parallel_map(decode, groups), strict=True):
        found.update(zip(group, own, strict=True))
    return [found[n] for n in range(len(utterances))]


def after(name: str, transcript: Transcript) -> list[str]:
    """A segment that skipped this pass has its last words."""
    return " ".join(dict(s.trace).get(name, s.text) for s in transcript.segments).split()


def confidence_report(references: Sequence[Sequence[str]], found: Sequence[Transcript]) -> str:
    pairs = zip(found, references, strict=True)
    right = np.concatenate([placed_errors(t.text.split(), r)[1::2] == 0 for t, r in pairs])
    confidences = np.array([word.confidence for t in found for word in t.words])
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
    found = transcripts(
        Recognizer(arguments.model),
        utterances,
        arguments.alone,
        CONDITIONS[arguments.condition],
        trace=True,
        keep_lattices=True,
    )
    references = [utterance.words for utterance in utterances]
    print("| after the pass | word errors |\n|---|---|")
    for name in dict.fromkeys(name for t in found for s in t.segments for name, _ in s.trace):
        errors = word_errors(zip(references, (after(name, t) for t in found), strict=True))
        print(f"| {name} | {errors.rate:.2%} |")
    oracle = sum(oracle_errors(t.lattices, r) for t, r in zip(found, references, strict=True))
    print(f"| oracle | {oracle / errors.words:.2%} |")
    print(confidence_report(references, found))


if __name__ == "__main__":
    main()
