import pytest

from latticework import InputError
from latticework.models.lexicon import Lexicon

PHONES = ("SIL", "SPN", "AH", "EY", "K", "F")


def read(tmp_path, text, **options):
    (tmp_path / "lexicon.txt").write_text(text, encoding="utf-8")
    return Lexicon.read(tmp_path / "lexicon.txt", PHONES, **options)


def test_cmudict_conventions(tmp_path):
    text = ";;; notes\n\na  AH0\na(2)\tey1 # stressed\na AH\n#hash K\n<sil> sil\n"
    lexicon = read(tmp_path, text)
    assert lexicon.entries == {"a": (("AH",), ("EY",)), "#hash": (("K",),)}
    assert lexicon.fillers == {"<sil>"}


@pytest.mark.parametrize(
    ("line", "message"),
    [
        ("café K AH F É", r"(?s)lexicon.txt:2: 'café' uses the phone 'É'.*--skip-unknown-phones"),
        ("café", "lexicon.txt:2: 'café' has no pronunciation"),
        ("café 1.5 K", "lexicon.txt:2: .*one probability"),
    ],
)
def test_a_bad_entry_is_named(tmp_path, line, message):
    with pytest.raises(InputError, match=message):
        read(tmp_path, f"a AH\n{line}\n")


def test_unknown_phones_can_be_skipped(tmp_path, caplog):
    assert list(read(tmp_path, "a AH\nb B IY\n", skip_unknown_phones=True).entries) == ["a"]
    assert "dropped 1 entries" in caplog.text


def test_probabilities_of_pronunciations_and_pauses_are_stored(tmp_path):
    lexicon = read(tmp_path, "a 1.0 0.25 2.0 0.5 AH\na 0.5 EY\nk 1.0 K EY\n")
    lexicon.save(tmp_path / "lexicon.npz")
    whole, weighted = (Lexicon.load(tmp_path / "lexicon.npz", flag) for flag in (False, True))
    assert (whole.entries, list(weighted.entries)) == (lexicon.entries, ["a"])
    assert whole.pauses == weighted.pauses == {("a", ("AH",)): (0.25, 2, 0.5)}
    assert weighted.costs == pytest.approx({("a", ("EY",)): 0.6931}, abs=1e-4)
    with pytest.raises(InputError, match="three for silence"):
        read(tmp_path, "a 1.0 1.5 2.0 0.5 AH\n")


def test_a_word_in_another_case_finds_the_first_that_matches():
    lexicon = Lexicon(dict.fromkeys(["Bill", "bill", "us", "US", "Straße"], (("A",),)))
    asked = ["BILL", "bill", "Us", "US", "STRASSE", "none"]
    assert lexicon.spelled(asked) == ["Bill", "bill", "us", "US", "Straße", None]
