"""A tiny Vosk model that Kaldi's programs build, by the steps of its graph scripts."""

import math
import re

import numpy as np

from support.outside import kaldi

BASES = ("SIL", "SPN", "a", "i", "k", "o", "s")
PHONES = ["<eps>"] + [
    base + mark for base in BASES for mark in ("", "_B", "_E", "_I", "_S")[base.islower() :]
]
LEXICON = [
    ("[unk]", "SPN"),
    ("a", "a"),
    ("ah", "a"),
    ("ka", "k a"),
    ("ka", "o k a"),
    ("kaso", "k a s o"),
    ("kaso", "k a s i"),
    ("oki", "o k i"),
    ("see", "s i"),
    ("si", "s i"),
    ("sosa", "s o s a"),
]
WORDS = ["<eps>", *dict.fromkeys(word for word, _ in LEXICON), "#0", "<s>", "</s>"]
OPTIONS = "--beam=30\n--lattice-beam=6\n--acoustic-scale=1.0\n--frame-subsampling-factor=3\n"
_PLACES = {"": "nonword", "B": "begin", "E": "end", "I": "internal", "S": "singleton"}
_MARKS = 4  # #0, two for homophones, and one for no silence


def pdf(left, phone, right, loop):
    """The tree. `right` is None for a model of left biphones."""
    return 8 * BASES.index(phone) + 4 * (left in "ak") + 2 * (right in ("i", "o")) + loop


def _tree(triphones):
    def numbers(bases):
        return " ".join(str(n) for n, name in enumerate(PHONES) if name.split("_")[0] in bases)

    def by_right(phone, left):
        yes, no = (
            f"TE -1 2 ( CE {pdf(left, phone, r, 0)} CE {pdf(left, phone, r, 1)} )" for r in "ia"
        )
        return f"SE 2 [ {numbers(['i', 'o'])} ] {{ {yes} {no} }}" if triphones else no

    bases = (name.split("_")[0] for name in PHONES[1:])
    roots = (
        f"SE 0 [ {numbers(['a', 'k'])} ] {{ {by_right(b, 'a')} {by_right(b, 's')} }}" for b in bases
    )
    width = 2 + triphones
    return (
        f"ContextDependency {width} 1 ToPdf TE 1 {len(PHONES)} ( NULL {' '.join(roots)} ) "
        "EndContextDependency "
    )


def arpa(order, seed):
    """A random back-off model, in which every n-gram's prefix and suffix are listed."""
    random, words = np.random.default_rng(seed), WORDS[1:-3]
    levels = [[(word,) for word in ("<s>", "</s>", *words)]]
    while len(levels) < order:
        longer = ((*g, w) for g in levels[-1] if g[-1] != "</s>" for w in ("</s>", *words))
        levels.append([g for g in longer if g[1:] in levels[-1] and random.random() < 0.45])
    lines = ["\\data\\", *(f"ngram {n}={len(level)}" for n, level in enumerate(levels, 1))]
    for n, level in enumerate(levels, 1):
        lines.append(f"\n\\{n}-grams:")
        for gram in level:
            has_backoff = n < order and any(g[:-1] == gram for g in levels[n])
            backoff = f"\t{-random.uniform(0.1, 0.6):.3f}" if has_backoff else ""
            lines.append(f"{-random.uniform(0.2, 2.4 / n):.3f}\t{' '.join(gram)}{backoff}")
    return "\n".join([*lines, "\n\\end\\\n"])


def _lexicon_text():
    half, lines, state = math.log(2), [], 2
    lines += [f"0 1 #3 <eps> {half}", f"0 1 SIL <eps> {half}", "1 1 #0 #0", "1"]
    for row, (word, sounds) in enumerate(LEXICON):
        bases = sounds.split()
        marks = "S" if len(bases) == 1 else f"B{'I' * (len(bases) - 2)}E"
        symbols = [f"{base}_{mark}" for base, mark in zip(bases, marks, strict=True)]
        if len(twins := [n for n, (_, other) in enumerate(LEXICON) if other == sounds]) > 1:
            symbols.append(f"#{1 + twins.index(row)}")
        for n, symbol in enumerate(symbols):
            target = 0 if n == len(symbols) - 1 else state
            lines.append(f"{state - 1 if n else 1} {target} {symbol} {'<eps>' if n else word}")
            state += bool(target)
    return "\n".join(lines) + "\n"


def _pipe(data, *commands):
    for command in commands:
        data = kaldi(*command.split(), input=data)
    return data


def _table(names):
    return "".join(f"{name} {number}\n" for number, name in enumerate(names))


def write_parts(work, triphones=False):
    """Write a model and all forms of its graph into one folder, whose path has no spaces."""
    work.mkdir(parents=True)
    marks, numbers = [f"#{n}" for n in range(_MARKS)], range(1, len(PHONES))
    texts = {
        "phones.txt": _table([*PHONES, *marks]),
        "words.txt": _table(WORDS),
        "marks.int": "".join(f"{len(PHONES) + n}\n" for n in range(_MARKS)),
        "word_boundary.int": "".join(
            f"{n} {_PLACES[PHONES[n].partition('_')[2]]}\n" for n in numbers
        ),
        "tree": _tree(triphones),
        "topo": f"<Topology> <TopologyEntry> <ForPhones> {' '.join(map(str, numbers))} "
        "</ForPhones> <State> 0 <ForwardPdfClass> 0 <SelfLoopPdfClass> 1 <Transition> 0 0.5 "
        "<Transition> 1 0.5 </State> <State> 1 </State> </TopologyEntry> </Topology>",
        "mfcc.conf": "--use-energy=false\n--num-mel-bins=8\n--num-ceps=8\n--dither=0\n",
    }
    for name, text in texts.items():
        (work / name).write_text(text)

    def make(name, data, *commands):
        (work / name).write_bytes(result := _pipe(data, *commands))
        return result

    pdfs = pdf("a", BASES[-1], "i" if triphones else None, 1) + 1
    network = (
        "input-node name=input dim=8\ncomponent name=a type=AffineComponent input-dim=16 "
        f"output-dim={pdfs} param-stddev=0.05 bias-stddev=0\ncomponent-node name=a component=a "
        "input=Append(input, Offset(input, 2))\noutput-node name=output input=a\n"
    )
    model = f"{work}/final.mdl"
    make(
        "final.mdl",
        network.encode(),
        "nnet3-init - -",
        f"nnet3-am-init {work}/tree {work}/topo - -",
    )
    table = f"{work}/words.txt"
    grammar = make(
        "G.fst",
        arpa(3, 0).encode(),
        f"arpa2fst --disambig-symbol=#0 --read-symbol-table={table} - -",
    )
    numbered = re.sub(
        r"(?m)(?<=\t)[^-\t\n][^\t\n]*",
        lambda gram: " ".join(str(WORDS.index(word)) for word in gram[0].split()),
        arpa(4, 1),
    )
    ends = f"--bos-symbol={WORDS.index('<s>')} --eos-symbol={WORDS.index('</s>')}"
    make("G.carpa", numbered.encode(), f"arpa-to-const-arpa {ends} - -")
    compiler = f"fstcompile --isymbols={work}/phones.txt --osymbols={table}"
    lexicon = make("L.fst", _lexicon_text().encode(), compiler, "fstarcsort --sort_type=olabel")

    def with_hmms(data, *steps):
        context = f"--context-size={2 + triphones} --central-position=1"
        marks = f"--read-disambig-syms={work}/marks.int"
        data = _pipe(
            data, *steps, f"fstcomposecontext {context} {marks} {work}/ilabels", "fstarcsort"
        )
        written = f"--disambig-syms-out={work}/disambig_tid.int"
        make("H.fst", b"", f"make-h-transducer {written} {work}/ilabels {work}/tree {model}")
        return _pipe(data, f"fsttablecompose {work}/H.fst -")

    loops, in_log = (
        "add-self-loops --self-loop-scale=1 --reorder=true",
        "fstdeterminizestar --use-log=true",
    )
    hclg = with_hmms(grammar, f"fsttablecompose {work}/L.fst -", in_log, "fstminimizeencoded")
    removal = f"fstrmsymbols {work}/disambig_tid.int", "fstrmepslocal", "fstminimizeencoded"
    make("HCLG.fst", hclg, in_log, *removal, f"{loops} {model}", "fstconvert --fst_type=const")
    make(
        "HCLr.fst",
        with_hmms(lexicon, "fstdeterminizestar"),
        "fstdeterminizestar",
        f"{loops} --disambig-syms={work}/disambig_tid.int {model}",
        "fstarcsort --sort_type=olabel",
        f"fstconvert --fst_type=olabel_lookahead --save_relabel_opairs={work}/pairs",
    )
    inputs, outputs = (f"--relabel_{side}pairs={work}/pairs" for side in "io")
    make(
        "Gr-const.fst", grammar, f"fstrelabel {inputs}", "fstarcsort", "fstconvert --fst_type=const"
    )
    pairs = np.loadtxt(work / "pairs", int)
    renumbered = [f"{WORDS[old]} {new}\n" for old, new in pairs if 0 < old < len(WORDS) - 2]
    (work / "renumbered.txt").write_text("".join(["<eps> 0\n", *renumbered]))
    make(
        "Gr.fst",
        grammar,
        "fstproject --project_type=output",
        f"fstrelabel {inputs} {outputs}",
        "fstarcsort",
        f"fstsymbols --isymbols={work}/renumbered.txt --osymbols={work}/renumbered.txt",
        "fstconvert --fst_type=ngram",
    )
    return work


_COMMON = {
    "am/final.mdl": "final.mdl",
    "conf/mfcc.conf": "mfcc.conf",
    "graph/phones/word_boundary.int": "word_boundary.int",
}
_LOOKAHEAD = {"graph/HCLr.fst": "HCLr.fst", "graph/disambig_tid.int": "disambig_tid.int"}
_STATIC = {f"graph/{name}": name for name in ("HCLG.fst", "words.txt", "phones.txt")}
_FLAT = ("final.mdl", "mfcc.conf", "word_boundary.int", "HCLG.fst", "words.txt")
LAYOUTS = {
    "static": _COMMON | _STATIC,
    "ngram": _COMMON | _LOOKAHEAD | {"graph/Gr.fst": "Gr.fst"},
    "const": _COMMON
    | _LOOKAHEAD
    | {"graph/Gr.fst": "Gr-const.fst", "graph/words.txt": "words.txt"},
    "rescoring": _COMMON | _STATIC | {"rescore/G.fst": "G.fst", "rescore/G.carpa": "G.carpa"},
    "flat": {name: name for name in _FLAT},
}


def write_folder(parts, layout, folder):
    """Lay out what `write_parts` wrote as one kind of Vosk folder."""
    for name, source in LAYOUTS[layout].items():
        (folder / name).parent.mkdir(parents=True, exist_ok=True)
        (folder / name).write_bytes((parts / source).read_bytes())
    if layout != "flat":
        (folder / "conf/model.conf").write_text(OPTIONS + "--endpoint.silence-phones=1:2:3:4:5\n")
    return folder
