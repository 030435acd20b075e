import math
from collections import Counter, defaultdict

import numpy as np
import pytest

from latticework.models.lm.ngram.files import read_ngrams, write_ngrams
from latticework.models.lm.ngram.kneser_ney import train_ngrams
from latticework.models.lm.ngram.marginals import ngram_marginals
from latticework.models.lm.ngram.mixing import best_weights, mix_ngrams
from latticework.models.lm.ngram.packed import PackedNgrams
from latticework.models.lm.ngram.perplexity import perplexity
from latticework.models.lm.ngram.pruning import first_pass_bigram, prune_ngrams
from latticework.models.lm.ngram.sentences import Sentences
from latticework.models.lm.ngram.sphinx_trie import read_sphinx_trie
from latticework.training.english import pocketsphinx_folder
from support import randomized
from support.outside import peer
from support.references import kenlm_cost, sentence_cost

WORDS = [f"w{n}" for n in range(25)]


def kneser_ney(lines, order):
    """Chen and Goodman's definition, word by word."""
    raw = Counter()
    for line in lines:
        words = ("<s>", *line.split(), "</s>")
        raw.update(words[i : i + n] for n in range(1, order + 1) for i in range(len(words) - n + 1))
    preceded = Counter(ngram[1:] for ngram in raw)
    counts = {g: c if len(g) == order or g[0] == "<s>" else preceded[g] for g, c in raw.items()}
    del counts["<s>",]
    following = defaultdict(dict)
    for ngram, count in counts.items():
        following[ngram[:-1]][ngram[-1]] = count

    def discounts(length):
        n = Counter(count for ngram, count in counts.items() if len(ngram) == length)
        if not (n[1] and n[2] and n[3]):
            return [0, 0.5, 1, 1.5]
        found = [k - (k + 1) * n[1] / (n[1] + 2 * n[2]) * n[k + 1] / n[k] for k in (1, 2, 3)]
        return [0, *found] if min(found) > 0 else [0, 0.5, 1, 1.5]

    by_length = [discounts(length + 1) for length in range(order)]

    def probability(history, word):
        lower = probability(history[1:], word) if history else 1 / (len(following[()]) + 1)
        if not (seen := following.get(history)):
            return lower
        discount = {w: by_length[len(history)][min(c, 3)] for w, c in seen.items()}
        kept = seen.get(word, 0) - discount.get(word, 0)
        return (kept + sum(discount.values()) * lower) / sum(seen.values())

    return probability


def distributions(model):
    """[histories, words]."""
    states, words = np.indices((len(model.backoffs), len(model.vocabulary)), np.int32)
    return np.exp(model.score(states.ravel(), words.ravel())[0]).reshape(states.shape)


@pytest.mark.parametrize("order", [1, 2, 3, 5])
def test_estimates_follow_the_definition(order):
    lines = randomized.text(np.random.default_rng(order), WORDS, 400)
    model, expected = train_ngrams(Sentences.of(lines[:350]), order), kneser_ney(lines[:350], order)
    for line in [*lines[330:], "w1 unseen w2"]:
        words = ("<s>", *line.split(), "</s>")
        histories = (words[max(0, i - order + 1) : i] for i in range(1, len(words)))
        cost = -sum(math.log(expected(h, w)) for h, w in zip(histories, words[1:], strict=True))
        assert sentence_cost(model, line.split()) == pytest.approx(cost, abs=1e-4)


@pytest.mark.parametrize("order", [2, 3, 4])
@pytest.mark.parametrize("size", [None, 300])
def test_scores_and_perplexity_agree_with_kenlm(tmp_path, order, size):
    rng = np.random.default_rng(order)
    model = prune_ngrams(randomized.ngrams(rng, WORDS, order, 400), size=size)
    write_ngrams(model, tmp_path / "lm.arpa")
    kenlm = peer("kenlm").Model(str(tmp_path / "lm.arpa"))
    lines = randomized.text(rng, [*WORDS, "unseen"])
    costs = [kenlm_cost(kenlm, line.split()) for line in lines]
    np.testing.assert_allclose([sentence_cost(model, x.split()) for x in lines], costs, atol=1e-4)
    result = perplexity(model, Sentences.of(lines))
    assert result.unknown_words == " ".join(lines).count("unseen") > 0
    assert result.with_unknown == pytest.approx(
        math.exp(sum(costs) / (result.words + len(lines))), 1e-5
    )


@pytest.mark.parametrize("seed", range(3))
def test_every_operation_leaves_distributions(seed):
    rng = np.random.default_rng(seed)
    model, other = (
        randomized.ngrams(rng, WORDS, 3, 300),
        randomized.ngrams(rng, ["x", *WORDS[9:]], 2),
    )
    pruned, bigram = prune_ngrams(model, size=200), first_pass_bigram(model, 100)
    assert sum(pruned.counts[1:]) == 200
    assert bigram.counts == [len(model.vocabulary), 100]
    for result in (
        model,
        pruned,
        bigram,
        prune_ngrams(model, 1.0),
        mix_ngrams([model, other], [3, 1]),
    ):
        np.testing.assert_allclose(distributions(result).sum(axis=1), 1, atol=1e-4)


def test_a_mixture_gives_its_ngrams_the_weighted_mean():
    rng = np.random.default_rng(0)
    models = [randomized.ngrams(rng, WORDS[:12], 3), randomized.ngrams(rng, WORDS[6:20], 2)]
    mixed = mix_ngrams(models, [0.7, 0.3])

    def probability(model, words):
        state = np.zeros(1, np.int32)
        for word in words:
            known = np.array([model.index.find([word])[0]], np.int32)
            score, state = model.score(state, known)
        return math.exp(score[0])

    for length, level in enumerate(mixed.levels, 1):
        for ids in mixed.ngrams(np.arange(level.start, level.stop), length):
            words = [mixed.vocabulary[i] for i in ids]
            expected = 0.7 * probability(models[0], words) + 0.3 * probability(models[1], words)
            assert probability(mixed, words) == pytest.approx(expected, 1e-4, abs=1e-9)


def test_traffic_matches_text_drawn_from_the_model():
    rng = np.random.default_rng(0)
    model = randomized.ngrams(rng, WORDS[:6], 3)
    cumulative = distributions(model).cumsum(axis=1)
    states, counts = np.full(2000, model.start_state, np.int32), np.zeros(len(model.vocabulary))
    for step in range(80):
        words = (
            (cumulative[states, :-1] < rng.random((len(states), 1))).sum(axis=1).astype(np.int32)
        )
        counts += np.bincount(words, minlength=len(counts)) * (step > 20)
        states = np.where(words == model.end_word, model.start_state, model.score(states, words)[1])
    np.testing.assert_allclose(
        np.bincount(model.words, ngram_marginals(model).uses), counts / counts.sum(), atol=0.01
    )


def test_pruning_loses_less_the_more_it_keeps():
    lines = randomized.text(np.random.default_rng(0), WORDS[:10], 3000)
    model, text = train_ngrams(Sentences.of(lines[500:])), Sentences.of(lines[:500])
    sizes = (0, 30, 200, None)
    results = [perplexity(prune_ngrams(model, size=size), text).perplexity for size in sizes]
    assert results == sorted(results, reverse=True)
    direct = perplexity(train_ngrams(Sentences.of(lines[500:]), 2), text).perplexity
    assert perplexity(first_pass_bigram(model, 1000), text).perplexity == pytest.approx(
        direct, 0.02
    )


@pytest.mark.parametrize("name", ["lm.arpa", "lm.arpa.gz", "lm.npz", "lm.safetensors"])
@pytest.mark.parametrize("order", [1, 3])
def test_each_form_reads_back(tmp_path, name, order):
    model = randomized.ngrams(np.random.default_rng(0), [*WORDS, "naïve", "\\x"], order)
    write_ngrams(model, tmp_path / name)
    loaded = read_ngrams((tmp_path / name).rename(tmp_path / "renamed"))
    assert loaded.vocabulary == model.vocabulary
    np.testing.assert_allclose(distributions(loaded), distributions(model), 1e-5)


def test_the_sphinx_trie_agrees_with_pocketsphinx():
    sphinx, path = peer("pocketsphinx"), pocketsphinx_folder() / "en-us.lm.bin"
    theirs, ours = sphinx.NGramModel.readfile(str(path)), read_sphinx_trie(path)
    words = ["<s>", "one", "of", "the", "zebra", "went", "online", "last", "night", "</s>"]
    scores = (theirs.prob(words[max(0, i - 2) : i + 1][::-1]) for i in range(1, len(words)))
    assert sentence_cost(ours, words[1:-1]) == pytest.approx(
        -sum(scores) * math.log(1.0001), abs=0.01
    )


@pytest.mark.parametrize("order", [2, 3, 4])
def test_pruning_while_estimating_gives_distributions_of_the_size(order):
    lines = randomized.text(np.random.default_rng(0), WORDS, 1500)
    text, held_out = Sentences.of(lines[:1000]), Sentences.of(lines[1000:])
    whole = train_ngrams(text, order)
    total, found = sum(whole.counts[1:]), []
    for size in (total // 8, total // 2):
        model = train_ngrams(text, order, size)
        assert 0.3 * size <= sum(model.counts[1:]) <= 1.1 * size
        np.testing.assert_allclose(distributions(model).sum(axis=1), 1, atol=1e-4)
        found.append(perplexity(model, held_out).perplexity)
    assert found[1] < found[0] < perplexity(train_ngrams(text, 1), held_out).perplexity
    assert found[1] < 1.05 * perplexity(whole, held_out).perplexity
    assert np.array_equal(train_ngrams(text, order, total).costs, whole.costs)


def test_mixture_weights_are_those_of_the_text():
    rng = np.random.default_rng(0)
    chances = rng.dirichlet(np.full(len(WORDS), 0.3), 2)

    def drawn(row):
        return Sentences.of(" ".join(line) for line in rng.choice(WORDS, (400, 50), p=row))

    models, text = [train_ngrams(drawn(row), 1) for row in chances], drawn([0.8, 0.2] @ chances)
    weights = best_weights(models, text)
    np.testing.assert_allclose(weights, [0.8, 0.2], atol=0.02)
    best, even = (perplexity(mix_ngrams(models, w), text).perplexity for w in (weights, [1, 1]))
    assert best < even


@pytest.mark.parametrize("size", [None, 100, 0])
@pytest.mark.parametrize("order", [1, 2, 3, 5])
def test_a_packed_model_scores_as_the_whole_one(tmp_path, order, size):
    rng = np.random.default_rng(order)
    whole = prune_ngrams(randomized.ngrams(rng, WORDS, order, 300), size=size)
    PackedNgrams.of(whole).save(tmp_path / "packed")
    packed = PackedNgrams.load(tmp_path / "packed")
    for line in randomized.text(np.random.default_rng(order), WORDS, 400)[250:]:
        words = [word if rng.random() < 0.95 else "unknown" for word in line.split()]
        assert sentence_cost(packed, words) == pytest.approx(sentence_cost(whole, words), abs=1e-4)
