"""Writes PocketSphinx's lattice of each file as HTK SLF, and prints its words."""

import argparse
from pathlib import Path

import pocketsphinx
import soundfile

parser = argparse.ArgumentParser(description=__doc__)
parser.add_argument("out", type=Path)
parser.add_argument("audio", type=Path, nargs="+")
arguments = parser.parse_args()
out, decoder = arguments.out, pocketsphinx.Decoder(loglevel="ERROR")
out.mkdir(parents=True, exist_ok=True)
for path in arguments.audio:
    decoder.start_utt()
    decoder.process_raw(soundfile.read(path, dtype="int16")[0].tobytes(), full_utt=True)
    decoder.end_utt()
    print(path.stem, decoder.hyp().hypstr if decoder.hyp() else "")
    decoder.get_lattice().write_htk(str(out / f"{path.stem}.slf"))
