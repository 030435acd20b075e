from itertools import pairwise

import pytest

from latticework import InputError
from latticework.corpus.script import Script
from latticework.decoder.alignment.result import AlignedPhone, AlignedText, AlignedWord, Gap
from latticework.service.formats.alignments import FORMATS

ONE, TWO = "The room was empty.", "We lay still."
WORDS = tuple(f"{ONE} {TWO}".split())


def written(script, format_name, unspoken=()):
    """Write a script as if each word took 0.3 s."""
    words = [
        AlignedWord(
            w, 0.3 * n, 0.3 * n + 0.3, 1, w, (AlignedPhone("AH", 0.3 * n, 0.3 * n + 0.3, 1),)
        )
        if w not in unspoken
        else AlignedWord(w)
        for n, w in enumerate(script.words)
    ]
    aligned = AlignedText(tuple(words), (Gap(50, 60, "other speech " * 9),), 60)
    return FORMATS[format_name].write("a", script, aligned)


@pytest.mark.parametrize(
    "times",
    [
        ("0:05", "0:08"),
        ("12:05", "12:08"),
        ("59:58", "1:00:02"),
        ("1:02:03", "1:02:09"),
        ("00:01:05", "00:01:08"),
        ("00:01:05,250", "00:01:08,5"),
        ("01:05.25", "01:08.00"),
        ("01:00:05:12", "01:00:08:00"),
        ("10:05 - 10:08", "10:08 - 10:11"),
        ("0:00:01.000,0:00:04.000", "0:00:04.000,0:00:06.000"),
    ],
)
def test_time_stamps_are_not_words(times):
    layouts = ["{}\n", "{} ", "{}\t", "{} - ", "{}: ", "[{}] ", "[{}]", "({}) ", "({})\n", "<{}> "]
    layouts += ["{{{}}} ", "[ {} ]: ", "**[{}]** ", "【{}】"]
    for layout in layouts:
        first, second = map(layout.format, times)
        assert Script.of(f"{first}{ONE}\n{second}{TWO}\n").words == WORDS, layout
        lower = f"{first}{ONE}\n{second}{TWO}\n".lower() * 2
        assert Script.of(lower).text.split() == f"{ONE} {TWO} ".lower().split() * 2, layout
    for layout, name in {
        "Ann Lee  {}\n": "Ann Lee",
        "Ann {}\n": "Ann",
        "Ann {} ": "Ann",
        "Speaker 1 ({}):\n": "Speaker 1",
        "Ann: ({}) ": "Ann:",
        "Ann: {} ": "Ann:",
        "Ann [{}]: ": "Ann",
        "[Ann Lee] {}\n": "[Ann Lee]",
    }.items():
        first, second = map(layout.format, times)
        words = Script.of(f"{first}{ONE}\n{second}{TWO}\n").words
        assert " ".join(words) == f"{name} {ONE} {name} {TWO}", layout


@pytest.mark.parametrize(
    ("text", "kept"),
    [
        ("So [00:01:05], we left. #00:01:07-3#", "So, we left."),
        ("So we left. 00:01:05 Then [inaudible 00:01:09].", "So we left. Then [inaudible]."),
        ("[00:00.000 --> 00:04.000]  So\n[4.00s -> 6.50s] we <|6.50|>left", "So we left"),
        ("0.5\t2.25\tSo we\n2.25\t3\tleft", "So we left"),
        ("[00:12] 10:30 is late.\n[00:15] We met at 10:30", "10:30 is late. We met at 10:30"),
        ("12:05 we met\n12:08 and left", "we met and left"),
        ("0:05\nwe met at\n0:08\n10:30 or so", "we met at 10:30 or so"),
        ("0:05 we met\n10:30 it was\n0:09 so late", "we met 10:30 it was so late"),
        ("Ann  0:05\n10:30.\nBob  0:09\nAt 10:30", "Ann 10:30. Bob At 10:30"),
    ],
)
def test_stamps_among_spoken_times(text, kept):
    assert " ".join(Script.of(text).words) == kept


@pytest.mark.parametrize(
    "text",
    [
        "we met at 10:30",
        "WE MET AT 10:30\nAND LEFT AT 11:45\n",
        "10:30 is when we met.\n11:45 is when we left.",
        "We met at\n10:30\nand left.",
        "At 10:30 We met. By 00:30 we had left.",
        "10:30 AM was too early.",
        "Ann: 10:30 is fine.\nBob: 11:00 is better.",
        "The first train (6:15) had left, and he ran it in 2:03:59.",
        "John 3:16 says so, at odds of 5:1 [1].",
        "<s> {laugh} [noise] yes </s>",
        '["Yes," he said.]',
        "<i>Yes</i>",
    ],
)
def test_what_may_be_spoken_stays(text):
    assert Script.of(text).words == tuple(text.split())


def subtitles(cues, dialect):
    """Write (seconds, text) cues, one straight after another."""
    blocks, now, point = ["WEBVTT\n"] * (dialect == "vtt"), 0, ".,"[dialect == "srt"]
    for number, (seconds, text) in enumerate(cues, 1):
        times = " --> ".join(f"00:00:{t:06.3f}".replace(".", point) for t in (now, now + seconds))
        blocks.append(f"{number}\n{times}\n{text}\n")
        now += seconds
    return "\n".join(blocks)


@pytest.mark.parametrize("dialect", ["srt", "vtt"])
@pytest.mark.parametrize("flashes", [True, False])
@pytest.mark.parametrize("tags", [True, False])
@pytest.mark.parametrize(
    "lines", [["we lay", "so still"], ["we lay", "no no", "no no", "no no", "so", "we lay", "so"]]
)
def test_rolling_captions_give_each_line_once(lines, tags, flashes, dialect):
    cues = []
    for before, line in zip([" ", *lines], lines, strict=False):
        new = line.replace(" ", "<00:00:01.000><c> ") + "</c>" if tags else line
        cues += [(1.5, f"{before}\n{new}"), *[(0.01, f"{line}\n ")] * flashes]
    script = Script.of(subtitles(cues, dialect))
    assert [cue.text for cue in script.captions] == lines
    for output in ("srt", "vtt"):
        again = Script.of(written(script, output)).captions
        assert [cue.text for cue in again] == lines
        assert all(a.end <= b.start for a, b in pairwise(again))


def test_three_rolling_lines_and_a_cleared_screen():
    texts = ["a", "a\nb", "a\nb\nc", "b\nc\nd", "c\nd", " ", "d", "d\ne"]
    assert Script.of(subtitles([(1, text) for text in texts], "vtt")).words == tuple("abcdde")


@pytest.mark.parametrize(
    "texts",
    [
        ["No.", "No.", "No."],
        ["Go.", "Why?", "No.", "No.\nI won't.", "Well."],
        ["Row, row\nthe boat", "the boat\nthat sank"],
        ["la la\nla la"] * 4,
    ],
)
def test_ordinary_subtitles_keep_their_repetitions(texts):
    script = Script.of(subtitles([(1, text) for text in texts], "srt"))
    assert [cue.text for cue in script.captions] == texts


@pytest.mark.parametrize(
    "ruby",
    ["<rt>ruum</rt>", "<rt>ruum", "<rt.a><i>ru</i>um</rt>", "<rp>(</rp><rt>u</rt><rp>)</rp>"],
)
def test_ruby_text_is_not_speech(ruby):
    script = Script.of(subtitles([(1, f"The <ruby>room{ruby}</ruby> was")], "vtt"))
    assert script.words == ("The", "room", "was")
    assert ruby in written(script, "vtt")


@pytest.mark.parametrize("text", ["he 東京 to", "東京へ、iPhoneで。 行く 今", "서울 에서"])
@pytest.mark.parametrize("unspoken", ["", "東京、。"])
def test_subtitles_keep_the_spacing_of_the_text(text, unspoken):
    assert written(Script.of(text), "srt", list(unspoken)).split("\n")[2] == text


def test_a_wrapped_line_of_japanese_gains_no_space():
    assert written(Script.of("東京\nへ\nto"), "srt").split("\n")[2] == "東京へ to"


def short_grid(**tiers):
    rows = ['File type = "ooTextFile"', 'Object class = "TextGrid"', "", 0, 9, "<exists>"]
    rows += [len(tiers) + 1, '"TextTier"', '"bell"', 0, 9, 1, "5e-1", '"ding"']
    for name, intervals in tiers.items():
        rows += ['"IntervalTier"', f'"{name}"', 0, 9, len(intervals)]
        rows += (x for a, b, text in intervals for x in (a, b, '"' + text.replace('"', '""') + '"'))
    return "\n".join(map(str, rows)) + "\n"


SENTENCES = [(0, 4, ONE), (4, 5, ""), (5, 8, TWO)]
BY_WORD = [(n + (n > 3), n + (n > 3) + 1, word) for n, word in enumerate(WORDS)]
PHONES = [(n / 4, n / 4 + 0.25, "AH0") for n in range(32)]


@pytest.mark.parametrize(
    "tiers",
    [
        {"Mary": SENTENCES},
        {"phones": PHONES, "words": [*BY_WORD, (8, 9, "sil")]},
        {"words": BY_WORD, "utterances": SENTENCES, "translation": [(0, 9, "Leer. " * 9)]},
        {"1": PHONES, "2": BY_WORD, "3": SENTENCES},
        {"Bob": SENTENCES[2:], "Ann": SENTENCES[:1]},
        {"Bob - words": BY_WORD[4:], "Bob - phones": PHONES, "Ann - words": BY_WORD[:4]},
    ],
)
@pytest.mark.parametrize("encoding", ["utf-8", "utf-16"])
def test_a_textgrid_gives_its_speech_once(tiers, encoding, tmp_path):
    (tmp_path / "a.txt").write_text(short_grid(**tiers), encoding)
    assert Script.of(tmp_path / "a.txt").words == WORDS


def test_textgrids_in_the_long_and_the_chronological_form():
    script = Script.of('He said "no!" [1] = 5 ! 東京 to xmin')
    assert Script.of(written(script, "textgrid")).words == script.words
    chronological = '"Praat chronological TextGrid text file"\n0 9 ! Time "domain".\n2 ! 2 tiers\n'
    chronological += (
        '"IntervalTier" "Ann" 0 9\n"TextTier" "b" 0 9\n1 0 4\n"a\nb"\n2 1 "x"\n1 4 9 "c"'
    )
    assert Script.of(chronological).words == ("a", "b", "c")


@pytest.mark.parametrize(
    ("text", "message"),
    [
        (short_grid(a=SENTENCES)[:-5], "text:28: is not a valid TextGrid: it is cut short"),
        (short_grid(a=SENTENCES) + '8 9 "more"', "text:29: .* more than its sizes say"),
        (short_grid(phones=PHONES), "no tier of words or sentences, only 'phones'"),
        ('<?xml version="1.0"?>\n<ANNOTATION_DOCUMENT AUTHOR="">', "is an ELAN file"),
        ("<doc>\n<u>yes</u></doc>", "is XML"),
        ('\n{\n "text": "yes"}', "is JSON"),
        ('[{"word": "yes"}]', "is JSON"),
        ("{\\rtf1 yes}", "is an RTF"),
        ("a 1 0.50 0.20 the 1.00\na 1 0.70 0.20 room 1.00\n", "is a CTM"),
    ],
)
def test_what_is_not_read_is_refused_by_name(text, message):
    with pytest.raises(InputError, match=message):
        Script.of(text)
