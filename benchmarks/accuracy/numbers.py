"""The English number grammar, on the tests' sentences, on written speeches, and on prose.

The speeches are put into spoken form with no punctuation or pauses, and converted back. A number
is right if its digits, separators and signs return. House style is not counted: `percent` for `%`,
an ordinal's ending, hyphens, `5,000,000` for `5 million`, and `4 1/2 percent` for `4.5%`. Bare
numbers below ten are meant to stay words, and are set apart.
"""

import argparse
import lzma
import re
import time
from collections import Counter, defaultdict
from pathlib import Path

from latticework.corpus.layouts import read_corpus
from latticework.decoder.lattice.words import Word
from latticework.decoder.text.spoken_form import spoken_words
from latticework.decoder.text.written_numbers import write_numbers

SENTENCES = Path(__file__).parents[2] / "tests" / "decoder" / "text" / "numbers.txt"
NUMBER = re.compile(r"[$£€]?(?:\d+(?:[.,:/]\d+)*|\.\d+)")

parser = argparse.ArgumentParser(description=__doc__)
parser.add_argument("corpora", type=Path, help="holds text/ and librispeech/")
parser.add_argument("--first", type=int, default=0, help="take every tenth speech from this one")
parser.add_argument("--show", action="store_true", help="print each difference")
arguments = parser.parse_args()


def timed(text: str) -> list[Word]:
    """Give each word a tenth of a second, so that its time says which it is."""
    return [Word(word, n / 10, (n + 1) / 10, 1.0) for n, word in enumerate(text.split())]


def text_of(words) -> str:
    return " ".join(word.word for word in words)


def house_style(line: str) -> str:
    line = re.sub("--|—", " ", line)
    for zeros, scale in ((3, "billion"), (2, "million")):
        line = re.sub(rf"(?<![\d,])(\d+)(,000){{{zeros}}}(?!,?\d)", rf"\1 {scale}", line)
    return re.sub(r"(?<=\d) 1/2(?=[ -](per ?cent|[mb]illion))", ".5", line)


def sentences() -> None:
    lines = [x for x in SENTENCES.read_text(encoding="utf-8").splitlines() if x[0] != "#"]
    pairs = [[re.sub(r"\{(.*?)\|(.*?)\}", side, x) for side in (r"\1", r"\2")] for x in lines]
    right = sum(text_of(write_numbers(timed(spoken))) == written for spoken, written in pairs)
    print(f"sentences: {right} of {len(pairs)} exactly right")


def speeches() -> None:
    text = lzma.decompress((arguments.corpora / "text" / "speeches.txt.xz").read_bytes()).decode()
    counts, seconds = Counter(), 0.0
    for line in "\n".join(text.split("\f")[arguments.first :: 10]).splitlines():
        written = timed(house_style(line))
        spoken, began = spoken_words(written, "en"), time.process_time()
        result, overlapping = write_numbers(spoken), defaultdict(list)
        seconds += time.process_time() - began
        counts["words"] += len(spoken)
        for word in result:
            for n in range(int(word.start * 10 + 0.001), int(word.end * 10 + 0.999)):
                overlapping[n].append(word)
        for n, word in enumerate(written):
            wanted, found = NUMBER.findall(word.word), NUMBER.findall(text_of(overlapping[n]))
            if wanted == found:
                counts["right"] += bool(wanted)
                continue
            if not wanted and NUMBER.search(text_of(written[max(n - 2, 0) : n])):
                continue  # a unit that became a sign
            is_small = not found and all(len(number) == 1 for number in wanted)
            kind = "small" if is_small else "wrong" if wanted else "spelled"
            counts[kind] += 1
            if arguments.show:
                around = text_of(written[max(n - 3, 0) : n + 4])
                print(f"{kind}\t{text_of(overlapping[n])}\t{around}")
    total = counts["right"] + counts["wrong"]
    print(
        f"speeches: {counts['right']} of {total} numbers right ({counts['right'] / total:.1%}); "
        f"{counts['small']} more, below ten, stay words; {counts['spelled']} words that the "
        f"writers spelled out become digits; {counts['words'] / seconds:,.0f} words a CPU second"
    )


def prose() -> None:
    utterances, words, changed = read_corpus(arguments.corpora / "librispeech" / "dev"), 0, 0
    for utterance in utterances:
        spoken = timed(" ".join(utterance.words).lower())
        result, words = write_numbers(spoken), words + len(spoken)
        for n, word in enumerate(result):
            if word not in spoken:
                changed += 1
                if arguments.show:
                    print("dev", word.word, text_of(result[max(n - 3, 0) : n + 4]), sep="\t")
    print(f"dev: {changed} words are written anew, among {words:,}")


sentences()
speeches()
prose()
