"""Decodes with Kaldi's GMMs: one pass, or two around fMLLR, and then trigram rescoring."""

from dataclasses import dataclass
from pathlib import Path

from benchmarks.peers.kaldi_recipes.data import compute_mfccs
from benchmarks.peers.kaldi_recipes.gmm_training import features
from benchmarks.peers.kaldi_recipes.lang import SILENCE_IDS
from benchmarks.peers.kaldi_recipes.lattices import Decoding, best_words, rescore
from benchmarks.peers.kaldi_recipes.programs import run

ACOUSTIC_SCALE = 0.083333
LM_WEIGHT = 15


@dataclass(frozen=True)
class Beams:
    """The pruning of a search. The defaults are those of Kaldi's decoding scripts."""

    beam: float = 13.0
    max_active: int = 7000
    lattice_beam: float = 6.0


FIRST_PASS = Beams(10.0, 2000)


def generate_lattices(
    model: Path, graph: Path, feats: str, lattices: Path, beams: Beams = Beams(), options: str = ""
) -> float:
    """Run `gmm-latgen-faster` on the features that `feats` specifies. Return its CPU seconds."""
    return run(
        f"gmm-latgen-faster --beam={beams.beam} --max-active={beams.max_active} "
        f"--lattice-beam={beams.lattice_beam} --acoustic-scale={ACOUSTIC_SCALE} "
        f"--allow-partial=true {options} {model} {graph}/HCLG.fst {feats} ark:{lattices}",
        lattices.with_name("log"),
    )


def decode_fmllr(data: Path, model: Path, grammars: Path, work: Path) -> Decoding:
    """Take a data folder's audio to rescored words, as Kaldi's decode_fmllr and const-arpa do.

    `model` holds a SAT system with its `graph/` and `mfcc.conf`. `work` keeps the features
    (`plain.ark`, `adapted.ark`) and the lattices (`first.lat`, `bigram.lat`, `trigram.lat`).
    """
    work.mkdir(parents=True, exist_ok=True)
    final, unadapted, graph = model / "final.mdl", model / "final.alimdl", model / "graph"
    plain, adapted = f"ark,s,cs:{work}/plain.ark", f"ark,s,cs:{work}/adapted.ark"
    speakers, scale = f"--spk2utt=ark:{data}/spk2utt", f"--acoustic-scale={ACOUSTIC_SCALE}"
    posteriors = f"lattice-to-post {scale} ark:- ark:- | weight-silence-post 0.01 {SILENCE_IDS}"

    def adapt(transforms: str) -> str:
        return (
            f"transform-feats --utt2spk=ark:{data}/utt2spk ark:{work}/{transforms} {plain} "
            f"ark:{work}/adapted.ark"
        )

    seconds = {"features": compute_mfccs(work, data, model / "mfcc.conf")}
    seconds["features"] += run(f"{features(work, model, data)} > {work}/plain.ark")
    seconds["first pass"] = generate_lattices(
        unadapted, graph, plain, work / "first.lat", FIRST_PASS
    )
    seconds["first fMLLR"] = run(
        f"< {work}/first.lat {posteriors} {unadapted} ark:- ark:- | "
        f"gmm-post-to-gpost {unadapted} {plain} ark:- ark:- | "
        f"gmm-est-fmllr-gpost {speakers} {final} {plain} ark,s,cs:- ark:{work}/first.trans && "
        f"{adapt('first.trans')}",
        work / "log",
    )
    states = work / "states.lat"
    seconds["second pass"] = generate_lattices(
        final, graph, adapted, states, options="--determinize-lattice=false"
    )
    seconds["second fMLLR"] = run(
        f"lattice-determinize-pruned {scale} --beam=4.0 ark:{states} ark:- | "
        f"{posteriors} {final} ark:- ark:- | "
        f"gmm-est-fmllr {speakers} {final} {adapted} ark,s,cs:- ark:{work}/second.trans && "
        f"compose-transforms --b-is-affine=true ark:{work}/second.trans ark:{work}/first.trans "
        f"ark:{work}/final.trans && {adapt('final.trans')}",
        work / "log",
    )
    seconds["acoustic rescoring"] = run(
        f"gmm-rescore-lattice {final} ark:{states} {adapted} ark:- | "
        f"lattice-determinize-pruned {scale} --beam=6.0 ark:- ark:{work}/bigram.lat",
        work / "log",
    )
    states.unlink()
    seconds["trigram rescoring"] = rescore(work / "bigram.lat", grammars, work / "trigram.lat")
    words, seconds["best path"] = best_words(work / "trigram.lat", graph / "words.txt", LM_WEIGHT)
    return Decoding(words, seconds)
