"""Viterbi training of Kaldi's GMMs: monophones, deltas, LDA with MLLT, and SAT."""

import shutil
from collections.abc import Container
from dataclasses import dataclass
from pathlib import Path

from benchmarks.peers.kaldi_recipes.lang import SILENCE_IDS, UNKNOWN
from benchmarks.peers.kaldi_recipes.programs import output, read_table, run, write_lines

SPLICE = "--left-context=3 --right-context=3"
_SCALES = "--transition-scale=1.0 --acoustic-scale=0.1 --self-loop-scale=0.1"


@dataclass(frozen=True)
class Schedule:
    """A model's size, and the iterations at which it is realigned and its transform estimated."""

    leaves: int
    gaussians: int
    iterations: int
    realign: Container[int]
    transform: Container[int] = ()


def features(data: Path, model: Path, speakers: Path | None = None) -> str:
    """Return the pipeline that prints a model's features, before any speaker's transform."""
    centred = (
        f"apply-cmvn --utt2spk=ark:{speakers or data}/utt2spk ark:{data}/cmvn.ark "
        f"scp:{data}/feats.scp ark:-"
    )
    if not (model / "splice_opts").exists():
        return f"{centred} | add-deltas ark:- ark:-"
    spliced = f"{centred} | splice-feats {SPLICE} ark:- ark:-"
    if not (model / "final.mat").exists():
        return spliced
    return f"{spliced} | transform-feats {model}/final.mat ark:- ark:-"


def build_tree(
    folder: Path,
    lang: Path,
    model: Path,
    feats: str,
    ali: str,
    leaves: int,
    context: str = "",
    topology: Path | None = None,
) -> None:
    """Write `tree`, and `treeacc` with its statistics, from the alignments of `model`."""
    topology = topology or lang / "topo"
    run(
        f"acc-tree-stats {context} --ci-phones={SILENCE_IDS} {model} {feats} {ali} "
        f"{folder}/treeacc && "
        f"cluster-phones {context} {folder}/treeacc "
        f"{lang}/phones/sets.int {folder}/questions.int && "
        f"cat {lang}/phones/extra_questions.int >> {folder}/questions.int && "
        f"compile-questions {context} {topology} {folder}/questions.int {folder}/questions.qst && "
        f"build-tree {context} --max-leaves={leaves} --cluster-thresh=-1 {folder}/treeacc "
        f"{lang}/phones/roots.int {folder}/questions.qst {topology} {folder}/tree",
        folder / "log",
    )


class Trainer:
    """The files of a model in training: `final.mdl`, its features, graphs and alignments."""

    def __init__(self, folder: Path, data: Path, lang: Path) -> None:
        self.folder, self.data, self.lang = folder, data, lang
        self.model = folder / "final.mdl"
        self.feats = f"ark,s,cs:{folder}/feats.ark"
        self.ali = f"ark:{folder}/ali.ark"
        self.graphs = f"ark:{folder}/graphs.ark"
        for name in ("final.mat", "trans.ark"):  # of an interrupted run
            (folder / name).unlink(missing_ok=True)
        write_lines(folder / "cmvn_opts", [""])

    def run(self, pipeline: str) -> None:
        """Run a pipeline, and keep its messages."""
        run(pipeline, self.folder / "log")

    def store_features(self) -> None:
        """Store the features under the current transforms, so that no iteration computes them."""
        pipeline = features(self.data, self.folder)
        if (self.folder / "trans.ark").exists():
            pipeline += (
                f" | transform-feats --utt2spk=ark:{self.data}/utt2spk "
                f"ark:{self.folder}/trans.ark ark:- ark:-"
            )
        self.run(f"{pipeline} > {self.folder}/feats.ark")

    def compile_graphs(self) -> None:
        """Compile each transcript's graph."""
        ids = {word: n for word, (n,) in read_table(self.lang / "words.txt").items()}
        rows = read_table(self.data / "text").items()
        write_lines(
            self.folder / "text.int",
            (" ".join([key, *(ids.get(w, ids[UNKNOWN]) for w in words)]) for key, words in rows),
        )
        self.run(
            f"compile-train-graphs --read-disambig-syms={self.lang}/phones/disambig.int "
            f"{self.folder}/tree {self.model} {self.lang}/L.fst ark:{self.folder}/text.int "
            f"{self.graphs}"
        )

    def align(self, beam: int = 10, silence_boost: float = 1.0) -> None:
        """Align the transcripts with the current model."""
        self.run(
            f"gmm-boost-silence --boost={silence_boost} 1 {self.model} - | gmm-align-compiled "
            f"{_SCALES} --beam={beam} --retry-beam=40 - {self.graphs} {self.feats} {self.ali}"
        )

    def speech_posteriors(self, model: Path, ali: str) -> str:
        """Return the pipeline that prints the alignments as posteriors, without silence."""
        return (
            f"ali-to-post {ali} ark:- | weight-silence-post 0.0 {SILENCE_IDS} {model} ark:- ark:-"
        )

    def start_from(self, previous: Path, leaves: int) -> None:
        """Build a tree, with a Gaussian for each leaf, from another model's alignments."""
        old, ali = previous / "final.mdl", f"ark:{previous}/ali.ark"
        self.store_features()
        build_tree(self.folder, self.lang, old, self.feats, ali, leaves)
        self.run(
            f"gmm-init-model {self.folder}/tree {self.folder}/treeacc {self.lang}/topo "
            f"{self.model} && convert-ali {old} {self.model} {self.folder}/tree {ali} {self.ali}"
        )
        self.compile_graphs()

    def reestimate(self, schedule: Schedule, iteration: int, options: str = "") -> None:
        """Update the model once. It reaches its full size after three quarters of the schedule."""
        grown = min(1, iteration / (0.75 * schedule.iterations))
        gaussians = round(schedule.leaves + grown * (schedule.gaussians - schedule.leaves))
        self.run(
            f"gmm-acc-stats-ali {self.model} {self.feats} {self.ali} {self.folder}/acc && "
            f"gmm-est {options} --mix-up={gaussians} --write-occs={self.folder}/final.occs "
            f"{self.model} {self.folder}/acc {self.model}"
        )

    def estimate_mllt(self) -> None:
        """Rotate the features and the means by a maximum-likelihood linear transform (MLLT)."""
        folder = self.folder
        self.run(
            f"{self.speech_posteriors(self.model, self.ali)} | gmm-acc-mllt --rand-prune=4 "
            f"{self.model} {self.feats} ark:- {folder}/acc && "
            f"est-mllt {folder}/mllt.mat {folder}/acc && "
            f"gmm-transform-means {folder}/mllt.mat {self.model} {self.model} && "
            f"compose-transforms {folder}/mllt.mat {folder}/final.mat {folder}/final.mat"
        )
        self.store_features()

    def estimate_fmllr(self, model: Path, ali: str) -> None:
        """Estimate each speaker's fMLLR transform on top of the one it has."""
        new, transforms = self.folder / "new_trans.ark", self.folder / "trans.ark"
        self.run(
            f"{self.speech_posteriors(model, ali)} | gmm-est-fmllr "
            f"--spk2utt=ark:{self.data}/spk2utt {model} {self.feats} ark,s,cs:- ark:{new}"
        )
        if transforms.exists():
            both = self.folder / "both_trans.ark"
            self.run(f"compose-transforms --b-is-affine ark:{new} ark:{transforms} ark:{both}")
            both.replace(new)
        new.replace(transforms)

    def clean(self) -> None:
        """Delete the large files that no later stage reads."""
        for name in ("feats.ark", "graphs.ark", "treeacc", "acc"):
            (self.folder / name).unlink(missing_ok=True)


def train_monophones(folder: Path, data: Path, lang: Path, schedule: Schedule) -> None:
    """Train monophones on deltas, from a flat start."""
    trainer = Trainer(folder, data, lang)
    trainer.store_features()
    dimension = int(output(f"feat-to-dim {trainer.feats} -"))
    trainer.run(
        f"gmm-init-mono --shared-phones={lang}/phones/sets.int --train-feats={trainer.feats} "
        f"{lang}/topo {dimension} {trainer.model} {folder}/tree"
    )
    trainer.compile_graphs()
    trainer.run(f"align-equal-compiled {trainer.graphs} {trainer.feats} {trainer.ali}")
    trainer.reestimate(schedule, 0, "--min-gaussian-occupancy=3 --power=0.25")
    for iteration in range(1, schedule.iterations + 1):
        if iteration in schedule.realign:
            trainer.align(6 if iteration == 1 else 10, silence_boost=1.25)
        trainer.reestimate(schedule, iteration, "--power=0.25")
    trainer.clean()


def align(folder: Path, data: Path, lang: Path, model: Path) -> None:
    """Copy a speaker-independent model, and align other data with it."""
    trainer = Trainer(folder, data, lang)
    for name in ("final.mdl", "tree", "final.mat", "splice_opts"):
        if (model / name).exists():
            shutil.copy(model / name, folder)
    trainer.store_features()
    trainer.compile_graphs()
    trainer.align()
    trainer.clean()


def train_deltas(folder: Path, data: Path, lang: Path, aligned: Path, schedule: Schedule) -> None:
    """Train triphones on deltas."""
    trainer = Trainer(folder, data, lang)
    trainer.start_from(aligned, schedule.leaves)
    for iteration in range(1, schedule.iterations + 1):
        if iteration in schedule.realign:
            trainer.align(silence_boost=1.25)
        trainer.reestimate(schedule, iteration, "--power=0.25")
    trainer.clean()


def train_lda_mllt(folder: Path, data: Path, lang: Path, aligned: Path, schedule: Schedule) -> None:
    """Train triphones on seven spliced frames, projected to 40 dimensions by LDA and MLLT."""
    trainer = Trainer(folder, data, lang)
    write_lines(folder / "splice_opts", [SPLICE])
    old = aligned / "final.mdl"
    trainer.run(
        f"{trainer.speech_posteriors(old, f'ark:{aligned}/ali.ark')} | acc-lda --rand-prune=4 "
        f"{old} 'ark,s,cs:{features(data, folder)} |' ark,s,cs:- {folder}/acc && "
        f"est-lda --dim=40 {folder}/final.mat {folder}/acc"
    )
    trainer.start_from(aligned, schedule.leaves)
    for iteration in range(1, schedule.iterations + 1):
        if iteration in schedule.realign:
            trainer.align()
        if iteration in schedule.transform:
            trainer.estimate_mllt()
        trainer.reestimate(schedule, iteration, "--power=0.25")
    trainer.clean()


def train_sat(folder: Path, data: Path, lang: Path, aligned: Path, schedule: Schedule) -> None:
    """Do speaker-adaptive training (SAT), and make `final.alimdl` for unadapted features."""
    trainer = Trainer(folder, data, lang)
    for name in ("final.mat", "splice_opts"):
        shutil.copy(aligned / name, folder)
    trainer.store_features()
    trainer.estimate_fmllr(aligned / "final.mdl", f"ark:{aligned}/ali.ark")
    trainer.start_from(aligned, schedule.leaves)
    for iteration in range(1, schedule.iterations + 1):
        if iteration in schedule.realign:
            trainer.align()
        if iteration in schedule.transform:
            trainer.estimate_fmllr(trainer.model, trainer.ali)
            trainer.store_features()
        trainer.reestimate(schedule, iteration, "--power=0.2")
    trainer.run(
        f"ali-to-post {trainer.ali} ark:- | gmm-acc-stats-twofeats {trainer.model} "
        f"{trainer.feats} 'ark,s,cs:{features(data, folder)} |' ark,s,cs:- {folder}/acc && "
        f"gmm-est --remove-low-count-gaussians=false {trainer.model} {folder}/acc "
        f"{folder}/final.alimdl"
    )
    trainer.clean()
