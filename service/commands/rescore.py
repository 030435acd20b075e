"""`latticework rescore`: a resumable job that rescores stored lattices."""

import os
from contextlib import suppress
from dataclasses import replace
from pathlib import Path
from typing import Annotated, Literal

import typer

from latticework.service.commands import flags

Format = Literal["latticework", "kaldi", "slf"]
"""The names in `LatticeFormat` that a job can write."""


def rescore(
    lattices: flags.Lattices,
    out: Annotated[Path, typer.Option(metavar="DIR", help="For the new lattices, and 'text'.")],
    model: Annotated[
        str | None, typer.Option(metavar="NAME|DIR", help="Rescore with this model.")
    ] = None,
    lm: flags.Lms = None,
    share: flags.Shares = None,
    old_lm: Annotated[
        Path | None,
        typer.Option(metavar="FILE", help="The model to take out of Kaldi's graph costs."),
    ] = None,
    old_share: Annotated[
        float, typer.Option(min=0, max=1, help="How much of the old language costs to keep.")
    ] = 0,
    drop_graph_costs: Annotated[
        bool, typer.Option("--drop-graph-costs", help="Discard them, if there is no --old-lm.")
    ] = False,
    audio: Annotated[
        str | None,
        typer.Option(metavar="INPUT", help="The lattices' audio, for acoustic rescoring."),
    ] = None,
    speakers: flags.Speakers = "corpus",
    decision: flags.Decision = None,
    words: flags.Words = None,
    lm_weight: flags.LmWeight = None,
    word_penalty: flags.WordPenalty = None,
    beam: Annotated[
        float | None,
        typer.Option(min=0, help="Prunes the composition; inf keeps every path.  [default: 12]"),
    ] = None,
    reference: Annotated[
        Path | None,
        typer.Option(metavar="FILE", help="Print the error rates of many weights and penalties."),
    ] = None,
    format: Annotated[Format, typer.Option(help="The new lattices' format.")] = "latticework",
    frame_shift: flags.FrameShift = None,
    track: flags.Track = None,
    allow_pipes: flags.AllowPipes = False,
    jobs: flags.Jobs = None,
    scheduler: flags.Scheduler = None,
    force: flags.Restart = False,
) -> None:
    """Rescore lattices. If it is stopped, the same command goes on from there.

    A path costs acoustic + W x (language + other graph costs + P x words).
    """
    from latticework import InputError, Model, Options
    from latticework._workers import workers_for
    from latticework.corpus.rxfilenames import without_prefix
    from latticework.decoder.formats.entry import SymbolFile
    from latticework.decoder.formats.reading import Entries, ReadOptions
    from latticework.decoder.languages import locate_language
    from latticework.decoder.lattice.lm_rescoring import DEFAULT_BEAM
    from latticework.service.jobs.inputs import find_audio, speaker_groups
    from latticework.service.jobs.job import open_job
    from latticework.service.jobs.report import Report
    from latticework.service.jobs.rescoring import Rescoring, tasks
    from latticework.service.jobs.sweep import print_sweep, read_scored_references

    flags.check_shares(lm, share)
    if audio is not None and model is None:
        raise typer.BadParameter("acoustic rescoring also needs --model.", param_hint="--audio")
    if drop_graph_costs and old_lm:
        raise typer.BadParameter("give it or --old-lm, not both.", param_hint="--drop-graph-costs")
    if any(_holds(out, Path(without_prefix(name))) for name in lattices):
        raise typer.BadParameter("it would mix with the input lattices.", param_hint="--out")
    entries = Entries(dict.fromkeys(lattices), ReadOptions(words, frame_shift, allow_pipes, old_lm))
    table = entries.table() if format == "kaldi" else None
    work = Rescoring(
        out.absolute(),
        format,
        Options(lm_weight=lm_weight, word_penalty=word_penalty, decision=decision, track=track),
        Model(model) if model else None,
        tuple(map(locate_language, lm or ())),
        tuple(share or ()),
        old_lm and old_lm.absolute(),
        old_share,
        drop_graph_costs,
        DEFAULT_BEAM if beam is None else beam,
        words and words.absolute(),
        SymbolFile.of(table) if table else None,
    )
    report, references = Report(), read_scored_references(reference) if reference else None
    recordings = None
    if audio:
        utterances = find_audio([audio], report, allow_pipes)
        groups = speaker_groups(utterances, speakers)
        recordings = {u.id: (u, group) for u, group in zip(utterances, groups, strict=True)}
        if not recordings:
            report.exit()
    shift = frame_shift or 0.01  # a folder's own shift is in each task's key
    settings = work.settings() | {"--audio": audio is not None, "--frame-shift": shift}
    symbols = _new_table(out / "words.txt", table)
    outputs = replace(work.outputs(), tables=list(symbols))
    with workers_for(jobs, scheduler) as workers, open_job(outputs, settings, report, force) as job:
        if job.writer.write(symbols):
            message = "was edited, and the new lattices need other words. Move it away."
            raise InputError(f"{out / 'words.txt'}: {message}")
        work_list, total = tasks(entries, recordings), entries.size() or None
        job.run("Rescoring", work_list, total, workers, work, 16, lambda item: item[0].place)
        if references is not None and report.successes:
            written = Entries(work.lattice_paths(job.state.seen()), ReadOptions())
            print_sweep(written, references, workers, report)
    report.exit()


def _new_table(path: Path, source: Path | None) -> dict[Path, bytes]:
    """Return the symbol table to write beside an archive, unless an equal one is there."""
    from latticework import InputError
    from latticework.models.symbols import read_symbols, symbols_text

    if source is None:
        return {}
    symbols = read_symbols(source)
    with suppress(InputError):
        if read_symbols(path) == symbols:
            return {}
    return {path: symbols_text(symbols.items()).encode()}


def _holds(out: Path, path: Path) -> bool:
    """Return whether `out` is the input folder `path`, or the folder of the input file `path`."""
    folder = path if os.path.isdir(path) else path.parent  # noqa: PTH112
    return os.path.exists(path) and folder.resolve() == out.resolve()  # noqa: PTH110
