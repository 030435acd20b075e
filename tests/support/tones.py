"""A made-up language whose phones are chords. A recogniser for it trains in seconds."""

import numpy as np
import soundfile

RATE = 16_000
CHORDS = {"a": (700, 1200), "i": (300, 2500), "o": (450, 850), "k": (1800, 3500), "s": (5000, 6500)}
LEXICON = {"ka": "k a", "kaso": "k a s o", "si": "s i", "oki": "o k i", "così": "k o s i"}


def speak(words, seed=0):
    """The samples, and each word's start and end in seconds."""
    rng = np.random.default_rng(seed)
    parts, times = [np.zeros(RATE // 4)], []
    for word in words:
        start = sum(map(len, parts)) / RATE
        for phone in LEXICON[word].split():
            clock = np.arange(int(RATE * rng.uniform(0.08, 0.14))) / RATE
            pitches = np.array(CHORDS[phone]) * rng.uniform(0.96, 1.04, 2)
            parts.append(0.1 * np.sin(2 * np.pi * np.outer(clock, pitches)).sum(axis=1))
        times.append((start, sum(map(len, parts)) / RATE))
        parts.append(np.zeros(int(RATE * rng.choice([0, 0.15]))))
    samples = np.concatenate([*parts, np.zeros(RATE // 4)])
    return (samples + rng.normal(0, 0.003, len(samples))).astype(np.float32), times


def write(path, words, seed=0):
    path.parent.mkdir(parents=True, exist_ok=True)
    soundfile.write(path, speak(words, seed)[0], RATE)
    return path


def sentences(count, seed):
    rng = np.random.default_rng(seed)
    return [rng.choice(list(LEXICON), rng.integers(3, 7)).tolist() for _ in range(count)]


def write_corpus(folder, count=40):
    """Audio with `.txt` files in `folder/audio`, and `folder/lexicon.txt`."""
    for index, words in enumerate(sentences(count, seed=1)):
        path = write(folder / "audio" / f"utt{index:03}.wav", words, seed=100 + index)
        path.with_suffix(".txt").write_text(" ".join(words), encoding="utf-8")
    entries = "".join(f"{word} {phones}\n" for word, phones in LEXICON.items())
    (folder / "lexicon.txt").write_text(entries, encoding="utf-8")
    return folder
