"""Tiny nnet3 networks and i-vector extractors with random weights, and Kaldi's answers for them."""

import io
import re

import kaldiio
import numpy as np

from support.kaldi import matrix
from support.outside import kaldi

DIM, IVECTOR_DIM = 8, 5
MFCC = f"--use-energy=false\n--num-mel-bins={DIM}\n--num-ceps={DIM}\n--dither=0\n"
_INPUTS = f"input-node name=ivector dim={IVECTOR_DIM}\ninput-node name=input dim={DIM}\n"
_IVECTOR = "ReplaceIndex(ivector, t, 0)"


def config(*rows):
    """Each row is (name, component with its settings[, input]), or a whole line."""
    lines, previous = [_INPUTS], "input"
    for row in rows:
        if isinstance(row, str):
            lines.append(row)
            continue
        name, component, source = (*row, previous)[:3]
        kind, _, settings = component.partition(" ")
        lines.append(f"component name={name} type={kind}Component {settings}")
        lines.append(f"component-node name={name} component={name} input={source}")
        previous = name
    return "\n".join([*lines, f"output-node name=output input={previous} objective=linear\n"])


def _factored(name, source, stride):
    before, after = (f"-{stride},0", f"0,{stride}") if stride else ("0", "0")
    return [
        (f"{name}.l", f"Tdnn input-dim=20 output-dim=6 use-bias=false time-offsets={before}"),
        (f"{name}.a", f"Tdnn input-dim=6 output-dim=20 time-offsets={after}"),
        (f"{name}.r", "RectifiedLinear dim=20"),
        (f"{name}.b", "BatchNorm dim=20"),
        (f"{name}.d", "GeneralDropout dim=20 dropout-proportion=0.2 continuous=true"),
        (name, "NoOp dim=20", f"Sum(Scale(0.75, {source}), {name}.d)"),
    ]


_DELTAS = (
    "Append(Offset(mask, 0), Sum(Offset(Scale(-1.0, copy1), -1), Offset(mask, 1)), "
    "Sum(Offset(mask, -2), Offset(mask, 2), Offset(Scale(-2.0, copy2), 0)))"
)
TDNN_F = config(
    ("idct", "FixedAffine input-dim=8 output-dim=8"),
    ("norm", "BatchNorm dim=8"),
    ("bands", "GeneralDropout dim=8 specaugment-max-proportion=0.5"),
    ("mask", "SpecAugmentTimeMask dim=8 zeroed-proportion=0.2"),
    *(f"dim-range-node name=copy{n} input-node=mask dim-offset=0 dim=8" for n in (1, 2)),
    ("deltas", "NoOp dim=24", _DELTAS),
    ("deltas.b", "BatchNorm dim=24"),
    ("both", "NoOp dim=29", f"Append(deltas.b, {_IVECTOR})"),
    ("one.a", "NaturalGradientAffine input-dim=29 output-dim=20"),
    ("one.r", "RectifiedLinear dim=20"),
    ("one", "BatchNorm dim=20"),
    *_factored("two", "one", 1),
    *_factored("three", "two", 0),
    *_factored("four", "three", 3),
    ("xent", "Sigmoid dim=20"),
    "output-node name=output-xent input=xent",
    ("small", "Linear input-dim=20 output-dim=7", "four"),
    ("small.b", "BatchNorm dim=7"),
    ("scores", "NaturalGradientAffine input-dim=7 output-dim=3"),
)
TDNN = config(
    (
        "lda",
        "FixedAffine input-dim=29 output-dim=29",
        f"Append(Offset(input, -1), input, Offset(input, 1), {_IVECTOR})",
    ),
    ("one.a", "Affine input-dim=29 output-dim=70"),
    ("one.r", "RectifiedLinear dim=70"),
    ("one.n", "Normalize dim=70 block-dim=35 target-rms=0.5"),
    ("one", "Dropout dim=70 dropout-proportion=0.25"),
    "dim-range-node name=part input-node=one dim-offset=3 dim=4",
    ("turned", "Permute column-map=2,0,3,1", "Sum(part, Const(0.5, 4))"),
    ("scaled", "PerElementScale dim=4 param-stddev=1"),
    ("moved", "PerElementOffset dim=4 block-dim=2 param-stddev=1"),
    ("both", "ScaleAndOffset dim=4"),
    ("cut", "RectifiedLinear dim=4"),
    (
        "two",
        "Affine input-dim=79 output-dim=3",
        f"Append(Offset(one, -4), IfDefined(Offset(cut, -2)), {_IVECTOR})",
    ),
    ("fixed", "FixedScale dim=3"),
    ("scores", "LogSoftmax dim=3"),
)
_CONVOLUTION = "TimeHeightConvolution height-offsets=-1,0,1 time-offsets=-1,0,1 height-in=8"
CNN = config(
    ("voice", "Linear input-dim=5 output-dim=8", _IVECTOR),
    ("voice.b", "BatchNorm dim=8 target-rms=0.025"),
    (
        "maps",
        f"Permute column-map={','.join(f'{n},{n + 8}' for n in range(8))}",
        "Append(input, voice.b)",
    ),
    ("one.c", f"{_CONVOLUTION} height-out=8 num-filters-in=2 num-filters-out=5"),
    ("one.r", "RectifiedLinear dim=40"),
    ("one", "BatchNorm dim=40 block-dim=5"),
    (
        "two.c",
        f"{_CONVOLUTION} height-out=4 height-subsample-out=2 num-filters-in=5 num-filters-out=18",
    ),
    ("two.r", "RectifiedLinear dim=72"),
    ("two", "BatchNorm dim=72 block-dim=18"),
    ("scores", "Tdnn input-dim=72 output-dim=3 time-offsets=-3,0"),
)


def raw_network(text):
    """Return Kaldi's text form of a random network, with statistics for its batch norms."""
    random = np.random.default_rng(0)

    def statistics(match):
        mean, variance = random.uniform(0.5, 2, (2, len(match[1].split())))
        return f"<Count> 100 <StatsMean> {vector(mean - 1)}<StatsVar> {vector(variance)}"

    raw = kaldi("nnet3-init", "--binary=false", "--srand=1", "-", "-", input=text.encode()).decode()
    return re.sub(r"<Count> 0 <StatsMean>\s+\[(.*?)\]\s+<StatsVar>\s+\[.*?\]", statistics, raw)


def vector(values):
    return f"[ {' '.join(f'{value:.7g}' for value in values)} ]\n"


def table(matrices):
    kaldiio.save_ark(archive := io.BytesIO(), matrices)
    return archive.getvalue()


def matrices(archive):
    return dict(kaldiio.load_ark(io.BytesIO(archive)))


def write_extractor(folder, frames, size=IVECTOR_DIM, cmvn=""):
    """Write an extractor whose UBM lies among these frames, and return its configuration file."""
    folder.mkdir(parents=True, exist_ok=True)
    random, count, dim = np.random.default_rng(1), 12, 6
    stats = np.stack([np.append(frames.sum(0), len(frames)), np.append((frames**2).sum(0), 0)])
    lda = random.normal(size=(dim, 4 * DIM + 1)) / np.append(np.tile(frames.std(0), 4), 1) / 5
    means, precisions = random.normal(size=(count, dim)), random.uniform(0.5, 2, (count, dim))
    subspaces = "".join(map(matrix, random.normal(size=(count, dim, size)) * 2.5 / size))
    roots = np.eye(dim) + random.normal(size=(count, dim, dim)) / 4
    packed = "".join(vector((root @ root.T)[np.tril_indices(dim)]) for root in roots)
    files = {
        "splice-config": ("splice.conf", "--left-context=1\n--right-context=2\n"),
        "cmvn-config": ("online_cmvn.conf", f"# options\n{cmvn}"),
        "lda-matrix": ("final.mat", matrix(lda)),
        "global-cmvn-stats": ("global_cmvn.stats", matrix(stats)),
        "diag-ubm": (
            "final.dubm",
            f"<DiagGMM>\n<WEIGHTS> {vector(random.dirichlet(np.full(count, 9)))}<MEANS_INVVARS> "
            f"{matrix(means * precisions)}<INV_VARS> {matrix(precisions)}</DiagGMM>\n",
        ),
        "ivector-extractor": (
            "final.ie",
            f"<IvectorExtractor> <w> [ ]\n<w_vec> [ ]\n<M> {count} {subspaces}<SigmaInv> {packed}"
            "<IvectorOffset> 4.5 </IvectorExtractor> ",
        ),
    }
    for name, text in files.values():
        (folder / name).write_text(text)
    options = (f"--{option}={folder / name}\n" for option, (name, _) in files.items())
    (folder / "ivector_extractor.conf").write_text("".join(options))
    return folder / "ivector_extractor.conf"
