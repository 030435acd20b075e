"""Word error rate of the same speech in several audio formats, each made with ffmpeg."""

import subprocess
import tempfile
from functools import partial
from pathlib import Path

from benchmarks import corpus
from latticework import Recognizer, word_errors
from latticework._parallel import parallel_map
from latticework.corpus.utterance import Utterance

FORMS = {
    "clean.wav": "-ar 16000",
    "aac.m4a": "-ar 44100 -ac 2",
    "video.mp4": "-f lavfi -i color=s=32x32:r=5 -shortest -c:v mpeg4",
    "opus.webm": "-c:a libopus",
    "24-bit.wav": "-ar 48000 -c:a pcm_s24le",
    "float.wav": "-ar 44100 -c:a pcm_f32le",
    "40-dB-down.wav": "-ar 16000 -af volume=-40dB",
    "one-channel.wav": "-ar 16000 -af pan=stereo|c1=c0",
    "30-s-of-silence.wav": "-ar 16000 -af adelay=30000,apad=pad_dur=30",
    "8-kHz-mu-law.wav": "-ar 8000 -c:a pcm_mulaw",
    "8-kHz-a-law.wav": "-ar 8000 -c:a pcm_alaw",
}


def transcribe(recognizer: Recognizer, form: str, utterance: Utterance) -> str:
    with tempfile.TemporaryDirectory() as folder:
        path = Path(folder, form)
        command = ["ffmpeg", "-v", "error", "-i", utterance.path, *FORMS[form].split(), path]
        subprocess.run(command, check=True, stdin=subprocess.DEVNULL)
        return recognizer.transcribe(path).text


def main() -> None:
    parser = corpus.parser(__doc__)
    parser.add_argument("--forms", nargs="+", choices=FORMS, default=FORMS)
    arguments = parser.parse_args()
    recognizer, utterances = Recognizer(arguments.model), corpus.utterances(arguments)
    print("| form | word errors |\n|---|---|")
    for form in arguments.forms:
        texts = parallel_map(partial(transcribe, recognizer, form), utterances)
        errors = word_errors(zip((u.words for u in utterances), texts, strict=True))
        print(f"| {form} | {errors.rate:.1%} |", flush=True)


if __name__ == "__main__":
    main()
