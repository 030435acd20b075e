"""Single spoken words, in files and streams: with no list, with their own and with another.

The words are AN4's commands, and the digits of `everyday`. Each set's list is the other's test of
false acceptance, as are everyday sentences.
"""

import argparse
from pathlib import Path

import numpy as np

from latticework import Recognizer
from latticework.corpus.layouts import read_corpus
from latticework.decoder.phrases import UNKNOWN
from latticework.frontend.audio.reading import read_audio

COMMANDS = ["yes", "no", "go", "stop", "start", "help", "repeat"]
DIGITS = ["zero", "one", "two", "three", "four", "five", "six", "seven", "eight", "nine"]

parser = argparse.ArgumentParser(description=__doc__)
parser.add_argument("corpora", type=Path, help="holds an4/ and everyday/")
parser.add_argument("--model", default="en-us")
arguments = parser.parse_args()
recognizer, everyday = Recognizer(arguments.model), arguments.corpora / "everyday"


def texts(utterances, phrases=()) -> np.ndarray:
    return np.array([recognizer.transcribe(u.path, phrases=phrases).text for u in utterances])


def streamed(utterance) -> str:
    stream = recognizer.stream(16_000)
    return " ".join(s.text for s in stream.feed(read_audio(utterance.path)) + stream.finish())


def accepted(utterances, phrases) -> int:
    return sum(bool(text.replace(UNKNOWN, "").strip()) for text in texts(utterances, phrases))


an4 = [u for t in sorted(arguments.corpora.glob("an4/etc/*.transcription")) for u in read_corpus(t)]
commands = [u for u in an4 if " ".join(u.words).lower() in COMMANDS]
sets = {
    "commands": (commands, COMMANDS, DIGITS),
    "digits": (read_corpus(everyday / "digits"), DIGITS, COMMANDS),
}
for name, (clips, own_list, other_list) in sets.items():
    words = np.array([u.words[0].lower() for u in clips])
    free, listed = texts(clips), texts(clips, own_list)
    print(
        f"{len(clips)} {name}: no word from {sum(free == '')} files and "
        f"{sum(not streamed(u) for u in clips)} streams; {sum(free == words)} right with no list "
        f"and {sum(listed == words)} with theirs, which rejects {sum(listed == UNKNOWN)} "
        f"and spoils {sum((free == words) & (listed != words))}; "
        f"the other list accepts {accepted(clips, other_list)}"
    )
sentences = read_corpus(everyday / "common-voice") + read_corpus(everyday / "learners")
print(
    f"{len(sentences)} sentences: both lists together accept",
    accepted(sentences, COMMANDS + DIGITS),
)
