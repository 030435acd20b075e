"""`graph build` with templates, tags, classes that a request replaces, and added words."""

import json
import runpy
from pathlib import Path

import numpy as np
import pytest

from latticework import InputError, LimitError, Model, Recognizer, Samples, build_graph
from latticework.decoder.phrases import Pronouncer, read_class
from latticework.graphs.compiled import graph_name
from latticework.graphs.grammar.jsgf import read_tagged_jsgf
from latticework.importers.added_terms import with_terms
from latticework.importers.intents import template_commands
from latticework.models.commands import Commands, Entry, Intent
from support import tones
from support.in_process import command
from support.outside import peer
from support.references import sentence_cost

TESTS = Path(__file__).parent.parent
HOME = """language: en
intents:
  "On":
    data:
      - sentences: ["<turn> (on;[the] {name})"]
        excludes_context: {domain: lock}
        slots: {state: "on"}
  Dim:
    data:
      - sentences: ["dim {name} by {down:step}[%]", "dim {name} to {color}"]
        requires_context: {domain: {value: light, slot: true}, area: {slot: true}}
  Timer:
    data:
      - sentences: ["{1..5:minutes}( |-)minute timer[s] [for {label}]"]
        lists: {label: {wildcard: true}}
lists:
  down: {range: {from: 0, to: 100, multiplier: -1, fractions: halves}}
  color: {values: [red, {in: "day[ ]light", out: 6500}]}
expansion_rules: {turn: (turn|switch)}
skip_words: [please]
"""
NAMES = [
    Entry("Desk Lamp", "lamp_1", {"domain": "light"}),
    Entry("door", "door", {"domain": "lock"}),
    Entry("Queen (Live)", "Queen (Live)"),
]
MEANINGS = {
    "please switch the desk lamp on": Intent("On", {"name": "lamp_1", "state": "on"}),
    "Turn on Queen Live.": Intent("On", {"name": "Queen (Live)", "state": "on"}),
    "turn on the door": None,
    "dim door to red": None,
    "dim desk lamp by twenty point five percent": Intent(
        "Dim", {"name": "lamp_1", "step": -20.5, "domain": "light"}
    ),
    "dim queen live by a hundred": Intent("Dim", {"name": "Queen (Live)", "step": -100}),
    "dim queen live to daylight": Intent("Dim", {"name": "Queen (Live)", "color": 6500}),
    "two minute timers for green tea": Intent("Timer", {"minutes": 2, "label": "green tea"}),
    "two minute timer for": None,
    "six minute timer": None,
}


def written(folder, name, text):
    (folder / name).parent.mkdir(parents=True, exist_ok=True)
    (folder / name).write_text(text, encoding="utf-8")
    return folder / name


def one_template(sentence, more=""):
    return (
        f"intents:\n  A:\n    data:\n      - sentences:\n          - {json.dumps(sentence)}\n{more}"
    )


def heard(model, *words, **options):
    return Recognizer(model).transcribe(Samples(tones.speak(words)[0], tones.RATE), **options)


def test_templates_give_intents_before_and_after_they_are_stored(tmp_path):
    built, _ = template_commands(written(tmp_path, "home.yaml", HOME), {"name": NAMES})
    built.save(tmp_path / "saved.npz")
    stored = map(Commands.load, [tmp_path / "saved.npz", TESTS / "golden" / "commands-1.npz"])
    for commands in (built, *stored):
        assert {text: commands.match(text.split(), {}) for text in MEANINGS} == MEANINGS
        assert {"timers", "percent", "please"} < set(commands.grammar.vocabulary)
        assert not {"s", "%", "-"} & set(commands.grammar.vocabulary)


def test_intents_and_slots_are_hassils_on_home_assistants_templates():
    peer("home_assistant_intents")
    script = runpy.run_path(TESTS.parent / "benchmarks" / "accuracy" / "templates.py")
    classes = script["home"](True)
    lists = {name: [Entry.of(value, name) for value in classes[name]] for name in classes}
    commands, reference = (
        template_commands(script["ENGLISH"], lists)[0],
        script["Reference"](classes),
    )
    for text in reference.sentences(150):
        assert script["meaning"](commands, text) == reference.meaning(text), text


def test_a_request_replaces_a_list(tmp_path):
    commands, _ = template_commands(written(tmp_path, "home.yaml", HOME), {"name": NAMES})
    lists = commands.entries({"$name": ["gif /JH IH F/ player", {"in": "telly", "out": 7}]})
    assert commands.match(["turn", "on", "gif", "player"], lists).slots["name"] == "gif player"
    assert commands.match(["turn", "on", "telly"], lists).slots["name"] == 7
    assert commands.match(["turn", "on", "desk", "lamp"], lists) is None
    for classes in ({"nme": []}, {"name": "lamp"}, {"name": [3]}, {"name": [{"in": "a", "x": 1}]}):
        with pytest.raises(InputError, match="class"):
            commands.entries(classes)
    with pytest.raises(LimitError, match="20,000"):
        commands.entries({"name": ["a"] * 20_001})


def test_a_folder_is_merged(tmp_path):
    written(tmp_path, "a.yaml", one_template("<go> {x}", "lists: {x: {values: [one]}}"))
    rest = {"lists": {"x": {"values": ["two"]}}, "expansion_rules": {"go": "go"}}
    written(tmp_path, "more/b.json", json.dumps(rest))
    commands, _ = template_commands(tmp_path, {})
    for word in ("one", "two"):
        assert commands.match(["go", word], {}) == Intent("A", {"x": word})


def test_rhasspys_templates_give_what_its_manual_says(tmp_path):
    ini = """# comment
[Light]
colors = (red | green |
    blue)
set the light to <colors>{color}
turn on the (living room lamp){name:light_1} (:){domain:light}
brightness (0..100,5){level}
go (low:0 | medium:0.5 | high:1){level!float}
[Room]
\\[is] ($rooms){room!upper} <Light.colors>{color}
run $scenes on ($rhasspy/days){day}
"""
    written(tmp_path, "sentences.ini", ini)
    written(tmp_path, "slots/rooms", "[the:] (den | playroom):den\nhall\n")
    written(tmp_path, "slots/scenes", "(movie night){scene:movie}\n")
    commands, _ = template_commands(tmp_path, {})
    meanings = {
        "set the light to blue": Intent("Light", {"color": "blue"}),
        "turn on the living room lamp": Intent("Light", {"name": "light_1", "domain": "light"}),
        "brightness seventy five": Intent("Light", {"level": 75}),
        "brightness seventy six": None,
        "go medium": Intent("Light", {"level": 0.5}),
        "is the playroom red": Intent("Room", {"room": "DEN", "color": "red"}),
        "run movie night on friday": Intent("Room", {"scene": "movie", "day": "Friday"}),
    }
    assert {text: commands.match(text.split(), {}) for text in meanings} == meanings


@pytest.mark.parametrize(
    ("name", "text", "message"),
    [
        ("t.yaml", one_template("turn (on"), "t.yaml:5: the template"),
        ("t.yaml", one_template("<x>"), "t.yaml:5: the rule <x> is not defined"),
        ("t.yaml", one_template("<x>", "expansion_rules: {x: a <x>}"), "t.yaml:6: .* uses itself"),
        ("t.yaml", one_template("{x}", "lists: {x: {values: [on]}}"), "t.yaml:6: .* in quotes"),
        ("t.yaml", one_template("{x}", "lists: {x: {range: {from: 1}}}"), "t.yaml:6: the range"),
        ("t.yaml", one_template("{0..999999:x}"), "t.yaml:5: .*20,000 numbers"),
        ("t.yaml", one_template(";".join("a" * 30)), "t.yaml:5: .*5,000,000 parts"),
        ("t.yaml", one_template("(a|b)" * 40), "t.yaml:5: .*20,000 words"),
        ("t.yaml", "intents:\n  a: [\n", "t.yaml:3: is not valid YAML"),
        ("t.yaml", "[" * 100_000, "nested too deeply|nesting depth"),
        ("t.yaml", one_template("?"), "have no words"),
        ("t.yaml", "language: en", "has no templates"),
        ("t.json", '{"intents": {"A": {"data": [\n{"sentences": [\n"a]"]}]}}}', "t.json:3: the"),
        ("t.json", "{\n,", "t.json:2: is not valid JSON"),
        ("t.ini", "go", "t.ini:1: this is in no intent"),
        ("t.ini", "[A]\ngo (on", "t.ini:2: found the end"),
        ("t.ini", "[A]\ngo{x!mine}", "t.ini:2: there is no converter"),
        ("t.ini", "[A]\ngo $../x", "t.ini:2: .* is not in slots/"),
    ],
    ids=lambda value: value[:20],
)
def test_a_bad_template_gets_its_line(tmp_path, name, text, message):
    with pytest.raises((InputError, LimitError), match=message):
        template_commands(written(tmp_path, name, text), {})


def test_a_folder_of_templates_recognises_and_can_be_inspected(tone_model, tmp_path, capsys):
    home = written(tmp_path, "t.yaml", one_template("ka {name} [{area}|日本]"))
    names = written(tmp_path, "names.json", '[{"in": "oki", "out": 1},\n"日本"]')
    out, flags = tmp_path / "model", ("--intents", home, "--class", f"name={names}")
    status, messages = command("graph", "build", "--model", tone_model, "--out", out, *flags)
    assert status == 0
    assert all(part in str(messages) for part in ("t.yaml:5: '日本'", "names.json:2", "area ("))
    model = Model(out)
    assert graph_name(model) == graph_name(Model(tone_model))
    assert model.is_closed
    assert model.rescoring_lm is None
    assert heard(out, "ka", "oki", rejection=0).intent == Intent("A", {"name": 1})
    build_graph(out, tmp_path / "again", classes={"name": ["si"]})
    assert heard(tmp_path / "again", "ka", "si", rejection=0).intent == Intent("A", {"name": "si"})
    assert command("graph", "info", "--model", out)[0] == 0
    assert "intents: 1\n" in capsys.readouterr().out
    assert command("graph", "export", "--model", out, "--out", tmp_path / "fsts")[0] == 0
    assert {path.name for path in (tmp_path / "fsts").iterdir()} == {"G.fst", "words.txt"}


def test_whisper_takes_templates_and_added_words(tmp_path):
    source, home = TESTS / "golden" / "whisper-1" / "model", written(tmp_path, "t.yaml", HOME)
    build_graph(source, tmp_path / "a", intents=home, classes={"name": ["TV"]})
    match = Model(tmp_path / "a").commands.match
    assert match(["turn", "tv", "on"], {}) == Intent("On", {"name": "TV", "state": "on"})
    build_graph(source, tmp_path / "b", add_words=["Zyxel router"])
    assert {"Zyxel", "router"} < set(Model(tmp_path / "b").search_lm.vocabulary)


def test_jsgf_tags_give_intents(tone_model, tmp_path):
    rules = """public <call> = ka <who> {name} [si {loud=2}] { out.x = "y"; };
    public <other> = {intent=Stop} si (ka | oki)+ {words};"""
    grammar, classes = written(tmp_path, "g", rules), {"who": [{"in": "oki", "out": "Oki"}]}
    build_graph(tone_model, tmp_path / "a", grammar=grammar, classes=classes)
    result = heard(tmp_path / "a", "ka", "oki", "si", rejection=0)
    assert result.intent == Intent("call", {"name": "Oki", "loud": 2})
    build_graph(tmp_path / "a", tmp_path / "b", classes={"who": ["kaso"]})
    match = Model(tmp_path / "b").commands.match
    assert match(["ka", "kaso"], {}) == Intent("call", {"name": "kaso"})
    assert match(["si", "oki", "ka"], {}) == Intent("Stop", {"words": "oki ka"})


@pytest.mark.parametrize("rules", ["public <a> = ka {$.x = 1};", "public <a> = ka [<a> {x}];"])
def test_tags_that_cannot_be_used_are_ignored(tmp_path, rules):
    grammar, tagged = read_tagged_jsgf(written(tmp_path, "g", rules))
    assert (grammar.vocabulary, tagged) == (("ka",), None)


def test_a_request_fills_a_class_inside_ngrams(tone_model, tmp_path, monkeypatch):
    text = written(tmp_path, "text", "ka $name\nsi $name oki\n")
    build_graph(tone_model, tmp_path / "m", text=text, classes={"name": ["kaso"]})
    assert not Model(tmp_path / "m").is_closed
    monkeypatch.setitem(tones.LEXICON, "soka", "s o k a")
    assert heard(tmp_path / "m", "ka", "soka", classes={"name": ["R2 /s o k a/"]}).text == "ka R2"


@pytest.mark.parametrize("phrase", ["ka (si|oki)", "ka [si]", "ka {area}", "<si> ka", "(0..9) ka"])
def test_template_syntax_is_never_taken_for_words(tone_model, tmp_path, phrase):
    path = written(tmp_path, "list.txt", f"ka\n\n{phrase}\n")
    for given in ({"phrases": path}, {"add_words": path}, {"classes": {"x": path}}):
        with pytest.raises(InputError, match=r"list.txt:3: .*--intents"):
            build_graph(tone_model, tmp_path / "model", **given)
    with pytest.raises(InputError, match=r"list.yaml:2: .*--intents"):
        read_class(written(tmp_path, "list.yaml", f'- ka\n- in: "{phrase}"'))
    plain = ["[unk]", "Ka (Si)", "[oki] /o k i/", "$x si"]
    parsed = Pronouncer(Model(tone_model)).parse([phrase, *plain], slots=["$x"])
    assert parsed.phrases == (("[unk]",), ("Ka", "Si"), ("[oki]",), ("$x", "Si"))
    assert phrase in parsed.warnings[0]


def test_added_words_join_the_models_own(tone_model, tmp_path, monkeypatch):
    monkeypatch.setitem(tones.LEXICON, "soka", "s o k a")
    build_graph(tone_model, tmp_path / "m", add_words=["R2 /s o k a/", "KA /k o/"])
    assert heard(tmp_path / "m", "si", "soka", "oki").text == "si R2 oki"
    assert set(Model(tmp_path / "m").lexicon.entries["ka"]) == {("k", "a"), ("k", "o")}


def test_an_added_phrase_costs_little_more_than_one_word(tone_model):
    general = Model(tone_model).search_lm
    model = with_terms(general, [["x"], ["y", "z"]])
    assert sentence_cost(model, ["y", "z"]) == pytest.approx(sentence_cost(model, ["x"]), abs=0.2)
    assert sentence_cost(model, ["ka"]) == pytest.approx(sentence_cost(general, ["ka"]), abs=0.01)
    words = np.arange(len(model.vocabulary), dtype=np.int32)
    after = np.full_like(words, 1 + model.vocabulary.index("y"))
    assert np.exp(model.score(after, words)[0]).sum() == pytest.approx(1, abs=1e-3)
