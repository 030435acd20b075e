from pathlib import Path
from typing import Annotated

import typer

from latticework.service.commands.options import Jobs


def rescore(
    lattices: Annotated[
        list[Path], typer.Argument(metavar="LATTICES...", help="Lattice files, or folders of them.")
    ],
    out: Annotated[Path, typer.Option(metavar="DIR", help="For the new lattices, and 'text'.")],
    model: Annotated[
        str | None, typer.Option(metavar="NAME|DIR", help="Rescore with this model.")
    ] = None,
    lm: Annotated[
        Path | None, typer.Option(metavar="FILE", help="Rescore with this language model.")
    ] = None,
    audio: Annotated[
        Path | None,
        typer.Option(metavar="INPUT", help="The lattices' audio, for acoustic rescoring."),
    ] = None,
    lm_weight: Annotated[float | None, typer.Option(metavar="W", min=0.001)] = None,
    word_penalty: Annotated[float | None, typer.Option(metavar="P")] = None,
    jobs: Jobs = None,
) -> None:
    """Rescore the lattices that 'transcribe --lattices' wrote.

    A path costs acoustic + W x (language + other graph costs + P x words).
    """
    from latticework._atomic import atomic
    from latticework.decoder.lattice_file import LATTICE_SUFFIX, LatticeFile
    from latticework.decoder.options import Options
    from latticework.decoder.stored_rescoring import StoredRescorer
    from latticework.decoder.transcript import Transcript
    from latticework.errors import InputError
    from latticework.models.folder import Model
    from latticework.models.ngram.files import read_ngrams
    from latticework.service.batch import Batch
    from latticework.service.formats import FORMATS

    if audio is not None and model is None:
        raise typer.BadParameter("acoustic rescoring also needs --model.", param_hint="--audio")
    options = Options(lm_weight=lm_weight, word_penalty=word_penalty, keep_lattices=True)
    batch = Batch()
    paths = []
    for given in lattices:
        if not (found := sorted(given.glob(f"*{LATTICE_SUFFIX}")) if given.is_dir() else [given]):
            batch.report(InputError(f"{given}: has no *{LATTICE_SUFFIX} files. Check the path."))
        paths += found
    if any(path.parent.resolve() == out.resolve() for path in paths):
        raise typer.BadParameter("it would replace the input lattices.", param_hint="--out")
    if len({path.name for path in paths}) < len(paths):
        raise InputError("Two of the lattices have the same name. Rescore them in separate runs.")
    recordings = {u.id: u for u in batch.find_audio([audio] if audio else [])}
    if not paths or (audio and not recordings):
        batch.exit()
    rescorer = StoredRescorer(Model(model) if model else None, read_ngrams(lm) if lm else None)

    def work(path: Path) -> tuple[str, Transcript]:
        file = LatticeFile.load(path)
        try:
            samples = None
            if audio is not None and file.lattices:
                if file.id not in recordings:
                    raise InputError(f"{audio} has no audio for '{file.id}'. Add it.")
                samples = recordings[file.id].audio(file.lattices[0].span.rate)
            transcript = rescorer(file.lattices, samples, options)
        except InputError as error:
            raise InputError(f"{path}: {error}") from error
        LatticeFile(file.id, transcript.lattices).save(out / file.name)
        return file.id, transcript

    with (
        atomic(out / "text") as temporary,
        temporary.open("w", encoding="utf-8", errors="backslashreplace") as text,
    ):
        for key, transcript in batch.run("Rescoring", work, paths, jobs):
            text.write(FORMATS["kaldi"].write(key, transcript))
    batch.exit()
