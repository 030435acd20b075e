"""Prints PocketSphinx's words for each 16 kHz file, with its own English model."""

import sys

import pocketsphinx
import soundfile

decoder = pocketsphinx.Decoder(loglevel="ERROR")
for path in sys.argv[1:]:
    decoder.start_utt()
    decoder.process_raw(soundfile.read(path, dtype="int16")[0].tobytes(), full_utt=True)
    decoder.end_utt()
    print(decoder.hyp().hypstr if decoder.hyp() else "")
