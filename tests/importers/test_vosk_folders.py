"""Vosk folders and chain models, against Kaldi's decoder and what their graphs were built from."""

import io
import itertools
import json
import shutil
from collections import defaultdict

import kaldiio
import numpy as np
import pytest
import soundfile

from latticework import InputError, Model, ModelError, Recognizer, import_kaldi, read_ngrams, vosk
from latticework.decoder.lattice.lattice import Span
from latticework.decoder.options import Options
from latticework.decoder.search.beam_search import Search
from latticework.graphs import composed
from latticework.graphs.compiled import load_graph
from latticework.graphs.topology.interface import topology_of
from latticework.models.acoustic.backend import SpeakerFeatures
from latticework.models.hmm import POSITIONS
from latticework.models.lm.ngram.model import NgramModel
from latticework.models.settings import Beams, Weights
from support import vosk_folders
from support.outside import GOLDEN, SAMPLE, kaldi, peer_script
from support.vosk_folders import BASES, LEXICON, WORDS, pdf, write_folder

PARTS = GOLDEN / "vosk-parts"
"""What `vosk_folders.write_parts` wrote for left biphones."""
VOSK_PROGRAM = """
import sys, vosk
recognizer = vosk.KaldiRecognizer(vosk.Model(sys.argv[1]), int(sys.argv[2]))
recognizer.SetWords(True)
recognizer.AcceptWaveform(sys.stdin.buffer.read())
print(recognizer.FinalResult())
"""
WIDE = Beams(beam=100, lattice_beam=9, max_active=10_000, lattice_width=1000)


@pytest.fixture(scope="module")
def folders(tmp_path_factory):
    root = tmp_path_factory.mktemp("vosk")
    return {name: write_folder(PARTS, name, root / name) for name in vosk_folders.LAYOUTS}


@pytest.fixture(scope="module", params=["biphones", "triphones"])
def system(request, tmp_path_factory):
    root, is_wide = tmp_path_factory.mktemp("chain"), request.param == "triphones"
    parts = vosk_folders.write_parts(root / "parts", is_wide) if is_wide else PARTS
    layouts = "static", "ngram", "const"
    return parts, is_wide, [Model(write_folder(parts, name, root / name)) for name in layouts]


def spoken(sounds, pdfs, strength=8.0):
    """Scores in which each phone lasts three frames, for a model of left biphones."""
    phones = sounds.split()
    lefts = ["SIL", *phones]
    path = [pdf(lefts[n], phone, None, t > 0) for n, phone in enumerate(phones) for t in range(3)]
    return strength * (np.eye(pdfs, dtype=np.float32)[path] - 1)


def decode(folder, sounds, strength=8.0, **options):
    """Run the search and all passes on the scores of some phones."""
    recognizer = Recognizer(folder)
    backend, scores = (
        recognizer.model.backend,
        spoken(sounds, recognizer.model.backend.pdfs, strength),
    )

    class Given:
        pdfs, context = backend.pdfs, None

        def log_likelihoods(self, features):
            return scores

    pipeline = Recognizer(folder, search_model=Given())._pipeline(Options(**options))
    features = [np.zeros((3 * len(scores), 8), np.float32)]
    return pipeline.decode(SpeakerFeatures(backend, features, features))[0]


def kaldi_paths(parts, tables, count):
    """Each utterance's best paths, as a map from their words to their costs and frames."""
    kaldiio.save_ark(archive := io.BytesIO(), tables)
    model, streams = parts / "final.mdl", ("ark:-", "ark:-")
    beams = "--acoustic-scale=1", "--beam=100", "--lattice-beam=9"
    data = archive.getvalue()
    data = kaldi("latgen-faster-mapped", *beams, model, parts / "HCLG.fst", *streams, input=data)
    data = kaldi("lattice-to-nbest", f"--n={count}", *streams, input=data)
    data = kaldi("lattice-align-words", parts / "word_boundary.int", model, *streams, input=data)
    timed, costs = defaultdict(list), defaultdict(float)
    for line in kaldi("nbest-to-ctm", "--frame-shift=1", "ark:-", "-", input=data).splitlines():
        key, _, start, length, word = line.decode().split()
        timed[key].append((WORDS[int(word)], float(start), float(start) + float(length)))
    outputs = "ark:/dev/null", "ark:/dev/null", "ark,t:-", "ark,t:-"
    for line in kaldi("nbest-to-linear", "ark:-", *outputs, input=data).decode().splitlines():
        costs[line.split()[0]] += float(line.split()[1])
    return [(key.split("-")[0], timed[key], cost) for key, cost in costs.items()]


def test_every_form_of_graph_gives_kaldis_words_costs_and_times(system):
    parts, _, models = system
    random, pdfs = np.random.default_rng(0), models[0].backend.pdfs
    tables = {f"u{n}": 4 * random.normal(size=(30, pdfs)).astype(np.float32) for n in range(12)}
    expected = kaldi_paths(parts, tables, 3)
    assert len(expected) == 36
    for model in models:
        search, found = Search(load_graph(model), Weights(1), WIDE), {}
        for key, scores in tables.items():
            search.start()
            search.advance(scores)
            lattice = search.finish(Span())
            arcs, frames = lattice.arcs, lattice.frames.tolist()
            for path in lattice.nbest(6):
                rows = path.arcs[arcs.word[path.arcs] > 0]
                times = [(frames[arcs.source[a]], frames[arcs.target[a]]) for a in rows]
                found[key, path.words] = times, path.cost
        for key, timed, cost in expected:
            times, ours = found[key, tuple(word for word, _, _ in timed)]
            # Each frame's transition costs log 2, which is left out.
            assert ours + 30 * np.log(2) == pytest.approx(cost, abs=0.03)
            assert times == [(start, end) for _, start, end in timed]


def test_the_lexicon_and_the_tree_are_recovered(system):
    _, is_wide, models = system
    for model in models:
        topology = topology_of(model)
        assert len(topology.phones) == len(BASES)
        names = dict(zip(topology.phones, BASES, strict=True))
        entries = model.lexicon.entries.items()
        found = [(word, " ".join(map(names.get, p))) for word, sounds in entries for p in sounds]
        assert sorted(found) == sorted(LEXICON)
        # Between two words, every last phone meets every first one.
        for left, phone, right in itertools.product("aio", "ks", "aio"):
            if right != "a" and phone == "k":
                continue
            numbers = (np.array([BASES.index(name)]) for name in (phone, left, right))
            tagged, *sides = numbers
            chains = topology.state_chains(tagged * POSITIONS, np.array([1]), *sides)
            if phone + right != "sa":
                expected = [pdf(left, phone, right if is_wide else None, n) for n in (0, 1)]
                assert chains.pdfs.tolist() == expected


def test_a_composition_with_no_room_left_still_ends_and_recovers(folders, monkeypatch):
    graph, random = load_graph(Model(folders["ngram"])), np.random.default_rng(1)
    short = spoken("s i", graph.pdfs)
    monkeypatch.setattr(composed, "_MAX_STATES", 200)
    search = Search(graph, Weights(1), Beams(beam=10, min_active=1))
    search.advance(short)
    before = search.best_path()
    search.start()
    search.advance(random.normal(size=(200, graph.pdfs)).astype(np.float32))
    assert search.finish().best_path().words
    search.start()
    search.advance(short)
    assert (search.best_path().words, search.best_path().cost) == (before.words, before.cost)


def sentence_cost(model: NgramModel, words):
    state, total = np.array([model.start_state], np.int32), 0.0
    for word in model.word_ids([*words, "</s>"]):
        score, state = model.score(state, np.array([word], np.int32))
        total -= score[0]
    return total


def test_rescoring_puts_the_large_models_costs_in_place_of_the_graphs(folders, tmp_path):
    (tmp_path / "large.arpa").write_text(vosk_folders.arpa(4, 1))
    large, sounds = read_ngrams(tmp_path / "large.arpa"), "s i a k a s o SIL o k i a s i s i"
    segment = decode(folders["rescoring"], sounds, 2, keep_lattices=True, trace=True)
    assert [name for name, _ in segment.trace] == ["first", "language"]
    paths = segment.lattice.nbest(40)
    assert len(paths) == 40
    for path in paths:
        ours = segment.lattice.arcs.language[path.arcs].sum()
        assert ours == pytest.approx(sentence_cost(large, path.words), abs=1e-3)
    # What is left of the graph's costs is a choice of pause around each word.
    [best, *_] = paths
    rest = segment.lattice.arcs.graph[best.arcs].sum()
    assert rest == pytest.approx((len(best.words) + 1) * np.log(2), abs=0.02)


@pytest.mark.parametrize("layout", ["static", "ngram", "rescoring"])
def test_phrases_and_hotwords(folders, layout):
    folder, phrases = folders[layout], ["oki kaso", "sosa"]
    segment = decode(folder, "SIL o k i k a s i SIL", phrases=phrases)
    assert [(w.word, w.start, w.end) for w in segment.words] == [
        ("oki", 0.09, 0.36),
        ("kaso", 0.36, 0.72),
    ]
    assert decode(folder, "SIL s i s i s i s i SIL", phrases=phrases).text == "[unk]"
    for word in ("si", "See"):
        assert decode(folder, "SIL s i SIL", hotwords=[word], hotword_boost=4).text == word
    phones = dict(zip(BASES, topology_of(Model(folder)).phones, strict=True))
    new = f"Kasa /{' '.join(map(phones.get, 'kasa'))}/"
    assert decode(folder, "SIL s o s a k a s a SIL", hotwords=[new]).text == "sosa Kasa"
    assert decode(folder, "SIL s o s a k a s a SIL", hotwords=["Kasa"]).text == "sosa Kasa"
    [warning] = Recognizer(folder).stream(hotwords=["zebra", "ka"]).warnings
    assert "'zebra'" in warning


@pytest.mark.parametrize("layout", ["flat", "ngram", "rescoring"])
def test_a_program_gets_what_it_gets_from_vosk(folders, layout):
    samples, rate = soundfile.read(SAMPLE, dtype="int16")
    ours = vosk.Model(str(folders[layout]))
    clip = samples[rate : 2 * rate]
    result = peer_script("vosk", VOSK_PROGRAM, folders[layout], rate, input=clip.tobytes())
    expected = json.loads(result)["result"]
    backend = ours.recognizer.model.backend
    features = backend.prepare([backend.frontend.static_features(clip / np.float32(32768))])
    [segment] = ours.recognizer._pipeline(Options()).decode(features)
    assert [word.word for word in segment.words] == [word["word"] for word in expected]
    for word, theirs in zip(segment.words, expected, strict=True):
        assert (word.start, word.end) == pytest.approx((theirs["start"], theirs["end"]), abs=0.02)


def test_a_folder_is_converted_once_and_is_not_written_to(tmp_path, caplog, monkeypatch):
    folder = write_folder(PARTS, "rescoring", tmp_path / "vosk-model-small-xx-0.1")
    (folder / "rnnlm").mkdir()
    (folder / "rnnlm" / "final.raw").touch()
    before, converted = sorted(folder.rglob("*")), Model(folder).folder
    assert "rnnlm: is not used" in caplog.text
    assert Model(folder).folder == converted
    assert sorted(folder.rglob("*")) == before
    monkeypatch.setenv("VOSK_MODEL_PATH", str(tmp_path))
    for model in (vosk.Model(lang="xx"), vosk.Model(model_name=folder.name)):
        assert model.recognizer.model.folder == converted
    assert model.vosk_model_find_word("oki") > model.vosk_model_find_word("zebra") == -1
    (folder / "conf" / "model.conf").write_text(vosk_folders.OPTIONS + "--max-active=77\n")
    assert Model(folder).manifest.beams.max_active == 77


def test_an_experiment_and_a_vosk_folder_are_imported(folders, tmp_path):
    places = {
        "exp/chain/tdnn/final.mdl": "final.mdl",
        "conf/mfcc_hires.conf": "mfcc.conf",
        "exp/chain/tree_sp/graph_small/HCLG.fst": "HCLG.fst",
        "exp/chain/tree_sp/graph_small/words.txt": "words.txt",
        "exp/chain/tree_sp/graph_small/phones/word_boundary.int": "word_boundary.int",
    }
    for name, source in places.items():
        (tmp_path / name).parent.mkdir(parents=True, exist_ok=True)
        shutil.copy(PARTS / source, tmp_path / name)
    sources = tmp_path / "exp/chain/tdnn", write_folder(PARTS, "rescoring", tmp_path / "vosk")
    for number, source in enumerate(sources):
        model = import_kaldi(source, tmp_path / f"model{number}")
        shutil.rmtree(source)
        assert decode(model.folder, "SIL o k i s o s a").text == "oki sosa"
    with pytest.raises(ModelError, match="import kaldi"):
        Model(shutil.copytree(PARTS, tmp_path / "parts", ignore=shutil.ignore_patterns("*.fst")))


@pytest.mark.parametrize("name", ["chain-1", "chain-rescoring-1"])
def test_a_stored_model_opens(name):
    assert decode(GOLDEN / name, "SIL o k i s o s a", hotwords=["sosa"]).text == "oki sosa"


def test_without_word_boundaries_there_are_words_and_no_phrases(tmp_path, caplog):
    folder = write_folder(PARTS, "ngram", tmp_path)
    (folder / "graph/phones/word_boundary.int").unlink()
    assert decode(folder, "SIL o k i s o s a").text == "oki sosa"
    assert "word times are rough" in caplog.text
    with pytest.raises(ModelError, match="finished graph"):
        decode(folder, "SIL o k i", phrases=["oki"])


@pytest.mark.parametrize(
    ("layout", "name", "content", "message"),
    [
        ("ngram", "graph/Gr.fst", 900, "Gr.fst: it is cut short"),
        ("ngram", "graph/HCLr.fst", 900, "HCLr.fst: it is cut short"),
        ("ngram", "graph/HCLr.fst", None, "has no HCLG.fst and no HCLr.fst"),
        ("ngram", "graph/disambig_tid.int", b"", "transition id that the model does not have"),
        ("ngram", "graph/disambig_tid.int", b"3\n", "disambig_tid.int:1"),
        ("static", "graph/HCLG.fst", b"", "HCLG.fst: is not a valid FST"),
        ("static", "graph/words.txt", b"<eps> 0\nka 1\n", "not in the symbol table"),
        ("static", "graph/phones/word_boundary.int", b"1 nonword\n", "lacks the model's phone 2"),
        ("static", "conf/model.conf", b"--beam=wide\n", "model.conf:1: give --beam a number"),
        ("static", "am/final.mdl", 100, "final.mdl: is not a Kaldi model"),
        ("rescoring", "rescore/G.carpa", 2000, "G.carpa of Kaldi's: it is cut short"),
        ("rescoring", "rescore/G.fst", None, "G.fst: cannot be read"),
    ],
)
def test_a_damaged_folder_is_refused(tmp_path, layout, name, content, message):
    path = write_folder(PARTS, layout, tmp_path / "vosk") / name
    if content is None:
        path.unlink()
    else:
        path.write_bytes(path.read_bytes()[:content] if isinstance(content, int) else content)
    with pytest.raises(ModelError, match=message):
        Model(tmp_path / "vosk")
    with pytest.raises(InputError, match=message):
        import_kaldi(tmp_path / "vosk", tmp_path / "out")
