"""The CTC search needs no `torch`: it is given log-probabilities."""

import itertools

import numpy as np
import pytest

from latticework import (
    Beams,
    InputError,
    LatticeFile,
    ModelError,
    Recognizer,
    build_graph,
    ctc_model,
    read_ngrams,
)
from latticework.decoder.search.beam_search import Search
from latticework.graphs import tlg
from latticework.graphs.fst.array_fst import ArrayFst, arcs
from latticework.models.lexicon import Lexicon
from latticework.models.settings import GraphSettings, Weights
from latticework.models.tokens import GAP, Tokens
from support.outside import SAMPLE, run
from support.references import sentence_cost
from support.tiny import LETTERS, emissions, spelled

WIDE = Beams(beam=200, lattice_beam=200, max_active=10**6, lattice_width=10**4)
TEXT = "the cat sat\nthe cat sat too\nwe go to the mat\nthe dog ran\n"


def arpa(folder, text):
    (folder / "text").write_text(text, encoding="utf-8")
    run("lm", "train", folder / "text", "--order", 2, "--out", folder / "lm.arpa")
    return folder / "lm.arpa"


@pytest.fixture(scope="module")
def lm(tmp_path_factory):
    return arpa(tmp_path_factory.mktemp("lm"), TEXT)


@pytest.fixture(scope="module")
def letters(lm):
    return Recognizer(ctc_model(LETTERS, lm))


def text(recognizer, frames, labels=LETTERS, **options):
    return recognizer.transcribe_log_probabilities(emissions(frames, labels), **options).text


def test_each_sentence_costs_what_its_best_alignment_does(tmp_path):
    """Against every sequence of labels, collapsed by CTC's rule."""
    labels, words = ["", " ", "a", "b"], ["a", "aa", "ab", "bab"]
    (tmp_path / "g.jsgf").write_text(f"#JSGF V1.0; grammar g; public <s> = ({'|'.join(words)})*;")
    build_graph(ctc_model(labels).folder, tmp_path / "model", grammar=tmp_path / "g.jsgf")
    recognizer = Recognizer(tmp_path / "model", beams=WIDE)
    for seed in range(4):
        values = np.log(np.random.default_rng(seed).dirichlet(np.ones(4), 6))
        # Between words, a frame may be the blank or the delimiter.
        gaps, expected = np.logaddexp(values[:, 0], values[:, 1]), {}
        for path in itertools.product(range(4), repeat=len(values)):
            found = tuple("".join(labels[n] for n, _ in itertools.groupby(path)).split())
            cost, between = 0, True
            for frame, label in enumerate(path):
                between = between and label < 2
                cost -= gaps[frame] if between else values[frame, label]
                between = between or label == 1
            if set(found) <= set(words):
                expected[found] = min(cost, expected.get(found, np.inf))
        [lattice] = recognizer.transcribe_log_probabilities(values, keep_lattices=True).lattices
        costs = {p.words: lattice.arcs.acoustic[p.arcs].sum() for p in lattice.nbest(1000)}
        assert costs == pytest.approx(expected, abs=1e-3)


ALPHABETS = {
    "pieces": ["", "▁a", "▁b", "a", "b"],
    "unmarked": ["", *"你好谢吗"],
    "letters": ["", " ", *"abc"],
}


def random_system(rng, tokens):
    """Four words, and a G of four states with a chain of back-off arcs to state 0."""
    later = [name for name in tokens.names if not name.startswith("▁")]
    first = [name for name in tokens.names if name not in later] or later
    spellings = [(rng.choice(first), *rng.choice(later, length)) for length in (0, 0, 1, 2)]
    lexicon = Lexicon({f"w{n}": (tuple(map(str, s)),) for n, s in enumerate(spellings)})
    rows = [(state, state - 1, 5, 0) for state in (1, 2, 3)]
    for state, word in itertools.product(range(4), range(1, 5)):
        rows += [(state, rng.integers(4), word, word)] * int(state == 0 or rng.random() < 0.5)
    g = arcs(*np.array(rows).T, rng.integers(1, 9, len(rows)) / 4)
    return lexicon, ArrayFst(3, np.array([1, np.inf, 0.5, np.inf], np.float32), g)


def readings(labels, tokens, lexicon, g, settings):
    """{words: cost} of frames, by collapsing them and trying each way through L and G."""
    collapsed = tuple(label for label, _ in itertools.groupby(labels) if label)
    spellings, costs = [entry[0] for entry in lexicon.entries.values()], {}
    source, target, _, olabel, arc_cost = (column.tolist() for column in g.arcs)

    def is_oov(pieces):
        marks = [piece.startswith("▁") for piece in pieces]
        if tokens.delimited:
            return " " not in pieces
        return marks[0] and not any(marks[1:]) if tokens.marked.any() else len(pieces) == 1

    def read(rest, state, words, cost):
        while rest[:1] == (" ",):
            rest = rest[1:]
        if not rest and g.finals[state] < np.inf:
            costs[words] = min(costs.get(words, np.inf), cost + g.finals[state])
        leaving = [a for a in range(len(source)) if source[a] == state]
        for a in leaving:
            if not olabel[a]:
                read(rest, target[a], words, cost + arc_cost[a])
        for end in range(1, len(rest) + 1):
            if tokens.delimited and rest[end : end + 1] not in ((), (" ",)):
                continue
            for a in leaving:
                if olabel[a] and spellings[olabel[a] - 1] == rest[:end]:
                    read(rest[end:], target[a], (*words, olabel[a]), cost + arc_cost[a])
            if settings and state == 0 and is_oov(rest[:end]):
                spelling = settings.unknown_cost + end * settings.token_cost(len(tokens.names))
                read(rest[end:], 0, (*words, 5), cost + spelling)

    read(collapsed, g.start, (), 0)
    return costs


def graph_readings(graph, tokens, frames):
    """Yield each sequence of up to so many labels, with {words: cost} of the graph's paths."""
    fst, leaving = graph.to_machine(), {}
    for source, target, ilabel, olabel, cost in zip(*(c.tolist() for c in fst.arcs), strict=True):
        pdf = int(graph.labels.pdfs[ilabel]) if ilabel else None
        leaving.setdefault((source, pdf), []).append((target, (olabel,) * (olabel > 0), cost))
    pdfs = {name: [tokens.phones.index(name)] for name in tokens.names} | {"": [tokens.blank, GAP]}
    pdfs |= {" ": [tokens.delimiter, GAP]} if tokens.delimited else {}

    def step(paths, pdfs):
        """Yield the paths that go on by one of the pdfs, and then by any epsilons."""
        for (state, words, cost), pdf in itertools.product(paths, pdfs):
            for target, word, more in leaving.get((state, pdf), []):
                yield (path := (target, words + word, cost + more))
                yield from step([path], [None])

    def visit(labels, paths):
        costs = {}
        for state, words, cost in paths:
            if fst.finals[state] < np.inf:
                costs[words] = min(costs.get(words, np.inf), cost + fst.finals[state])
        yield labels, costs
        for label in pdfs if len(labels) < frames else ():
            yield from visit((*labels, label), set(step(paths, pdfs[label])))

    start = [(fst.start, (), 0)]
    return visit((), {*start, *step(start, [None])})


@pytest.mark.parametrize("max_copies", [0, 64])
@pytest.mark.parametrize("settings", [None, GraphSettings()], ids=["closed", "with OOVs"])
@pytest.mark.parametrize("alphabet", ALPHABETS)
@pytest.mark.parametrize("seed", range(3))
def test_the_graph_reads_frames_by_ctcs_rule(seed, alphabet, settings, max_copies, monkeypatch):
    """All sequences of up to four labels. With no copies, states share arcs as large ones do."""
    monkeypatch.setattr(tlg, "_MAX_COPIES", max_copies)
    tokens = Tokens.of(ALPHABETS[alphabet], 320)
    lexicon, g = random_system(np.random.default_rng(seed), tokens)
    graph = tlg.compile_ctc(tokens, lexicon, list(lexicon.entries), g, settings)
    accepted = 0
    for labels, costs in graph_readings(graph, tokens, 4):
        assert costs == pytest.approx(readings(labels, tokens, lexicon, g, settings), abs=1e-3)
        accepted += bool(costs)
    assert accepted > 10


def test_a_large_alphabet_repeats_no_token_without_a_blank_and_its_graph_stays_small():
    """Each word earns a reward, so the search would read one token twice if it could."""
    count = 2000
    tokens = Tokens.of(["", *(chr(0x4E00 + n) for n in range(count))], 320)
    g = ArrayFst(0, np.zeros(1, np.float32), arcs([], [], [], []))
    graph = tlg.compile_ctc(tokens, Lexicon({}), [], g, GraphSettings(unknown_cost=-5))
    assert len(graph.arcs) < 30 * count
    for first, second in np.random.default_rng(0).choice(tokens.names, (5, 2), replace=False):
        frames = [first, first, second, second, "_", second, first]
        search = Search(graph, Weights(1), WIDE)
        search.advance(tokens.scores(emissions(frames, tokens.labels, -60)))
        assert len(search.best_path().words) == 4


def test_one_piece_is_not_read_as_two_words(tmp_path):
    labels = ["", "▁he", "▁had", "▁it"]
    recognizer = Recognizer(ctc_model(labels, arpa(tmp_path, "he had had it\n" * 20)))
    assert text(recognizer, ["▁he", "▁had", "▁had", "▁it"], labels) == "he had it"
    assert text(recognizer, ["▁he", "▁had", "_", "▁had", "▁it"], labels) == "he had had it"


def test_the_language_model_settles_doubt_and_a_doubled_letter_needs_a_blank(letters):
    assert text(letters, [*spelled("the "), {"k": 0.6, "c": 0.4}, *spelled("at")]) == "the cat"
    assert text(letters, [*spelled("go "), "t", "o", "o"]) == "go to"
    assert text(letters, [*spelled("go "), "t", "o", "_", "o"]) == "go too"


def test_a_word_outside_the_lexicon_is_spelled_and_keeps_its_cost_in_a_file(letters, lm, tmp_path):
    values = emissions(spelled("the zebra sat"), rest=-30)
    result = letters.transcribe_log_probabilities(values, keep_lattices=True)
    assert result.text == "the zebra sat"
    LatticeFile("a", result.lattices).save(tmp_path / "a.lattice.npz")
    run("rescore", tmp_path / "a.lattice.npz", "--lm", lm, "--out", tmp_path / "out")
    assert (tmp_path / "out" / "text").read_text() == "a the zebra sat\n"


def test_skipped_blanks_leave_times_and_costs_right(letters, lm):
    frames = [*"_" * 50, *"the", *"_" * 30, "|", *"_" * 16, *"cat", *"_" * 9]
    result = letters.transcribe_log_probabilities(emissions(frames), keep_lattices=True)
    assert [(w.word, w.start, w.end) for w in result.words] == [("the", 1, 1.06), ("cat", 2, 2.06)]
    [lattice] = result.lattices
    assert lattice.frames[-1] == len(frames)
    language = lattice.arcs.language[lattice.best_path().arcs].sum()
    assert language == pytest.approx(sentence_cost(read_ngrams(lm), ["the", "cat"]), abs=1e-3)


@pytest.mark.parametrize(
    "labels",
    [
        ["<blk>", "▁the", "▁c", "at", "▁s", "▁z", "oo", "▁", *"acehost"],
        ["[PAD]", "THE", "C", "##AT", "S", "Z", "##OO", *(f"##{c}" for c in "ACEHOST")],
        ["", "Ġthe", "Ġc", "at", "Ġs", "Ġz", "oo", ".", *"acehost"],
    ],
)
def test_word_pieces_in_each_notation(labels, lm):
    recognizer = Recognizer(ctc_model(labels, lm))
    frames = [labels[n] for n in (1, 1, 0, 0, 2, 3, 5, 0, 6, 4, 3, 3, 0)]
    result = recognizer.transcribe_log_probabilities(emissions(frames, labels, -30))
    assert result.text == "the cat zoo sat"
    assert (result.words[0].end, result.words[1].start) == (0.04, 0.08)


def test_pieces_are_chosen_as_both_kinds_of_tokeniser_would():
    tokens = Tokens.of(["", "bc", "▁a", "▁ab", "cd", "▁", *"abcd"], 320)
    assert set(tokens.pronounce("Abcd")) == {("▁a", "bc", "d"), ("▁ab", "cd")}
    assert Tokens.of(LETTERS, 320).pronounce("Café’s-") == [tuple("cafe's")]
    assert Tokens.of(LETTERS, 320).pronounce("r2d2") == []


def test_without_a_language_model_or_word_marks_each_token_is_a_word():
    labels = ["", *"你好谢"]
    recognizer = Recognizer(ctc_model(labels))
    assert text(recognizer, "你你_好谢_谢", labels) == "你 好 谢 谢"


def test_hotwords_and_phrases(letters):
    frames = [
        *spelled("the "),
        {"c": 0.7, "k": 0.3},
        "a",
        {"_": 0.8, "a": 0.2},
        "_",
        {"_": 0.6, "a": 0.4},
        "t",
    ]
    assert text(letters, frames) == "the cat"
    assert text(letters, frames, hotwords=["Kaat"], hotword_boost=10) == "the Kaat"
    phrases = ["lights on", "lights off"]
    assert text(letters, spelled("lights of"), phrases=phrases) != "lights on"
    assert text(letters, spelled("lights off"), phrases=phrases) == "lights off"
    assert text(letters, spelled("what a day"), phrases=phrases) == "[unk]"


def test_other_arrays_are_refused_with_the_remedy(letters):
    values = emissions(spelled("the cat"))
    for wrong, remedy in [
        (np.exp(values), "log_softmax"),
        (values + 3, "log_softmax"),
        (values * np.nan, "log_softmax"),
        (values[None], "one utterance"),
        (values[:, 1:], "a column for each label"),
        ("words", "shaped"),
    ]:
        with pytest.raises(InputError, match=remedy):
            letters.transcribe_log_probabilities(wrong)
    assert letters.transcribe_log_probabilities(values[:0]).text == ""
    with np.errstate(divide="ignore"):
        assert letters.transcribe_log_probabilities(np.log(values > -1)).text == "the cat"
    with pytest.raises(ModelError, match="log-probabilities"):
        letters.transcribe(SAMPLE)
