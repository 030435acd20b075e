"""Word error rate after `latticework adapt` on half of a chapter, on its other utterances."""

import tempfile
from pathlib import Path

from benchmarks import corpus
from benchmarks.decoding import transcripts
from latticework import Recognizer, adapt, word_errors
from latticework.corpus.speakers import group_by_speaker

MIN_UTTERANCES = 30


def main() -> None:
    arguments = corpus.parser(__doc__).parse_args()
    every, arguments.every = arguments.every, 1
    utterances, results = corpus.utterances(arguments), {}
    chapters = [group for group in group_by_speaker(utterances) if len(group) >= MIN_UTTERANCES]
    for group in chapters[::every]:
        enrollment, held_out = ([utterances[n] for n in half] for half in (group[::2], group[1::2]))
        with tempfile.TemporaryDirectory() as name:
            folder, models = Path(name), {"as it is": arguments.model}
            rows = "".join(f"{u.path.absolute()}\t{' '.join(u.words)}\n" for u in enrollment)
            (folder / "speech.tsv").write_text(f"path\ttext\n{rows}")
            (folder / "audio").mkdir()
            for utterance in enrollment:
                (folder / "audio" / utterance.path.name).symlink_to(utterance.path.absolute())
            for title, speech in (("without transcripts", "audio"), ("with them", "speech.tsv")):
                models[title] = adapt(folder / speech, folder / title, model=arguments.model)
            for title, model in models.items():
                texts = transcripts(Recognizer(model), held_out, alone=True)
                pairs = zip(held_out, texts, strict=True)
                results.setdefault(title, []).extend((u.words, t.text) for u, t in pairs)
    for title, pairs in results.items():
        errors = word_errors(pairs)
        print(f"{title}: {errors.rate:.1%} of {errors.words} words")


if __name__ == "__main__":
    main()
