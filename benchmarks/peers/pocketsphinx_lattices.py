"""`OUT AUDIO...`: writes PocketSphinx's lattice of each file as HTK SLF, and prints its words."""

import sys
from pathlib import Path

import pocketsphinx
import soundfile

out, decoder = Path(sys.argv[1]), pocketsphinx.Decoder(loglevel="ERROR")
out.mkdir(parents=True, exist_ok=True)
for path in map(Path, sys.argv[2:]):
    decoder.start_utt()
    decoder.process_raw(soundfile.read(path, dtype="int16")[0].tobytes(), full_utt=True)
    decoder.end_utt()
    print(path.stem, decoder.hyp().hypstr if decoder.hyp() else "")
    decoder.get_lattice().write_htk(str(out / f"{path.stem}.slf"))
