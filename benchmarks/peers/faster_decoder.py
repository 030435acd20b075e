"""Decodes each scores file named on standard input. Its OpenFst cannot share a process
with ours.
"""

import json
import sys
import time

import kaldi_decoder
import kaldifst
import numpy as np

path, beam, max_active, min_active = sys.argv[1:]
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
