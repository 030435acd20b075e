from itertools import product

import pytest

from latticework.corpus.layouts import read_references
from latticework.corpus.script import Script
from latticework.decoder.alignment.result import AlignedWord
from latticework.decoder.alignment.speakers import attributed_words, searched_words
from support import tones


def spoken(text, unspoken=()):
    """Return `speaker/word` for each word that is no label, if all that is searched is spoken."""
    script = Script.of(text)
    heard = (n for n in searched_words(script) if script.words[n] not in unspoken)
    words, labels = attributed_words(script, {n: AlignedWord("", n, n + 1) for n in heard})
    assert all(words[n].start is None and words[n].speaker is None for n in labels)
    return " ".join(f"{w.speaker or ''}/{w.word}" for n, w in enumerate(words) if n not in labels)


NAMES = [
    ("ANNA", "BEN"),
    ("Anna", "Ben"),
    ("Dr. Smith", "Mrs. O'Neil-Jones"),
    ("Speaker 1", "Speaker 2"),
    ("SPEAKER_00", "SPEAKER_01"),
    ("Q", "A"),
    ("Interviewer", "J. R. van der Berg"),
    ("THE COURT", "MR. SMITH"),
    ("Zoë", "Иван"),
]


@pytest.mark.parametrize(
    "layout",
    [
        *("{}: ", "{}:\n", "{}:\t", "{} : ", "{}:", "[{}] ", "[{}]\n", "[{}]: ", ">> {}: "),
        *(">>{}: ", "- {}: ", "**{}:** ", "**{}**: ", "{} (laughing): ", "[00:01:05] {}: "),
        *("{} (00:05):\n", "{}  0:05\n", "{} [00:01:05]: ", "[2] {}: "),
    ],
)
def test_labels_name_the_speakers(layout):
    for (one, two), end in product(NAMES, (".\n", "\n", ".\n\n")):
        text = f"{layout.format(one)}we left{end}{layout.format(two)}why{end}"
        found = spoken(text).replace("left.", "left").removesuffix(".")
        assert found == f"{one}/we {one}/left {two}/why", text


@pytest.mark.parametrize(
    ("text", "expected"),
    [
        ("ANNA: He said: come\nNote: in", "ANNA/He ANNA/said: ANNA/come ANNA/Note: ANNA/in"),
        ("Q. Why?\nA. So.", "Q/Why? A/So."),
        ("Title\n\nANNA: at 10:30", "/Title ANNA/at ANNA/10:30"),
        ("ANNA: Go. BEN: No. ANNA: Do.", "ANNA/Go. BEN/No. ANNA/Do."),
        (">> ANNA: go >> no >> BEN: do", "ANNA/go /no BEN/do"),
        ("anna: go\nben: no\nanna: do\nben: so", "anna/go ben/no anna/do ben/so"),
        ("张三：好\n李四：不\n张三：行\n李四：对", "张三/好 李四/不 张三/行 李四/对"),
        ("ANNA\nGo.\n\nBEN\nNo.\n\nANNA\nDo.\n\nBEN\nSo.", "ANNA/Go. BEN/No. ANNA/Do. BEN/So."),
        (
            "ANNA: go\n[Music]\n[DOOR SLAMS] no",
            "ANNA/go ANNA/[Music] ANNA/[DOOR ANNA/SLAMS] ANNA/no",
        ),
        (
            "WEBVTT\n\n00:01.000 --> 00:02.000\n<v.loud A &amp; B>go</v> so\n<v Ben><i>BEN: no</i>"
            "\n\n00:03.000 --> 00:04.000\ndo",
            "A & B/go /so Ben/no /do",
        ),
    ],
)
def test_dialogues(text, expected):
    assert spoken(text) == expected


@pytest.mark.parametrize(
    "text",
    [
        "He said: come in",
        "A. Paris\nB. Rome",
        "LADIES AND GENTLEMEN: we left.",
        "HE SAID: COME IN",
        "Note: it is late.\nNOTE: so late.\nWarning: go.\nNote: now.",
        "at 10:30 we left\nJohn 3:16 says so",
        "Chapter 1: The Sea\nIt was late.\nChapter 2: The Land",
        "Anna said: go.\nBen replied: no.",
        "The reason is simple: money.",
        "Choose one. A: Paris. B: Rome.",
        "[Music] go\n[APPLAUSE]\n[laughs] no\n[1] so",
        "See https://example.org\nhttp://example.org",
        "It was late.\n" * 30 + "MR. DARCY: a portrait.",
        "I wrote a long letter to\nMr. Darcy: it was lost.\nSo it goes.",
        "他说：好\n他说：不",
    ],
)
def test_prose_has_no_labels(text):
    script = Script.of(text)
    assert not script.labels
    assert searched_words(script) == list(range(len(script.words)))


def test_the_audio_decides_a_label_in_doubt():
    assert spoken("Behold: a ship") == "/Behold: /a /ship"
    assert spoken("Anna: a ship", ["Anna:"]) == "Anna/a Anna/ship"
    assert spoken("Anna: a ship", ["Anna:", "a", "ship"]) == "/Anna: /a /ship"


def test_a_text_beside_a_recording_is_read_without_its_labels(tmp_path):
    tones.write(tmp_path / "a.wav", ["ka"])
    (tmp_path / "a.txt").write_text("A: ka si\nB: oki\n")
    assert read_references(tmp_path, False) == {"a": ("ka", "si", "oki")}
