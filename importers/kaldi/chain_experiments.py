"""Finds the parts of a chain model in a Kaldi recipe: `exp/chain/tdnn`, or its `_online` folder."""

from pathlib import Path

from latticework._text import first_few, text_lines
from latticework.errors import InputError
from latticework.importers.kaldi.chain_acoustics import ChainOptions
from latticework.importers.kaldi.chain_system import ChainSystem
from latticework.importers.kaldi.decoding_options import DecodingOptions
from latticework.importers.kaldi.graphs import GraphFiles

_RECIPE_OPTIONS = {  # those with which Kaldi's recipes decode a chain model
    "beam": "15",
    "lattice-beam": "6",
    "max-active": "7000",
    "min-active": "200",
    "acoustic-scale": "1",
    "frame-subsampling-factor": "3",
    "frames-per-chunk": "24",
    "feature-type": "mfcc",
}
_GRAPHS = ("HCLG.fst", "HCLr.fst")


def experiment_system(
    model: Path, graph: Path | None, feature_config: Path | None, ivectors: Path | None
) -> ChainSystem:
    """Return the system of a `final.mdl`. What is None is looked for where recipes put it."""
    folder, options = model.parent, DecodingOptions(_RECIPE_OPTIONS)
    step = folder / "frame_subsampling_factor"
    for number, line in text_lines(step) if step.exists() else ():
        options = options.with_value(step.name.replace("_", "-"), line.strip(), f"{step}:{number}")
    if (folder / "conf" / "online.conf").exists():
        options = options.updated(folder / "conf" / "online.conf")

    def named(option: str) -> Path | None:
        """Return the file that `online.conf` names. The folder may have moved since."""
        if not (path := Path(options.values.get(option, ""))).name:
            return None
        places = folder / "conf" / path.name, folder / path.name
        return next(filter(Path.exists, places), path)

    kind = options.values["feature-type"]
    acoustics = ChainOptions(
        frame_subsampling_factor=int(options.number("frame-subsampling-factor", 1, 16)),
        frames_per_chunk=int(options.number("frames-per-chunk", 1, 10_000)),
        feature_type=kind,
        global_cmvn_stats=named("global-cmvn-stats") or _online_cmvn(folder),
        cmvn_config=named("cmvn-config"),
        pitch_config=named("online-pitch-config"),
    )
    files = graph_files(graph or _find_graph(folder))
    return ChainSystem(
        folder.resolve().name,
        model,
        feature_config or named(f"{kind}-config") or _find_config(folder),
        ivectors or named("ivector-extraction-config") or _find_extractor(folder),
        acoustics,
        files,
        files.graph.parent / "phones" / "word_boundary.int",
        files.graph.with_name("phones.txt"),
        folder / "rescore",
        options,
    )


def graph_files(place: Path) -> GraphFiles:
    """Return the files of the graph at a path: an HCLG or `HCLr.fst`, or a folder that has one."""
    path = (_graphs_in(place) or [place / _GRAPHS[0]])[0] if place.is_dir() else place
    words = path.with_name("words.txt")
    if path.name != "HCLr.fst":
        return GraphFiles(path, words)
    return GraphFiles(path, words, path.with_name("Gr.fst"), path.with_name("disambig_tid.int"))


def _graphs_in(folder: Path) -> list[Path]:
    return [folder / name for name in _GRAPHS if (folder / name).is_file()][:1]


def _find_graph(folder: Path) -> Path:
    """Look in the folder, just below it, and then below the tree's folder beside it."""
    beside = folder.resolve().parent
    paths: list[Path] = []
    for places in ([folder], folder.glob("*"), [*beside.glob("graph*"), *beside.glob("tree*/*")]):
        paths = paths or [path for place in sorted(places) for path in _graphs_in(place)]
    if len(paths) != 1:
        listed = f": {first_few(map(str, paths))}" if paths else ""
        raise InputError(
            f"{folder}: has {len(paths)} graphs near it{listed}. Name one with --graph."
        )
    return paths[0]


def _find_config(folder: Path) -> Path:
    above = (base / "conf" / "mfcc_hires.conf" for base in (folder, *folder.resolve().parents[:3]))
    places = [folder / "mfcc.conf", folder / "conf" / "mfcc.conf", *above]
    if found := next(filter(Path.is_file, places), None):
        return found
    raise InputError(f"{folder}: has no conf/mfcc_hires.conf above it. Give --mfcc-config.")


def _find_extractor(folder: Path) -> Path | None:
    """Return the i-vector extractor's folder, if there is just one. `final.ie.id` tells which."""
    beside = folder.resolve().parent
    found = [*folder.glob("*/final.ie")] or [
        *beside.glob("extractor*/final.ie"),
        *beside.parent.glob("nnet3*/extractor*/final.ie"),
    ]
    if (stamp := folder / "final.ie.id").is_file():
        stamps = {path: path.with_name(stamp.name) for path in found}
        wanted = stamp.read_bytes()
        found = [p for p, s in stamps.items() if not s.is_file() or s.read_bytes() == wanted]
    return found[0].parent if len(found) == 1 else None


def _online_cmvn(folder: Path) -> Path | None:
    """Return the statistics that normalise the network's input, if it was trained with CMVN."""
    options, stats = folder / "cmvn_opts", folder / "global_cmvn.stats"
    if (folder / "online_cmvn").exists():
        return stats
    text = " ".join(line for _, line in text_lines(options)) if options.exists() else ""
    if "norm-means=true" in text or "norm-vars=true" in text:
        raise InputError(
            f"{options}: the network takes each speaker's CMVN, which is not supported. Give a "
            "model that was trained without it, or with online CMVN."
        )
    return None
