"""A made-up attention decoder over a few tokens, and the brute-force answer to a search of it."""

import codecs
import math
import re
import zlib
from collections import defaultdict
from functools import cache

import numpy as np
from scipy.special import log_softmax

from latticework import _native
from latticework.models.acoustic.whisper.vocabulary import Vocabulary, _byte_alphabet

PIECES = [
    *(p.encode() for p in ("a", "A", "b", "ab", " a", " B", " ba", ",", "1")),
    b"\xc3",
    b"\xa9",
]
END = len(PIECES)
NEVER = -1e4
WIDE = {"beam": 50, "width": 10**6, "reach": 1000, "max_steps": 50}
NO_PENALTIES = {"skip_cost": 0, "skip_frames": 0, "stall_cost": 0, "stall_tokens": 0}


@cache
def vocabulary():
    letter = {byte: name for name, byte in _byte_alphabet().items()}
    tokens = {"".join(map(letter.get, piece)): n for n, piece in enumerate(PIECES)}
    return Vocabulary.of(tokens | {"<|endoftext|>": END}, (), False)


@cache
def spelled(data):
    """Return the text as it should match, and the bytes of any unfinished character."""
    decoder = codecs.getincrementaldecoder("utf-8")()
    text = re.sub(r"\d", r" \g<0> ", decoder.decode(data).lower())
    return re.sub(r"\W+", " ", text).lstrip(), decoder.getstate()[0]


class Network:
    """Gives random logits that depend only on the letters so far, up to a number of letters."""

    def __init__(self, seed, letters=3):
        self.seed, self.letters, self.logits = seed, letters, cache(self._logits)

    def __call__(self, tokens):
        return self.logits(spelled(b"".join(PIECES[token] for token in tokens)))

    def _logits(self, state):
        text, pending = state
        logits = np.random.default_rng([self.seed, zlib.crc32(repr(state).encode())]).normal(
            0, 1.5, END + 1
        )
        for token, piece in enumerate(PIECES):
            allowed = (piece == b"\xa9") == bool(pending)
            if allowed:
                after = spelled(text.encode() + pending + piece)
                size = len(after[0].replace(" ", "")) + len(after[1])
                allowed = size <= self.letters and after != state
            logits[token] = logits[token] if allowed else NEVER
        logits[END] = NEVER if pending else logits[END]
        return logits.astype(np.float32)


def brute_force(network):
    """Return each text's cost at its best tokenisation. Tokens of the same letters count as one."""
    totals = defaultdict(float)

    def extend(tokens, steps, probability):
        for token, log in enumerate(log_softmax(network(tokens).astype(float))):
            if log > NEVER / 2 and token == END:
                totals[steps] += probability * math.exp(log)
            elif log > NEVER / 2:
                step = spelled(b"".join(PIECES[t] for t in (*tokens, token)))
                extend((*tokens, token), (*steps, step), probability * math.exp(log))

    extend((), (("", b""),), 1.0)
    costs = {}
    for steps, probability in totals.items():
        text = steps[-1][0].strip()
        costs[text] = min(costs.get(text, math.inf), -math.log(probability))
    return costs


def new_search(guides=(), speech=None, recombine=False, **settings):
    speech = np.ones(100) if speech is None else speech
    counts = np.append(0, np.cumsum(speech)).astype(np.float32)
    values = (WIDE | NO_PENALTIES | {"ends_freely": True, "max_cost": np.inf} | settings).values()
    return _native.TokenSearch(vocabulary().native, list(guides), counts, recombine, *values)


def search(network, guides=(), *, guide_words=False, frame_of=len, **settings):
    """Run a search to its end, and return the columns of its lattice."""
    native, active = new_search(guides, **settings), [()]
    while active:
        frames = np.array(list(map(frame_of, active)), np.int32)
        parents, tokens = native.step(np.array(list(map(network, active)), np.float32), frames)
        active = [(*active[p], t) for p, t in zip(parents.tolist(), tokens.tolist(), strict=True)]
    return native.lattice(guide_words)


def paths(columns):
    """Return the text, the words' labels and the cost of each path, the best ending first."""
    entering = defaultdict(list)
    tokens = np.split(columns["tokens"], np.cumsum(columns["lengths"]))
    numbers = (columns[name].tolist() for name in ("source", "target", "word", "cost"))
    for source, target, word, cost, run in zip(*numbers, tokens[:-1], strict=True):
        assert source < target
        entering[target].append((source, word, cost, b"".join(PIECES[t] for t in run)))

    def into(state):
        return [
            (data + more, (*labels, word) if word else labels, total + cost)
            for source, word, cost, more in entering[state]
            for data, labels, total in (into(source) if source else [(b"", (), 0)])
        ]

    ends = into(max(entering)) if entering else []
    return [(spelled(data)[0].strip(), labels, cost) for data, labels, cost in ends]
