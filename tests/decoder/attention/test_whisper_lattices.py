"""Whisper tiny in `rescore`, `align` and `graph build`."""

import io
import json
from dataclasses import replace
from difflib import SequenceMatcher

import numpy as np
import pytest
import soundfile

from latticework import (
    InputError,
    LatticeFile,
    MismatchError,
    ModelError,
    Options,
    Recognizer,
    Samples,
    TextAligner,
    build_graph,
    word_errors,
)
from latticework.decoder.languages import read_language
from latticework.decoder.lattice.lattice import bare_form
from latticework.decoder.stored_rescoring import StoredRescorer
from latticework.graphs.export import export_graphs, named_fst
from latticework.models.lm.ngram.kneser_ney import train_ngrams
from latticework.models.lm.ngram.sentences import Sentences
from latticework.service.commands.graph import info
from support.outside import GOLDEN, ROOT, SAMPLE, SPOKEN, run
from support.references import sentence_cost

KEEP = Options(keep_lattices=True)


def first_pass(recognizer, audio=SAMPLE, **options):
    lattices = recognizer.transcribe(audio, KEEP, passes="first", **options).lattices
    return reloaded(lattices)


def reloaded(lattices):
    return LatticeFile.read(io.BytesIO(LatticeFile("x", lattices).to_bytes()), "x")


def bare(transcript):
    return " ".join(bare_form(word.word) for word in transcript.words).replace("bor", "bour")


def starts(words):
    return [word.start for word in words]


@pytest.fixture(scope="module")
def stored(whisper):
    return first_pass(whisper)


@pytest.fixture(scope="module")
def reference(english):
    return english.transcribe(SAMPLE)


@pytest.fixture(scope="module")
def nautical(whisper, tmp_path_factory):
    """A model whose text spells "harbour" the British way, and has a class."""
    folder = tmp_path_factory.mktemp("nautical")
    text = "We sailed to the harbour in 1984. The $rank walked down to the harbour, and waited!"
    (folder / "text").write_text(text, encoding="utf-8")
    classes = {"rank": ["first mate", "Bosun /B OW S AH N/"]}
    build_graph(whisper.model.folder, folder / "model", text=folder / "text", classes=classes)
    return Recognizer(folder / "model")


@pytest.mark.parametrize("decision", ["best-path", "least-risk"])
def test_rescoring_a_first_pass_gives_the_words_of_transcribe(whisper, stored, decision):
    rescored = StoredRescorer(whisper.model)(stored, SAMPLE, Options(decision=decision))
    assert rescored.words == whisper.transcribe(SAMPLE, decision=decision).words
    assert not rescored.warnings


def test_an_lm_that_guided_the_search_is_not_counted_twice(nautical):
    file, whole = first_pass(nautical), nautical.transcribe(SAMPLE, KEEP)
    for rescorer in (
        StoredRescorer(nautical.model),
        StoredRescorer(None, nautical.model.rescoring_lm),
    ):
        result = rescorer(file, SAMPLE, KEEP)
        assert (result.text, result.warnings) == (whole.text, ())
        costs = (x.lattices[0].best_path().cost for x in (result, whole))
        assert next(costs) == pytest.approx(next(costs), abs=1e-3)
    other = train_ngrams(Sentences.of([SPOKEN]))
    [lattice] = StoredRescorer(nautical.model, other)(file, None, KEEP).lattices
    cost = lattice.arcs.language[lattice.best_path().arcs].sum()
    assert cost == pytest.approx(sentence_cost(other, SPOKEN.split()), abs=1e-3)


def test_a_neural_lm_rescores_written_words(stored):
    network = read_language(GOLDEN / "neural-1" / "lm.safetensors")
    result = StoredRescorer(None, network)(stored, None, Options(trace=True))
    assert (bare(result), result.segments[0].trace[-1][0]) == (SPOKEN, "neural")


@pytest.mark.parametrize("noise", [0.02, 0.06])
def test_a_wide_searchs_lattice_is_valid_and_each_path_is_plausible(whisper, noise):
    samples, rate = soundfile.read(SAMPLE, dtype="float32")
    samples += noise * np.random.default_rng(0).standard_normal(len(samples), np.float32)
    beams = replace(whisper.model.manifest.beams, beam=7, max_active=10)
    [lattice] = first_pass(Recognizer(whisper.model, beams=beams), Samples(samples, rate)).lattices
    assert (lattice.frames[lattice.arcs.target] >= lattice.frames[lattice.arcs.source]).all()
    assert lattice.span.seconds(int(lattice.frames[-1])) <= len(samples) / rate
    paths = lattice.nbest(200)
    assert len(paths) > 5
    for path in paths:
        text = " ".join(map(bare_form, path.words))
        assert SequenceMatcher(None, text, SPOKEN).ratio() > 0.6


def test_whisper_rescores_a_long_lattice_of_another_model(whisper, english):
    samples, rate = soundfile.read(SAMPLE, dtype="float32")
    audio = Samples(np.tile(np.pad(samples, (0, rate)), 7), rate)
    file = first_pass(english, audio)
    assert max(lattice.span.samples for lattice in file.lattices) > 30 * rate
    result = StoredRescorer(whisper.model)(file, audio, KEEP)
    assert word_errors([(SPOKEN.split() * 7, bare(result))]).errors <= 3
    before = np.array(starts(StoredRescorer(None)(file, None, KEEP).words))
    assert starts(result.words[-13:]) == pytest.approx(before[-13:], abs=0.4)
    assert reloaded(result.lattices).lattices[0].hmms == whisper.model.pdf_checksum
    untimed = [replace(x, frames=0 * x.frames) for x in file.lattices[:1]]
    with pytest.raises(InputError, match="no times"):
        StoredRescorer(whisper.model)(LatticeFile("x", untimed), audio, KEEP)


def test_the_other_models_language_costs_are_kept(whisper, english):
    file = LatticeFile("x", english.transcribe(SAMPLE, KEEP, passes="language").lattices)
    [lattice] = StoredRescorer(whisper.model)(file, SAMPLE, KEEP).lattices
    best = lattice.best_path()
    expected = sentence_cost(english.model.quick_rescoring_lm, best.words)
    assert lattice.arcs.language[best.arcs].sum() == pytest.approx(expected, abs=0.01)


def test_a_gmm_rescores_and_times_written_words(whisper, english, stored, reference):
    [lattice] = stored.lattices
    words = tuple("2," if word == "to" else word for word in lattice.words)
    file = LatticeFile("x", (replace(lattice, words=words),))
    rescored = StoredRescorer(english.model)(file, SAMPLE, KEEP)
    assert [rescored.words[n].word for n in (0, 5, -1)] == ["The", "2,", "ships."]
    assert min(word.confidence for word in rescored.words) > 0.2
    timed = Recognizer(whisper.model, timing_model=english.model).transcribe(SAMPLE)
    for result in (rescored, timed):
        assert starts(result.words) == pytest.approx(starts(reference.words), abs=0.06)


def test_a_text_is_aligned_with_its_gap_and_its_unspoken_words(whisper, reference):
    text = "CHAPTER 12: Homeward Bound. The old captain went down 2 the harbour, … the ships."
    result = TextAligner(whisper.model, language="en").align(SAMPLE, text)
    spoken = [word for word in result.words if word.start is not None]
    assert [word.word for word in spoken] == [*text.split()[4:12], "the", "ships."]
    expected = [*reference.words[:8], *reference.words[-2:]]
    assert starts(spoken) == pytest.approx(starts(expected), abs=0.3)
    assert [gap.heard for gap in result.gaps] == ["and looked at"]


def test_another_recordings_text_and_an_unknown_language_are_refused(whisper):
    with pytest.raises(MismatchError):
        TextAligner(whisper.model).align(SAMPLE, "She sold the apples at a market in the town.")
    with pytest.raises(InputError, match="not a language"):
        TextAligner(whisper.model, language="xx")


def test_segment_cuts_a_corpus(whisper, tmp_path):
    text, model = ROOT / "docs" / "sample.txt", whisper.model.folder
    run("segment", SAMPLE, text, "--model", model, "--out", tmp_path, "--jobs", 1)
    assert json.loads((tmp_path / "metadata.jsonl").read_bytes())["text"] == SPOKEN


def test_a_text_guides_the_search_without_confining_it(nautical, capsys):
    assert {"1984", "first", "Bosun"} <= set(nautical.model.search_lm.vocabulary)
    assert "harbour" in (result := nautical.transcribe(SAMPLE)).text
    assert bare(result) == SPOKEN
    info(str(nautical.model.folder))
    assert "rescoring 3-grams" in capsys.readouterr().out


def test_a_grammar_confines_the_search_and_is_the_only_fst(whisper, tmp_path):
    build_graph(whisper.model.folder, tmp_path / "model", grammar=ROOT / "examples/voyage.jsgf")
    recognizer = Recognizer(tmp_path / "model")
    assert StoredRescorer(recognizer.model)(first_pass(recognizer), SAMPLE, KEEP).text == SPOKEN
    assert export_graphs(recognizer.model, tmp_path) == ["G.fst", "words.txt"]
    with pytest.raises(ModelError, match="has no LG"):
        named_fst(recognizer.model, "LG")


def test_what_needs_a_lexicon_or_a_general_lm_is_refused(whisper, tmp_path):
    with pytest.raises(ModelError, match="takes no lexicon"):
        build_graph(whisper.model.folder, tmp_path, lexicon=ROOT / "docs" / "sample.txt")
    with pytest.raises(InputError, match="has no language model"):
        build_graph(whisper.model.folder, tmp_path, classes={"rank": ["mate"]})
    with pytest.raises(ModelError, match="has no graph"):
        named_fst(whisper.model, "G")
