from enum import StrEnum
from pathlib import Path
from typing import Annotated

import typer

from latticework.service.commands.options import Jobs, ModelName


class Format(StrEnum):
    text = "text"
    kaldi = "kaldi"
    json = "json"
    ctm = "ctm"
    srt = "srt"
    vtt = "vtt"


class PassChoice(StrEnum):
    first = "first"
    acoustic = "acoustic"
    language = "language"
    all = "all"


class Channels(StrEnum):
    mix = "mix"
    separate = "separate"


def transcribe(
    inputs: Annotated[
        list[Path],
        typer.Argument(metavar="INPUT...", help="Audio files, folders or corpora; - is stdin."),
    ],
    model: ModelName = "en-us",
    format: Annotated[Format, typer.Option(help="How to write the words.")] = Format.text,
    passes: Annotated[
        PassChoice, typer.Option(help="The rescoring that follows the first pass.")
    ] = PassChoice.all,
    lattices: Annotated[
        Path | None, typer.Option(metavar="DIR", help="Also write each utterance's lattice here.")
    ] = None,
    out: Annotated[
        Path | None,
        typer.Option(metavar="DIR", help="Write a file an utterance here, not to standard output."),
    ] = None,
    hotword: Annotated[
        list[str] | None,
        typer.Option(
            metavar="TEXT", help="A word or phrase to favour, even a new one; repeatable."
        ),
    ] = None,
    hotwords: Annotated[
        Path | None, typer.Option(metavar="FILE", help="More of them, one a line.")
    ] = None,
    hotword_boost: Annotated[
        float, typer.Option(min=-20, max=20, help="Favour hotwords more, or less.")
    ] = 0,
    phrases: Annotated[
        Path | None,
        typer.Option(
            metavar="FILE", help="The only phrases, one a line. Other speech gives [unk]."
        ),
    ] = None,
    channels: Annotated[
        Channels, typer.Option(help="Mix the channels, or transcribe each apart.")
    ] = Channels.mix,
    jobs: Jobs = None,
) -> None:
    """Turn speech into words."""
    from latticework._atomic import write_text
    from latticework._names import file_name
    from latticework.decoder.lattice_file import LatticeFile
    from latticework.decoder.options import Options
    from latticework.decoder.phrases import read_phrases
    from latticework.decoder.recognizer import Recognizer
    from latticework.decoder.transcript import Transcript
    from latticework.service.batch import Batch
    from latticework.service.formats import FORMATS
    from latticework.training.utterance import Utterance

    batch, writer = Batch(), FORMATS[format]
    utterances = batch.find_audio(inputs)
    if writer.one_a_file and len(utterances) > 1 and out is None:
        raise typer.BadParameter(
            f"a {format} file holds one recording, and there are {len(utterances)}. Add --out DIR.",
            param_hint="--format",
        )
    if not utterances:
        batch.exit()
    options = Options(
        passes=passes.value,
        hotwords=[*(hotword or ()), *read_phrases(hotwords)],
        hotword_boost=hotword_boost,
        phrases=read_phrases(phrases),
        channels=channels.value,
        keep_lattices=lattices is not None,
    )
    recognizer = Recognizer(model)
    recognizer.warm_up(options)
    rate = recognizer.model.manifest.frontend.sample_rate

    def work(utterance: Utterance) -> tuple[str, Transcript]:
        transcript = recognizer.transcribe(utterance.audio(rate), options)
        if lattices is not None:
            file = LatticeFile(utterance.id, transcript.lattices)
            file.save(lattices / file.name)
        return utterance.id, transcript

    for key, transcript in batch.run("Transcribing", work, utterances, jobs):
        text = writer.write(key, transcript)
        if out is None:
            print(text, end="", flush=True)
        else:
            write_text(out / file_name(key, writer.suffix), text)
    batch.exit()
