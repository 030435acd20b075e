"""`latticework transcribe`: recognition of audio files, corpora and Kaldi's features."""

from pathlib import Path
from typing import Annotated, Literal

import typer

from latticework.service.commands import flags
from latticework.service.formats.transcripts import FORMATS, TranscriptFormat

# These repeat decoder/options.py, which loads NumPy.
Passes = Literal["first", "acoustic", "language", "all"]
Channels = Literal["mix", "separate"]
MAX_SPEAKERS = 50


def transcribe(
    inputs: Annotated[
        list[str],
        typer.Argument(
            metavar="INPUT...",
            help="Audio files, folders, corpora or Kaldi's feature archives; - is stdin.",
        ),
    ],
    model: flags.ModelName = "en-us",
    format: Annotated[TranscriptFormat, typer.Option(help="How to write the words.")] = "text",
    language: flags.SpokenLanguage = None,
    task: flags.Task = "transcribe",
    prompt: flags.Prompt = "",
    style: flags.Style = None,
    diarize: Annotated[bool, typer.Option("--diarize", help="Tell the speakers apart.")] = False,
    num_speakers: Annotated[
        int | None,
        typer.Option(
            metavar="N", min=1, max=MAX_SPEAKERS, help="How many people speak; implies --diarize."
        ),
    ] = None,
    speaker_model: Annotated[
        str | None,
        typer.Option(
            metavar="NAME|DIR", help="An ONNX model of speaker embeddings; implies --diarize."
        ),
    ] = None,
    preset: flags.Preset = "balanced",
    passes: Annotated[
        Passes, typer.Option(help="The rescoring that follows the first pass.")
    ] = "all",
    lm: flags.Lms = None,
    share: flags.Shares = None,
    lm_weight: flags.LmWeight = None,
    word_penalty: flags.WordPenalty = None,
    times: Annotated[
        str | None,
        typer.Option(
            metavar="NAME|DIR", help="Refine the words' times with this model's Gaussians."
        ),
    ] = None,
    speakers: flags.Speakers = "corpus",
    decision: flags.Decision = None,
    lattices: Annotated[
        Path | None, typer.Option(metavar="DIR", help="Also write each utterance's lattice here.")
    ] = None,
    out: Annotated[
        Path | None,
        typer.Option(
            metavar="DIR",
            help="Write here, not to standard output: a file an utterance, or 'text' for kaldi.",
        ),
    ] = None,
    hotword: flags.Hotword = None,
    hotwords: flags.Hotwords = None,
    hotword_boost: flags.HotwordBoost = 0,
    phrases: flags.Phrases = None,
    classes: flags.Classes = None,
    rejection: flags.Rejection = None,
    channels: Annotated[
        Channels, typer.Option(help="Mix the channels, or transcribe each apart.")
    ] = "mix",
    cmvn: Annotated[
        Path | None,
        typer.Option(
            metavar="FILE", help="CMVN statistics of features.  [default: cmvn.scp or .ark]"
        ),
    ] = None,
    utt2spk: Annotated[
        Path | None, typer.Option(metavar="FILE", help="Their speakers.  [default: utt2spk]")
    ] = None,
    track: flags.Track = None,
    allow_pipes: flags.AllowPipes = False,
    jobs: flags.Jobs = None,
    scheduler: flags.Scheduler = None,
    force: flags.Restart = False,
) -> None:
    """Turn speech into words.

    With --out or --lattices, the same command goes on from where it was stopped.
    """
    from latticework import Model, Options
    from latticework._workers import workers_for
    from latticework.decoder.language_codes import language_code
    from latticework.decoder.languages import locate_language
    from latticework.models.onnx_files import find_onnx_file
    from latticework.service.jobs.inputs import feature_table, find_audio, read_features
    from latticework.service.jobs.job import digest, file_digest, model_digest, open_job
    from latticework.service.jobs.outputs import Outputs
    from latticework.service.jobs.report import Report
    from latticework.service.jobs.transcription import Transcription, item_name, tasks

    flags.check_shares(lm, share)
    report, writer, loaded = Report(), FORMATS[format], Model(model, language=language)
    lms, timing = tuple(map(locate_language, lm or ())), Model(times) if times else None
    frontend = loaded.manifest.frontend
    named = {name: feature_table(name, not frontend.takes_audio) for name in inputs}
    tables = list(filter(None, named.values()))
    utterances = find_audio([name for name in named if not named[name]], report, allow_pipes)
    if writer.one_recording and (tables or len(utterances) > 1) and out is None:
        flags.refuse_several(format)
    if scheduler and "-" in inputs:
        message = "its workers cannot read standard input."
        raise typer.BadParameter(message, param_hint="--scheduler")
    if utterances:
        loaded.check_takes_audio()
    elif not tables:
        report.exit()
    options = Options(
        preset=preset,
        passes=passes,
        lm_weight=lm_weight,
        word_penalty=word_penalty,
        decision=decision,
        language=language_code(language),
        task=task,
        prompt=prompt,
        channels=channels,
        track=track,
        style=style,
        diarize=diarize or writer.needs_speakers or speaker_model is not None,
        num_speakers=num_speakers,
        keep_lattices=lattices is not None,
        **flags.word_options(hotword, hotwords, hotword_boost, phrases, classes, rejection),
    )
    if tables and options.diarizes:
        raise typer.BadParameter("it needs audio, not features.", param_hint="--diarize")
    embedder = None if speaker_model is None else find_onnx_file(speaker_model)
    settings = {
        "--model": model_digest(loaded),
        "--preset": None if preset == "balanced" else options.preset,
        "--passes": options.passes,
        "--lm": list(map(file_digest, lms)) or None,
        "--share": share or None,
        "--lm-weight": lm_weight,
        "--word-penalty": word_penalty,
        "--times": model_digest(timing),
        "--decision": options.decision,
        "--hotwords": digest(options.hotwords, options.hotword_boost),
        "--phrases": digest(options.phrases),
        "--class": digest(sorted(options.classes.items())) if classes else None,
        "--rejection": rejection,
        "--language": options.language,
        "--task": None if task == "transcribe" else task,
        "--prompt": digest(prompt) if prompt else None,
        "--channels": options.channels,
        "--track": track,
        "--style": style,
        "--diarize": options.diarizes or None,
        "--num-speakers": num_speakers,
        "--speaker-model": file_digest(embedder),
    }
    destination = format, out is None, lattices and lattices.absolute().name
    features = (m for table in tables for m in read_features(table, cmvn, utt2spk, allow_pipes))
    work_list = tasks(utterances, features, speakers, destination, absolute=bool(scheduler))
    text = out / "text" if out and not writer.suffix else None
    folders = (folder and folder.absolute() for folder in (out, lattices))
    work = Transcription(loaded, lms, tuple(share or ()), timing, embedder, options, format, *folders)
    planned = [path for utterance in utterances for path in work.paths(utterance)]
    outputs = Outputs(
        list(filter(None, (out, lattices))), text, prints=out is None, planned=planned
    )
    with workers_for(jobs, scheduler) as workers, open_job(outputs, settings, report, force) as job:
        total = None if tables else len(utterances)
        job.run("Transcribing", work_list, total, workers, work, 1, item_name)
    report.exit()
