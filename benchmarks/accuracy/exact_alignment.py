"""Whether exact alignment times every word, and whether its score finds texts that were swapped.

The texts of an `everyday` set are permuted, among all clips or within each speaker, so that none
stays with a clip that has its words. A text that is too long for its new clip is refused, and
counted apart.
"""

import argparse
import os
import time
from collections.abc import Sequence
from pathlib import Path

import numpy as np

from latticework import AlignedText, Samples, TextAligner
from latticework.corpus.layouts import read_corpus
from latticework.corpus.speakers import group_by_speaker
from latticework.decoder.alignment.exact.goodness import DOUBTFUL
from latticework.frontend.audio.reading import read_audio


def aligned(texts: Sequence[str]) -> list[AlignedText]:
    """Align each speaker's clips with these texts, and leave out those that are refused."""
    speakers = (aligner.align_speaker((audio[n], texts[n]) for n in group) for group in groups)
    return [result for results in speakers for result in results if isinstance(result, AlignedText)]


def swapped(among: Sequence[Sequence[int]], seed: int) -> list[str]:
    rng, texts = np.random.default_rng(seed), list(right)
    for group in among:
        for _ in range(10_000):
            order = rng.permutation(group)
            if all(right[a] != right[b] for a, b in zip(group, order, strict=True)):
                break
        else:
            raise SystemExit("A speaker has too few different texts to swap. Give --within 0.")
        for clip, source in zip(group, order, strict=True):
            texts[clip] = right[source]
    return texts


parser = argparse.ArgumentParser(description=__doc__)
parser.add_argument("--model", default="en-us")
parser.add_argument("--set", default="learners", help="a folder of everyday/")
parser.add_argument("--among", type=int, default=3, help="swaps among all clips")
parser.add_argument("--within", type=int, default=3, help="swaps within each speaker")
parser.add_argument("--alone", action="store_true", help="adapt to each clip alone")
arguments = parser.parse_args()
clips = read_corpus(Path(os.environ["LATTICEWORK_CORPORA"], "everyday", arguments.set))
aligner, right = TextAligner(arguments.model), [" ".join(clip.words or ()) for clip in clips]
rate = aligner.model.backend.sample_rate
audio = [Samples(read_audio(clip.path, rate), rate) for clip in clips]
by_speaker = group_by_speaker(clips)
groups = [[n] for n in range(len(clips))] if arguments.alone else by_speaker

began = time.process_time()
results = aligned(right)
seconds, scores = time.process_time() - began, np.array([result.score for result in results])
timed = sum(word.start is not None for result in results for word in result.words)
limit = np.percentile(scores, 5)
print(f"{timed} of {sum(len(text.split()) for text in right)} words timed in {seconds:.1f} CPU s")
print(f"Right texts: median {np.median(scores):.3f}, 5th percentile {limit:.3f}, ", end="")
print(f"{np.mean(scores < DOUBTFUL):.1%} doubtful")
print("| swapped | seed | refused | median | below that percentile | doubtful |")
for name, among, seeds in (
    ("among all", [range(len(clips))], arguments.among),
    ("within a speaker", by_speaker, arguments.within),
):
    for seed in range(seeds):
        wrong = np.array([result.score for result in aligned(swapped(among, seed))])
        shares = f"{np.mean(wrong < limit):.1%} | {np.mean(wrong < DOUBTFUL):.1%}"
        print(
            f"| {name} | {seed} | {len(clips) - len(wrong)} | {np.median(wrong):.3f} | {shares} |"
        )
