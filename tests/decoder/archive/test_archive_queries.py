"""What queries find in an index of lattices whose words and posteriors are known."""

import pytest

from latticework import InputError
from latticework.decoder.archive.search import search_index
from support import sausages
from support.in_process import command
from support.sausages import sausage

LATTICES = {
    "ship": ["the old:0.6|cold:0.4 captain went _ down to:0.95|through:0.05 the sea"],
    "name": ["then we met mister quill:0.5|kill:0.3|will:0.2 turn:0.4|tour:0.3|to:0.3 in the town"],
    "year": ["it was in nineteen eighty four that he paid twenty dollars"],
    "spelling": ["it was catherine at night"],
    "again": ["it was very very good"],
    "parts": [sausage("we saw the white"), sausage("horse at last", start=2.0)],
    "far": [sausage("a big black"), sausage("dog was there", start=9.0)],
    "written": [sausage("Mr. O’Brien's well-known Café, in 1066!", written=True, language="en")],
    "german": [sausage("Herr Schimanski wohnt in der Straße zwölf", written=True, language="de")],
    "japanese": [sausage("私は 東京大学に 行きます", written=True, language="ja")],
    "call": [sausage("good morning", channel=0), sausage("bad evening", channel=1)],
    "silence": [],
}


@pytest.fixture(scope="module")
def index(tmp_path_factory):
    folder = tmp_path_factory.mktemp("archive")
    for name, lattices in LATTICES.items():
        sausages.write(folder / "lattices", name, *lattices)
    assert command("index", folder / "lattices", "--out", folder / "index")[0] == 0
    return folder / "index"


def places(index, query, **options):
    return [(hit.id, hit.start, hit.end) for hit in search_index(index, query, **options)]


@pytest.mark.parametrize(
    ("query", "expected"),
    [
        ("captain", [("ship", 0.8, 1.2)]),
        ('  "CAPTAIN?"% ', [("ship", 0.8, 1.2)]),
        ("ｃａｐｔａｉｎ", [("ship", 0.8, 1.2)]),
        ("cold captain", [("ship", 0.4, 1.2)]),
        ("went down", [("ship", 1.2, 2.4)]),
        ("the captain", []),
        ("captain old", []),
        ("very", [("again", 0.8, 1.2), ("again", 1.2, 1.6)]),
        ("very very", [("again", 0.8, 1.6)]),
        ("white horse", [("parts", 1.2, 2.4)]),
        ("black dog", []),
        ("1984", [("year", 1.2, 2.4)]),
        ("paid $20", [("year", 3.2, 4.4)]),
        ("1066", [("written", 2.0, 2.4)]),
        ("ten sixty-six", [("written", 2.0, 2.4)]),
        ("Mr", [("name", 1.2, 1.6), ("written", 0, 0.4)]),
        ("o'brien's well known cafe\u0301", [("written", 0.4, 1.6)]),
        ("STRASSE 12", [("german", 2.0, 2.8)]),
        ("Schimansky", [("german", 0.4, 0.8)]),
        ("東京", [("japanese", 0.4, 0.56)]),
        ("good evening", []),
        ("quilter", [("name", 1.6, 2.4)]),
        ("met Mister Kwilter", [("name", 0.8, 2.4)]),
        ("Katherine", [("spelling", 0.8, 1.2)]),
        ("knight", []),
        ("mister abernathy", []),
        ("captain OR horse", []),
        ("x'; DROP TABLE terms; --", []),
    ],
)
def test_a_query_finds_just_these_places(index, query, expected):
    assert places(index, query) == expected


def test_a_words_score_is_its_posterior_and_its_context_is_the_transcript(index):
    [hit] = search_index(index, "cold")
    assert hit.score == pytest.approx(0.4, abs=0.01)
    assert hit.context == "the old captain went down to the sea"
    assert hit.path == str(index.parent.resolve() / "lattices" / "ship.lattice.npz")


def test_the_threshold_and_the_limit_show_more_or_fewer(index):
    assert places(index, "through") == []
    assert places(index, "through", threshold=0.04) == [("ship", 2.4, 2.8)]
    everything = places(index, "the")
    assert [name for name, _, _ in everything] == ["name", "parts", "ship", "ship"]
    assert places(index, "the", limit=3) == everything[:3]


def test_channels_are_kept_apart(index):
    assert [hit.channel for hit in search_index(index, "bad evening")] == [1]


@pytest.mark.parametrize(
    ("query", "message"),
    [
        ("", "no letters"),
        (" %_* ", "no letters"),
        ("a" * 501, "too long"),
        ("a " * 101, "too long"),
    ],
)
def test_a_bad_query_is_refused(index, query, message):
    with pytest.raises(InputError, match=message):
        search_index(index, query)
