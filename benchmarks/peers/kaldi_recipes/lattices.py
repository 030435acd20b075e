"""From Kaldi's lattices to words: trigram rescoring and best paths."""

from dataclasses import dataclass
from pathlib import Path

from benchmarks.peers.kaldi_recipes.programs import read_table, run


@dataclass(frozen=True)
class Decoding:
    """Each utterance's words, and the CPU seconds of each step."""

    words: dict[str, list[str]]
    seconds: dict[str, float]


def rescore(lattices: Path, grammars: Path, rescored: Path) -> float:
    """Replace the costs of `G.fst` by those of `G.carpa`. Return the CPU seconds."""
    return run(
        f"lattice-lmrescore --lm-scale=-1.0 ark:{lattices} "
        f"'fstproject --project_type=output {grammars}/G.fst |' ark:- | "
        f"lattice-lmrescore-const-arpa --lm-scale=1.0 ark:- {grammars}/G.carpa ark:{rescored}",
        rescored.with_name("log"),
    )


def best_words(
    lattices: Path, symbols: Path, lm_weight: float, word_penalty: float = 0.0
) -> tuple[dict[str, list[str]], float]:
    """Return the words of each lattice's best path, and the CPU seconds that finding them took."""
    paths = lattices.with_suffix(".int")
    seconds = run(
        f"lattice-scale --inv-acoustic-scale={lm_weight} ark:{lattices} ark:- | "
        f"lattice-add-penalty --word-ins-penalty={word_penalty} ark:- ark:- | "
        f"lattice-best-path ark:- ark,t:{paths}"
    )
    words = {n: word for word, (n,) in read_table(symbols).items()}
    return {key: [words[n] for n in path] for key, path in read_table(paths).items()}, seconds
