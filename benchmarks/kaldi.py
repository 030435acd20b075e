"""Runs Kaldi, Vosk and Latticework on the same models, graphs and audio, on one thread each.

RECIPES is the folder that benchmarks.peers.kaldi_recipes made, and --model the one that it was
given. Times are the CPU seconds of whole commands, with their loading. Caches are filled first.
"""

import json
import shutil
import tempfile
from dataclasses import dataclass
from functools import cached_property
from pathlib import Path

from benchmarks import corpus
from benchmarks.commands import COMMAND, SAMPLE, measure
from benchmarks.peers.kaldi_alignment import compare_alignments
from benchmarks.peers.kaldi_recipes import chain_decoding, gmm_decoding, graphs, lattices
from benchmarks.peers.kaldi_recipes.data import write_data
from benchmarks.peers.kaldi_recipes.gmm_decoding import ACOUSTIC_SCALE, LM_WEIGHT, Beams
from benchmarks.peers.kaldi_recipes.programs import read_table, run, write_lines
from latticework import Model, import_kaldi, word_errors
from latticework.models.lm.ngram.files import write_ngrams

KALDI_BEAMS = (Beams(), Beams(12, 3500), Beams(11, 2000))
LM_WEIGHTS = range(10, 21)
LATTICE_COPIES = 8


def ours(*arguments: object) -> tuple[dict[str, list[str]], float]:
    """Run one of our commands. Return the words that it prints, and its CPU seconds."""
    lines, _, seconds, _ = measure([*COMMAND, *map(str, arguments)])
    return {key: words for key, *words in map(str.split, lines)}, seconds


@dataclass
class Comparison:
    recipes: Path
    model: str
    work: Path

    @property
    def data(self) -> Path:
        return self.work / "data"

    def errors(self, words: dict[str, list[str]]) -> float:
        texts = read_table(self.data / "text").items()
        return word_errors((text, words.get(key, [])) for key, text in texts).rate

    def row(self, name: str, words: dict[str, list[str]], seconds: float, peer: float = 0) -> None:
        ratio = f"{peer / seconds:.1f}" if peer else ""
        print(f"| {name} | {self.errors(words):.2%} | {seconds:.1f} | {ratio} |", flush=True)

    def transcribe(self, source: Path, model: object, *more: object) -> tuple[dict, float]:
        return ours("transcribe", source, "--model", model, "--format", "kaldi", "--jobs", 1, *more)

    @cached_property
    def sat(self) -> lattices.Decoding:
        """Kaldi's best GMM system, whose features and lattices stay in `work/sat`."""
        model, grammars = self.recipes / "exp/tri3b", self.recipes / "data/lm"
        return gmm_decoding.decode_fmllr(self.data, model, grammars, self.work / "sat")

    @property
    def sat_folder(self) -> Path:
        _ = self.sat
        return self.work / "sat"

    def best_words(self, path: Path, weights: range = LM_WEIGHTS) -> dict[str, list[str]]:
        """Return the words of Kaldi's lattices at the LM weight that has the fewest errors."""
        symbols = self.recipes / "exp/tri3b/graph/words.txt"
        return min((lattices.best_words(path, symbols, w)[0] for w in weights), key=self.errors)

    def system(self) -> None:
        """From audio to rescored words, each with its best GMM."""
        seconds = sum(self.sat.seconds.values())
        self.row("Kaldi's SAT GMM", self.best_words(self.work / "sat/trigram.lat"), seconds)
        self.transcribe(SAMPLE, self.model)
        for preset in ("balanced", "fast"):
            result = self.transcribe(self.data, self.model, "--preset", preset)
            self.row(f"ours, {preset}", *result, seconds)

    def search(self) -> None:
        """Kaldi's GMM and HCLG, from its adapted features to lattices, at one LM weight."""
        source, model, peer = self.recipes / "exp/tri3b", self.work / "imported", 0.0
        (copy := self.work / "final").mkdir()
        for name in ("final.mdl", "final.mat", "splice_opts", "cmvn_opts"):
            shutil.copy(source / name, copy)
        features = shutil.copy(self.sat_folder / "adapted.ark", copy)
        for beams in KALDI_BEAMS:
            inputs = source / "final.mdl", source / "graph", f"ark:{features}"
            seconds = gmm_decoding.generate_lattices(*inputs, self.work / "lat", beams)
            words = self.best_words(self.work / "lat", range(LM_WEIGHT, LM_WEIGHT + 1))
            name = f"gmm-latgen-faster, beam {beams.beam:g}, {beams.max_active} states"
            self.row(name, words, seconds, peer := peer or seconds)
        import_kaldi(copy, model, graph=source / "graph/HCLG.fst", features_only=True)
        manifest = json.loads((model / "manifest.json").read_text())
        manifest["search_weights"]["lm_weight"] = 1 / ACOUSTIC_SCALE
        for number, beams in enumerate(KALDI_BEAMS):
            manifest["beams"] |= vars(beams)
            (model / "manifest.json").write_text(json.dumps(manifest))
            more = "--lm-weight", LM_WEIGHT, "--lattices", self.work / f"lattices{number}"
            name = f"ours, beam {beams.beam:g}, {beams.max_active} states"
            self.row(name, *self.transcribe(features, model, *more), peer)

    def rescore(self) -> None:
        """Copies of Kaldi's lattices: the bigram out, the trigram in, and the best paths."""
        work, grammars = self.work, self.recipes / "data/lm"
        run(f"lattice-copy ark:{self.sat_folder}/bigram.lat ark,scp:{work}/one.ark,{work}/one.scp")
        places = read_table(work / "one.scp").items()
        rows = (
            f"{'x' * n}{key} {place}" for n in range(LATTICE_COPIES) for key, (place,) in places
        )
        write_lines(work / "many.scp", rows)
        run(f"lattice-copy scp:{work}/many.scp ark:{work}/many.ark")
        symbols = self.recipes / "exp/tri3b/graph/words.txt"
        seconds = lattices.rescore(work / "many.ark", grammars, work / "rescored.lat")
        words, more = lattices.best_words(work / "rescored.lat", symbols, LM_WEIGHT)
        self.row("lattice-lmrescore and -const-arpa", words, peer := seconds + more)
        model = Model(self.model)
        write_ngrams(model.search_lm, old := work / "bigram.safetensors")
        write_ngrams(model.rescoring_lm, new := work / "trigram.safetensors")
        flags = ["--old-lm", old, "--lm", new, "--words", symbols]
        flags += ["--lm-weight", LM_WEIGHT, "--jobs", 1]
        seconds = ours("rescore", work / "many.ark", *flags, "--out", work / "rescored")[1]
        self.row("rescore", read_table(work / "rescored/text"), seconds, peer)

    def graph(self) -> None:
        """HCLG from the same lexicon and bigram. Each has its own tree."""
        inputs = (self.recipes / name for name in ("data/lang", "data/lm/G.fst", "exp/tri3b"))
        peer = sum(graphs.build_hclg(self.work / "hclg", *inputs).values())
        seconds = ours("graph", "build", "--model", self.model, "--out", self.work / "built")[1]
        print(f"| Kaldi's HCLG build | | {peer:.1f} | |")
        print(f"| graph build | | {seconds:.1f} | {peer / seconds:.1f} |", flush=True)

    def chain(self) -> None:
        """The Vosk folders, from audio to words. No utterance is adapted to by another."""
        for name in ("vosk-small", "vosk-large"):
            model = self.recipes / name
            vosk = chain_decoding.decode_vosk(self.data, model, self.work / name)
            self.row(f"{name}: vosk", vosk.words, peer := sum(vosk.seconds.values()))
            if (model / "graph/HCLG.fst").exists():
                online = chain_decoding.decode_online2(self.data, model, self.work / name)
                seconds = sum(online.seconds.values())
                self.row(f"{name}: online2-wav-nnet3-latgen-faster", online.words, seconds, peer)
            self.transcribe(SAMPLE, model)
            self.row(
                f"{name}: ours", *self.transcribe(self.data, model, "--speakers", "none"), peer
            )

    def alignment(self) -> None:
        """Kaldi's SAT model without its HCLG, so that neither side pronounces unknown words."""
        model = self.work / "sat-model"
        shutil.copytree(self.recipes / "exp/tri3b", model, ignore=shutil.ignore_patterns("graph"))
        lang = self.recipes / "data/lang_nosp"
        found = compare_alignments(model, lang, self.data, self.work / "alignment")
        peer, seconds = sum(found.kaldi_seconds.values()), found.our_seconds
        near = f"{found.phone_boundaries:.2%} of phones' and {found.word_boundaries:.2%} of words'"
        print(f"| Kaldi's alignment | | {peer:.1f} | |")
        print(
            f"| align --exact: {near} boundaries agree | | {seconds:.1f} | {peer / seconds:.1f} |"
        )


PARTS = ("system", "search", "rescore", "graph", "chain", "alignment")

if __name__ == "__main__":
    parser = corpus.parser(__doc__)
    parser.add_argument("recipes", type=Path)
    parser.add_argument("--only", action="append", choices=PARTS)
    parser.add_argument("--work", type=Path, help="a new folder that keeps the files")
    arguments = parser.parse_args()
    print("| | WER | CPU seconds | times the peer's speed |\n|---|---|---|---|")
    with tempfile.TemporaryDirectory() as folder:
        work = Path(arguments.work or folder).absolute()
        comparison = Comparison(arguments.recipes.absolute(), arguments.model, work)
        write_data(comparison.data, corpus.utterances(arguments))
        for part in arguments.only or PARTS:
            getattr(comparison, part)()
