"""Lattice-free MMI training of a chain model: its tree, denominator, examples and network."""

from pathlib import Path

from benchmarks.peers.kaldi_recipes import gmm_training, ivectors, tdnnf
from benchmarks.peers.kaldi_recipes.graphs import tree_facts
from benchmarks.peers.kaldi_recipes.programs import read_table, run, write_lines

LEAVES, CHUNK, ARCHIVES = 2500, 150, 15
MINIBATCH, FIRST_RATE, LAST_RATE = 8, 0.002, 0.00005

_THIRDS = "--frame-subsampling-factor=3"
_OBJECTIVE = f"--leaky-hmm-coefficient=0.1 --xent-regularize={tdnnf.XENT_WEIGHT}"


def build_tree(folder: Path, data: Path, lang: Path, gmm: Path) -> None:
    """Build a left-biphone tree over the chain topology, and its transition model `final.mdl`."""
    phones = " ".join(read_table(lang / "phones/word_boundary.int"))
    write_lines(
        folder / "topo",
        [
            f"<Topology> <TopologyEntry> <ForPhones> {phones} </ForPhones>",
            "<State> 0 <ForwardPdfClass> 0 <SelfLoopPdfClass> 1",
            "<Transition> 0 0.5 <Transition> 1 0.5 </State>",
            "<State> 1 </State> </TopologyEntry> </Topology>",
        ],
    )
    mono, ali = folder / "mono.mdl", f"ark:{folder}/ali.ark"
    run(
        f"gmm-init-mono --shared-phones={lang}/phones/sets.int {folder}/topo 40 {mono} "
        f"{folder}/mono.tree && convert-ali {_THIRDS} {gmm}/final.mdl {mono} {folder}/mono.tree "
        f"ark:{gmm}/ali.ark {ali}",
        folder / "log",
    )
    feats = f"'ark,s,cs:{gmm_training.features(data, gmm)} | subsample-feats --n=3 ark:- ark:- |'"
    context = "--context-width=2 --central-position=1"
    gmm_training.build_tree(folder, lang, mono, feats, ali, LEAVES, context, folder / "topo")
    run(
        f"gmm-init-model {folder}/tree {folder}/treeacc {folder}/topo {folder}/gmm.mdl && "
        f"copy-transition-model {folder}/gmm.mdl {folder}/final.mdl",
        folder / "log",
    )


def write_examples(folder: Path, mfccs: Path, vectors: Path, gmm: Path, tree: Path) -> None:
    """Write `den.fst`, and shuffled archives of chunks with the GMM's phones as supervision."""
    phones = f"{gmm}/final.mdl ark:{gmm}/ali.ark ark:-"
    context = tdnnf.CONTEXT + 1  # for the shifts by one frame
    archives = " ".join(f"ark:{folder}/{n}.ark" for n in range(ARCHIVES))
    # The denominator is much of the cost on a CPU, so its phone model is kept small.
    run(
        f"ali-to-phones {phones} | chain-est-phone-lm --no-prune-ngram-order=2 "
        f"--num-extra-lm-states=200 ark:- - | chain-make-den-fst {tree}/tree {tree}/final.mdl - "
        f"{folder}/den.fst {folder}/normalization.fst",
        folder / "log",
    )
    run(
        f"ali-to-phones --write-lengths=true {phones} | chain-get-supervision {_THIRDS} "
        f"--left-tolerance=5 --right-tolerance=5 {tree}/tree {tree}/final.mdl ark:- ark:- | "
        f"nnet3-chain-get-egs {_THIRDS} --num-frames={CHUNK} --left-context={context} "
        f"--right-context={context} --online-ivectors=scp:{vectors}/ivectors.scp "
        f"--online-ivector-period={ivectors.PERIOD} {folder}/normalization.fst "
        f"scp:{mfccs}/feats.scp ark,s,cs:- ark:- | nnet3-chain-shuffle-egs ark:- ark:- | "
        f"nnet3-chain-copy-egs ark:- {archives}",
        folder / "log",
    )


def initialise(folder: Path, tree: Path) -> None:
    """Write the untrained network `0.raw`, without SpecAugment, which short training only suffers."""
    tdnnf.write_config(folder, tree_facts(tree / "tree")["num-pdfs"])
    run(
        f"nnet3-init {folder}/final.config - | "
        f"nnet3-copy --nnet-config={folder}/unmasked.config - {folder}/0.raw",
        folder / "log",
    )


def train_step(folder: Path, examples: Path, step: int, steps: int) -> None:
    """Train on one archive, from `{step}.raw` to the next. The learning rate falls linearly."""
    rate = FIRST_RATE + (LAST_RATE - FIRST_RATE) * step / max(1, steps - 1)
    epoch, archive = divmod(step, ARCHIVES)
    shift = (epoch + archive) % 3 - 1
    run(
        f"nnet3-chain-copy-egs --frame-shift={shift} ark:{examples}/{archive}.ark ark:- | "
        f"nnet3-chain-shuffle-egs --srand={step} ark:- ark:- | "
        f"nnet3-chain-merge-egs --minibatch-size={MINIBATCH} ark:- ark:- | "
        f"nnet3-chain-train --use-gpu=no {_OBJECTIVE} --apply-deriv-weights=false --srand={step} "
        f"--max-param-change={2.0 if step else 1.0} --print-interval=25 "
        f"'nnet3-copy --learning-rate={rate} {folder}/{step}.raw - |' {examples}/den.fst ark:- "
        f"{folder}/next.raw",
        folder / "log",
    )
    (folder / "next.raw").replace(folder / f"{step + 1}.raw")


def finish(folder: Path, examples: Path, tree: Path, step: int) -> None:
    """Make `final.mdl` of the network after `step`, with fresh batch-normalisation statistics."""
    run(
        f"nnet3-chain-subset-egs --n=320 ark:{examples}/0.ark ark:- | "
        f"nnet3-chain-merge-egs --minibatch-size=64 ark:- ark:- | "
        f"nnet3-chain-combine --use-gpu=no {_OBJECTIVE} {examples}/den.fst {folder}/{step}.raw "
        f"ark:- - | nnet3-copy --nnet-config={folder}/masked.config - - | "
        f"nnet3-am-init {tree}/final.mdl - {folder}/final.mdl",
        folder / "log",
    )


def train(folder: Path, examples: Path, tree: Path, steps: int) -> None:
    """Train on `steps` archives, going on from the last network that was written."""
    if not (folder / "0.raw").exists():
        initialise(folder, tree)
    for step in range(steps):
        if not (folder / f"{step + 1}.raw").exists():
            train_step(folder, examples, step, steps)
    finish(folder, examples, tree, steps)
