"""Decodes each scores file named on standard input with Kaldi's FasterDecoder.

It prints the CPU seconds and the best path's cost. Its OpenFst cannot share a process with ours.
"""

import argparse
import json
import sys
import time

import kaldi_decoder
import kaldifst
import numpy as np

parser = argparse.ArgumentParser(description=__doc__)
for name in ("graph", "beam", "max_active", "min_active"):
    parser.add_argument(name)
path, beam, max_active, min_active = vars(parser.parse_args()).values()
graph = kaldifst.StdConstFst(kaldifst.StdVectorFst.read(path))
options = kaldi_decoder.FasterDecoderOptions(float(beam), int(max_active), int(min_active))
decoder = kaldi_decoder.FasterDecoder(graph, options)
for line in sys.stdin:
    scores = kaldi_decoder.DecodableCtc(np.load(line.strip()))
    began = time.process_time()
    decoder.decode(scores)
    _, best = decoder.get_best_path()
    seconds = time.process_time() - began
    weight = kaldifst.get_linear_symbol_sequence(best)[3]
    print(json.dumps([seconds, weight.value1 + weight.value2]), flush=True)
