"""`latticework graph`: building, describing, drawing and exporting decoding graphs."""

from pathlib import Path
from typing import Annotated, Literal

import typer

import latticework as lw
from latticework.service.commands import flags

Part = Literal["G", "L", "LG", "HCLG"]


def build(
    out: flags.ModelOut,
    model: flags.ModelName = "en-us",
    lexicon: Annotated[
        Path | None, typer.Option(metavar="FILE", help="Pronunciations, in place of the model's.")
    ] = None,
    lm: Annotated[
        Path | None, typer.Option(metavar="FILE", help="An n-gram model, in place of the model's.")
    ] = None,
    text: Annotated[
        Path | None,
        typer.Option(metavar="FILE", help="Mix this text into the language model, new words too."),
    ] = None,
    text_share: Annotated[float, typer.Option(min=0, max=1, help="Its share in the mix.")] = 0.3,
    grammar: Annotated[
        Path | None, typer.Option(metavar="FILE", help="JSGF or an FST, in place of the n-grams.")
    ] = None,
    phrases: Annotated[
        Path | None, typer.Option(metavar="FILE", help="The only phrases, one a line.")
    ] = None,
    intents: Annotated[
        Path | None,
        typer.Option(metavar="FILE|DIR", help="Home Assistant's or Rhasspy's sentence templates."),
    ] = None,
    classes: Annotated[
        list[str] | None,
        typer.Option(
            "--class", metavar="NAME=FILE", help="Phrases for a list, or for $NAME; repeatable."
        ),
    ] = None,
    add_words: Annotated[
        Path | None,
        typer.Option(metavar="FILE", help="Words or phrases to add to the model's, one a line."),
    ] = None,
    bigrams: flags.Bigrams = None,
    skip_unknown_phones: Annotated[
        bool,
        typer.Option(
            "--skip-unknown-phones", help="Drop entries with phones that the model lacks."
        ),
    ] = False,
    force: flags.Force = False,
) -> None:
    """Compile HCLG, and write a complete model folder. Prints each stage's size and time."""
    stages = lw.build_graph(
        model,
        out,
        lexicon=lexicon,
        lm=lm,
        text=text,
        text_share=text_share,
        grammar=grammar,
        phrases=phrases,
        intents=intents,
        classes=flags.class_files(classes),
        add_words=add_words,
        bigrams=bigrams,
        skip_unknown_phones=skip_unknown_phones,
        force=force,
    )
    if stages:
        print(f"{'stage':<22}{'states':>12}{'arcs':>12}{'seconds':>9}")
    for stage in stages:
        print(f"{stage.name:<22}{stage.states:>12,}{stage.arcs:>12,}{stage.seconds:>9.1f}")


def info(model: flags.ModelName = "en-us") -> None:
    """Print the sizes of a model and its graph."""
    from latticework.graphs.compiled import load_graph
    from latticework.graphs.export import fst_names, grammar_sizes
    from latticework.graphs.topology.interface import topology_of
    from latticework.models.parts import SEARCH_LM

    loaded = lw.Model(model)
    if "HCLG" in fst_names(loaded):
        graph, backend = load_graph(loaded), loaded.backend
        counts = {"words": len(set(graph.olabels[graph.olabels > 0].tolist()))}
        counts |= topology_of(loaded).sizes(graph, backend.pdfs) | backend.sizes()
        counts |= {
            "states": len(graph.finals),
            "arcs": len(graph.ilabels),
            "epsilon arcs": int((graph.ilabels == 0).sum()),
        }
    else:
        counts = loaded.backend.sizes() | grammar_sizes(loaded)
    counts |= loaded.commands.sizes() if loaded.commands else {}
    search_lm = loaded.search_lm if loaded.search_language_part == SEARCH_LM else None
    for role, ngrams in (("search", search_lm), ("rescoring", loaded.rescoring_lm)):
        for order, count in enumerate(ngrams.counts if ngrams else (), 1):
            counts[f"{role} {order}-grams"] = count
    for name, count in counts.items():
        print(f"{name}: {count}")


def draw(
    model: flags.ModelName = "en-us",
    part: Annotated[Part, typer.Option(case_sensitive=False, help="The FST to draw.")] = "G",
    out: flags.Picture = None,
    force: flags.Overwrite = False,
) -> None:
    """Draw one of a small model's FSTs."""
    from latticework.graphs.export import named_fst
    from latticework.service.drawing import check_picture, fst_dot, show

    if out and not force:
        check_picture(out, [])
    show(fst_dot(named_fst(lw.Model(model), part)), out)


def export(
    out: Annotated[Path, typer.Option(metavar="DIR", help="A new or empty folder.")],
    model: flags.ModelName = "en-us",
    force: Annotated[bool, typer.Option("--force", help="Replace files in DIR.")] = False,
) -> None:
    """Write G, L, LG and HCLG for OpenFst's tools, with their symbol tables."""
    from latticework.graphs.export import export_graphs

    if not force and any(out.glob("*")):
        raise lw.InputError(
            f"{out}: is not empty. Choose another --out, or write there with --force."
        )
    for name in export_graphs(lw.Model(model), out):
        print(out / name)
