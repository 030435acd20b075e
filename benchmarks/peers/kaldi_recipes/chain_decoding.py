"""Decodes with a Vosk folder, by the `vosk` package or by Kaldi's online decoder."""

import shlex
import sys
from pathlib import Path

from benchmarks.peers.kaldi_recipes import ivectors
from benchmarks.peers.kaldi_recipes.lattices import Decoding, best_words, rescore
from benchmarks.peers.kaldi_recipes.programs import read_table, run, write_lines

_VOSK_WORDS = Path(__file__).parents[1] / "vosk_words.py"


def decode_vosk(data: Path, model: Path, work: Path) -> Decoding:
    """Transcribe a data folder in a new process, with a new recogniser for each utterance."""
    work.mkdir(parents=True, exist_ok=True)
    command = [sys.executable, _VOSK_WORDS, model, data / "wav.scp", work / "loading"]
    seconds = run(f"{shlex.join(map(str, command))} > {work}/words", work / "log")
    loading = float((work / "loading").read_text())
    return Decoding(read_table(work / "words"), {"loading": loading, "decoding": seconds - loading})


def decode_online2(data: Path, model: Path, work: Path) -> Decoding:
    """Run `online2-wav-nnet3-latgen-faster` on a folder with `HCLG.fst`, then rescore if it can.

    It takes the folder's beams, and no utterance is adapted to by the ones before it. `work`
    keeps the lattices, `bigram.lat` and `trigram.lat`.
    """
    ivectors.write_config(work / "ivector_extractor.conf", model.absolute() / "ivector")
    write_lines(work / "spk2utt", (f"{key} {key}" for key in read_table(data / "wav.scp")))
    lattices, seconds = work / "bigram.lat", {}
    seconds["decoding"] = run(
        f"online2-wav-nnet3-latgen-faster --config={model}/conf/model.conf "
        f"--mfcc-config={model}/conf/mfcc.conf "
        f"--ivector-extraction-config={work}/ivector_extractor.conf {model}/am/final.mdl "
        f"{model}/graph/HCLG.fst ark:{work}/spk2utt scp:{data}/wav.scp ark:{lattices}",
        work / "log",
    )
    if (model / "rescore").exists():
        seconds["trigram rescoring"] = rescore(lattices, model / "rescore", work / "trigram.lat")
        lattices = work / "trigram.lat"
    words, seconds["best path"] = best_words(lattices, model / "graph/words.txt", lm_weight=1)
    return Decoding(words, seconds)
