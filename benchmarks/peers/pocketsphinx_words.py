"""Prints PocketSphinx's words for each 16 kHz file, with its own English model."""

import argparse

import pocketsphinx
import soundfile

parser = argparse.ArgumentParser(description=__doc__)
parser.add_argument("audio", nargs="+")
arguments = parser.parse_args()
decoder = pocketsphinx.Decoder(loglevel="ERROR")
for path in arguments.audio:
    decoder.start_utt()
    decoder.process_raw(soundfile.read(path, dtype="int16")[0].tobytes(), full_utt=True)
    decoder.end_utt()
    print(decoder.hyp().hypstr if decoder.hyp() else "")
