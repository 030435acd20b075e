import numpy as np

from latticework.decoder.g2p import G2P
from latticework.models.g2p_training import train_g2p
from latticework.models.lexicon import Lexicon


def by_the_rules(word):
    """With a digraph, a letter of two phones, a silent letter, and one that depends on the next."""
    spoken = word.removesuffix("e").replace("sh", "Z").replace("x", "ks").replace("ci", "si")
    return tuple(spoken.replace("c", "k").upper())


def test_planted_rules_are_recovered_on_new_words():
    rng = np.random.default_rng(0)
    syllables = [c + v for c in ["sh", "x", "c", "t", "s", "m"] for v in "aioe"]
    words = list(
        dict.fromkeys("".join(rng.choice(syllables, rng.integers(2, 5))) for _ in range(1500))
    )
    g2p = G2P(train_g2p(Lexicon({word: (by_the_rules(word),) for word in words[100:]})))
    assert sum(g2p.pronounce(word)[0] == by_the_rules(word) for word in words[:100]) >= 98
    assert g2p.pronounce("Táxi!") == g2p.pronounce("taxi")
    assert g2p.pronounce("t4xi") == []
