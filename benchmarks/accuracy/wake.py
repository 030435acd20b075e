"""False wakes in a corpus, and the share of calls that `listen --wake` hears.

`false CORPUS` plays the corpus as one stream, and prints every near wake with its confidence, so
one run shows any threshold. `synthetic` speaks the phrase. `real CORPUS` takes each recording's
own first words as its wake phrase.
"""

import argparse
import time
from pathlib import Path

import numpy as np

from benchmarks import corpus
from benchmarks.accuracy.synthetic_calls import (
    CONDITIONS,
    RATE,
    espeak_calls,
    in_a_room,
    piper_calls,
)
from latticework import InputError, Recognizer
from latticework.decoder.phrases import Pronouncer
from latticework.decoder.streaming.wake import Wake, WakingStream
from latticework.decoder.streaming.wake_spotter import DEFAULT_THRESHOLD, WakeSpotter
from latticework.frontend.audio.reading import read_audio

NEAR, PHONES, CALL_SECONDS = 0.15, 9, 4


def wakes(spotter, recordings):
    stream, events = WakingStream(recognizer.stream(RATE), RATE, spotter), []
    for samples in recordings:
        events += stream.feed((samples.clip(-1, 1) * 32767).astype("<i2").tobytes())
    return [event for event in events + stream.finish() if isinstance(event, Wake)]


def false_wakes():
    seconds, started = [], time.process_time()

    def recordings():
        for utterance in corpus.utterances(arguments):
            seconds.append(len(samples := read_audio(utterance.path)) / RATE)
            yield samples

    found = wakes(WakeSpotter(arguments.phrase, NEAR), recordings())
    count = sum(wake.confidence >= arguments.threshold for wake in found)
    print(f"{count} false wakes in {sum(seconds) / 3600:.2f} hours")
    print(f"RTF {(time.process_time() - started) / sum(seconds):.3f}")
    print("confidences:", *sorted((f"{wake.confidence:.2f}" for wake in found), reverse=True))


def synthetic_calls():
    spotter, rng = WakeSpotter(arguments.phrase, arguments.threshold), np.random.default_rng(1)
    print("| voices | condition | calls | heard |")
    for name, speak, count in (("Piper", piper_calls, 36), ("espeak-ng", espeak_calls, 91)):
        calls = list(speak(arguments.phrase, count))
        for condition, room in CONDITIONS.items():
            heard = [bool(wakes(spotter, [in_a_room(call, *room, rng)])) for call in calls]
            print(f"| {name} | {condition} | {len(heard)} | {np.mean(heard):.1%} |", flush=True)


def real_calls():
    pronouncer, heard = Pronouncer(recognizer.model), []
    for utterance in corpus.utterances(arguments):
        phones = np.cumsum([len([*pronouncer.pronounce(w), ()][0]) for w in utterance.words])
        if (count := int(np.searchsorted(phones, PHONES)) + 1) <= len(phones):
            try:
                spotter = WakeSpotter(" ".join(utterance.words[:count]), arguments.threshold)
            except InputError:
                continue
            heard.append(bool(wakes(spotter, [read_audio(utterance.path)[: CALL_SECONDS * RATE]])))
    print(f"{np.mean(heard):.1%} of {len(heard)} calls heard")


MEASURES = {"false": false_wakes, "synthetic": synthetic_calls, "real": real_calls}
parser = argparse.ArgumentParser(description=__doc__)
parser.add_argument("measure", choices=MEASURES)
parser.add_argument("corpus", type=Path, nargs="?")
parser.add_argument("--every", type=int, default=1, help="take every nth utterance")
parser.add_argument("--phrase", default="hey computer")
parser.add_argument("--threshold", type=float, default=DEFAULT_THRESHOLD)
arguments, recognizer = parser.parse_args(), Recognizer()
MEASURES[arguments.measure]()
