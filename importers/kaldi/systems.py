"""`import kaldi`: tells a GMM system, a chain model and a Vosk folder apart."""

from dataclasses import replace
from pathlib import Path

from latticework._types import PathLike
from latticework.errors import InputError
from latticework.importers.kaldi import gmm_system
from latticework.importers.kaldi.chain_experiments import experiment_system, graph_files
from latticework.importers.kaldi.chain_system import ChainSystem, write_chain_system
from latticework.importers.kaldi.objects import read_transition_model
from latticework.importers.kaldi.reader import open_reader
from latticework.importers.kaldi.vosk import is_vosk_folder, vosk_system, warn_of_rnnlm
from latticework.models.folder_writing import check_destination, staged_model
from latticework.models.model import Model, seal


def import_kaldi(
    folder: PathLike,
    out: PathLike,
    *,
    graph: PathLike | None = None,
    words: PathLike | None = None,
    mfcc_config: PathLike | None = None,
    features_only: bool = False,
    force: bool = False,
    ivectors: PathLike | None = None,
    lang: PathLike | None = None,
    lexicon: PathLike | None = None,
    lm: PathLike | None = None,
) -> Model:
    """Write a model folder from a Vosk folder, or from the GMM or chain model in `folder`.

    What is not given is looked for where Kaldi's recipes put it. `ivectors` is the folder of a
    chain model's `final.ie`, or its `ivector_extractor.conf`. With a `lang` folder or a `lexicon`,
    a GMM system needs no graph, and an `lm` builds one.
    """
    folder, out = Path(folder), Path(out)
    check_destination(out, force)
    models = folder, folder / "am" / "final.mdl"
    model = next(filter(Path.is_file, models), folder / "final.mdl")
    if not _has_network(model):
        if ivectors:
            raise InputError(f"{model}: has no network, so it takes no i-vectors. Leave them out.")
        return gmm_system.import_kaldi(
            folder,
            out,
            graph=graph,
            words=words,
            lang=lang,
            lexicon=lexicon,
            lm=lm,
            mfcc_config=mfcc_config,
            features_only=features_only,
            force=force,
        )
    if lang or lexicon or lm:
        raise InputError(
            f"{model}: has a network, whose lexicon comes from its graph. Import it without "
            "--lang, --lexicon and --lm, and give the last two to 'graph build'."
        )
    if features_only:
        raise InputError(f"{model}: has a network, which takes audio. Leave out --features-only.")
    paths = (Path(path) if path else None for path in (graph, mfcc_config, ivectors))
    system = _chain_system(folder, model, *paths)
    if words:
        system = replace(system, graph=replace(system.graph, words=Path(words), prefer_words=True))
    with staged_model(out) as staged:
        seal(staged, write_chain_system(system, staged))
    return Model(out)


def _has_network(model: Path) -> bool:
    """Return whether a file is an nnet3 model. The GMMs' reader reports any fault."""
    try:
        with open_reader(model, "model") as reader:
            read_transition_model(reader)
            return reader.peek() == "<Nnet3>"
    except InputError:
        if model.parent.name == "am":
            raise
        return False


def _chain_system(
    folder: Path, model: Path, graph: Path | None, config: Path | None, ivectors: Path | None
) -> ChainSystem:
    if not is_vosk_folder(folder):
        return experiment_system(model, graph, config, ivectors)
    warn_of_rnnlm(folder)
    system = vosk_system(folder)
    return replace(
        system,
        graph=graph_files(graph) if graph else system.graph,
        feature_config=config or system.feature_config,
        ivectors=ivectors or system.ivectors,
    )
