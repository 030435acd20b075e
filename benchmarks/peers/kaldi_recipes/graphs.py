"""Kaldi's grammars and decoding graphs: G, the constant ARPA model, HCLG, and HCLr with Gr."""

import json
import shutil
from pathlib import Path

from benchmarks.peers.kaldi_recipes.programs import output, read_table, run, write_lines
from latticework import Model
from latticework.models.lm.ngram.files import write_ngrams


def write_grammars(folder: Path, lang: Path, model: Model) -> None:
    """Give Kaldi a model's n-grams: the bigram as `G.fst`, and the trigram as `G.carpa`."""
    ids = {word: n for word, (n,) in read_table(lang / "words.txt").items()}
    write_ngrams(model.search_lm, folder / "bigram.arpa")
    write_ngrams(model.rescoring_lm, folder / "trigram.arpa")
    run(
        f"arpa2fst --disambig-symbol='#0' --read-symbol-table={lang}/words.txt "
        f"{folder}/bigram.arpa {folder}/G.fst",
        folder / "log",
    )
    numbered = folder / "trigram.int"  # arpa-to-const-arpa reads words as numbers
    with (folder / "trigram.arpa").open() as source, numbered.open("w") as target:
        for line in source:
            fields = line.rstrip("\n").split("\t")
            if len(fields) > 1:
                fields[1] = " ".join(map(ids.__getitem__, fields[1].split()))
            target.write("\t".join(fields) + "\n")
    run(
        f"arpa-to-const-arpa --bos-symbol={ids['<s>']} --eos-symbol={ids['</s>']} "
        f"{numbered} {folder}/G.carpa",
        folder / "log",
    )
    numbered.unlink()


def build_hclg(
    folder: Path, lang: Path, grammar: Path, model: Path, self_loop_scale: float = 0.1
) -> dict[str, float]:
    """Compile `HCLG.fst` by the steps of Kaldi's mkgraph, for the tree and model in `model`.

    Return the CPU seconds of each step, which `seconds.json` keeps too.
    """
    folder.mkdir(parents=True, exist_ok=True)
    steps = {
        "LG": f"fsttablecompose {lang}/L_disambig.fst {grammar} | "
        f"fstdeterminizestar --use-log=true | fstminimizeencoded | fstpushspecial "
        f"> {folder}/LG.fst",
        "CLG": f"{_in_context(folder, lang, model)} < {folder}/LG.fst > {folder}/CLG.fst",
        "Ha": f"{_hmm_transducer(folder, model)} > {folder}/Ha.fst",
        "HCLGa": f"fsttablecompose {folder}/Ha.fst {folder}/CLG.fst | "
        f"fstdeterminizestar --use-log=true | fstrmsymbols {folder}/disambig_tid.int | "
        f"fstrmepslocal | fstminimizeencoded > {folder}/HCLGa.fst",
        "HCLG": f"add-self-loops --self-loop-scale={self_loop_scale} --reorder=true "
        f"{model}/final.mdl {folder}/HCLGa.fst | fstconvert --fst_type=const > {folder}/HCLG.fst",
    }
    seconds = {name: run(pipeline, folder / "log") for name, pipeline in steps.items()}
    (folder / "seconds.json").write_text(json.dumps(seconds, indent=1))
    for name in ("LG.fst", "CLG.fst", "Ha.fst", "HCLGa.fst", "ilabels"):
        (folder / name).unlink()
    shutil.copy(lang / "words.txt", folder)
    _copy_phones(folder, lang)
    return seconds


def build_lookahead(folder: Path, lang: Path, grammar: Path, model: Path) -> None:
    """Compile a chain model's `HCLr.fst` with look-ahead, and `Gr.fst` in n-gram form.

    Look-ahead renumbers the words. `Gr.fst` holds their symbol table, as OpenGrm's FSTs do.
    """
    run(
        f"fstdeterminizestar {lang}/L_disambig.fst | fstarcsort --sort_type=ilabel | "
        f"{_in_context(folder, lang, model)} > {folder}/CL.fst && "
        f"{_hmm_transducer(folder, model)} | fstarcsort --sort_type=olabel | "
        f"fstcompose - {folder}/CL.fst | fstdeterminizestar | add-self-loops "
        f"--disambig-syms={folder}/disambig_tid.int --self-loop-scale=1.0 --reorder=true "
        f"{model}/final.mdl | fstarcsort --sort_type=olabel | fstconvert "
        f"--fst_type=olabel_lookahead --save_relabel_opairs={folder}/relabel > {folder}/HCLr.fst",
        folder / "log",
    )
    renumbered = read_table(folder / "relabel") | {"0": ["0"]}
    words = {
        int(renumbered[n][0]): word
        for word, (n,) in read_table(lang / "words.txt").items()
        if word not in ("<s>", "</s>")
    }
    write_lines(folder / "words.txt", (f"{words[n]} {n}" for n in sorted(words)))
    run(
        f"fstproject --project_type=output {grammar} | fstsymbols --clear_isymbols "
        f"--clear_osymbols | fstrelabel --relabel_ipairs={folder}/relabel "
        f"--relabel_opairs={folder}/relabel | fstarcsort --sort_type=ilabel | "
        f"fstsymbols --isymbols={folder}/words.txt --osymbols={folder}/words.txt | "
        f"fstconvert --fst_type=ngram > {folder}/Gr.fst",
        folder / "log",
    )
    for name in ("CL.fst", "ilabels"):
        (folder / name).unlink()
    _copy_phones(folder, lang)


def tree_facts(tree: Path) -> dict[str, int]:
    """Return a tree's `num-pdfs`, `context-width` and `central-position`."""
    lines = output(f"tree-info {tree}").splitlines()
    return {name: int(value) for name, value in map(str.split, lines)}


def _in_context(folder: Path, lang: Path, model: Path) -> str:
    facts = tree_facts(model / "tree")
    return (
        f"(fstcomposecontext --context-size={facts['context-width']} "
        f"--central-position={facts['central-position']} "
        f"--read-disambig-syms={lang}/phones/disambig.int {folder}/ilabels | "
        "fstarcsort --sort_type=ilabel)"
    )


def _hmm_transducer(folder: Path, model: Path) -> str:
    return (
        f"make-h-transducer --disambig-syms-out={folder}/disambig_tid.int --transition-scale=1.0 "
        f"{folder}/ilabels {model}/tree {model}/final.mdl"
    )


def _copy_phones(folder: Path, lang: Path) -> None:
    shutil.copy(lang / "phones.txt", folder)
    (folder / "phones").mkdir(exist_ok=True)
    for pattern in ("word_boundary.*", "optional_silence.*", "disambig.[it]*", "silence.csl"):
        for path in (lang / "phones").glob(pattern):
            shutil.copy(path, folder / "phones")
