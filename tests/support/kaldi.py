"""A tiny system in Kaldi's text forms. Each word is one phone, with one state and one Gaussian."""

import numpy as np

WORDS = ("<eps>", "hush", "ka", "si")
TREE = "ContextDependency 1 0 ToPdf TE 0 4 ( NULL CE 0 CE 1 CE 2 )\nEndContextDependency "
_TRANSITIONS = """<TransitionModel>
<Topology>
<TopologyEntry>
<ForPhones> 1 2 3 </ForPhones>
<State> 0 <PdfClass> 0 <Transition> 0 0.5 <Transition> 1 0.5 </State>
<State> 1 </State>
</TopologyEntry>
</Topology>
<Triples> 3
1 0 0
2 0 1
3 0 2
</Triples>
<LogProbs> [ 0 -0.69 -0.69 -0.69 -0.69 -0.69 -0.69 ]
</LogProbs>
</TransitionModel>
"""


def matrix(values):
    rows = (" ".join(f"{value:.7g}" for value in row) for row in np.atleast_2d(values))
    return "[\n" + "\n".join(rows) + " ]\n"


def model(means, variances):
    mixtures = "".join(
        f"<DiagGMM>\n<GCONSTS> [ 0 ]\n<WEIGHTS> [ 1 ]\n<MEANS_INVVARS> {matrix(mean / variance)}"
        f"<INV_VARS> {matrix(1 / variance)}</DiagGMM>\n"
        for mean, variance in zip(means, variances, strict=True)
    )
    return f"{_TRANSITIONS}<DIMENSION> {means.shape[1]} <NUMPDFS> 3 {mixtures}"


def write_system(folder, means, variances):
    """Phone p has the transition ids 2p - 1, its loop, and 2p. Each word costs 1."""
    folder.mkdir(parents=True, exist_ok=True)
    arcs = "".join(
        f"0 {p} {2 * p} {p} 1\n{p} {p} {2 * p - 1} 0 0\n{p} 0 0 0 0\n" for p in (1, 2, 3)
    )
    (folder / "final.mdl").write_text(model(means, variances))
    (folder / "tree").write_text(TREE)
    (folder / "HCLG.fst").write_text(arcs + "0\n")
    (folder / "words.txt").write_text("".join(f"{w} {n}\n" for n, w in enumerate(WORDS)))
    return folder
