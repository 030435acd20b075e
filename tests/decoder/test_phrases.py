import pytest

from latticework import InputError
from latticework.decoder.phrases import Pronouncer
from latticework.models.model import Model
from support.outside import SAMPLE, SPOKEN


@pytest.fixture(scope="module")
def pronouncer(english):
    return Pronouncer(english.model)


@pytest.mark.parametrize(
    ("word", "phones"),
    [
        ("12", "T W EH L V"),
        ("R2D2", "AA R T UW D IY T UW"),
        ("C++", "S IY P L AH S P L AH S"),
        ("5%", "F AY V P ER S EH N T"),
        ("#1", "N AH M B ER W AH N"),
        ("&", "AE N D"),
    ],
)
def test_numbers_and_signs_are_read_aloud(pronouncer, word, phones):
    parsed = pronouncer.parse([f"gate {word}"])
    assert (parsed.phrases, parsed.warnings) == ((("gate", word),), ())
    assert tuple(phones.split()) in parsed.lexicon.entries[word]


def test_a_number_comes_out_as_the_user_wrote_it(english):
    phrase = SPOKEN.replace(" to ", " 2 ")
    assert english.transcribe(SAMPLE, phrases=["東京 station", phrase]).text == phrase


def test_bad_entries_are_left_out_and_named(pronouncer):
    parsed = pronouncer.parse(["to 東京", "pizza 🍕", "🙂", "Ann / Bob / Co", "大\x7f阪"])
    assert parsed.phrases == (("pizza",),)
    assert list(parsed.lexicon.entries) == ["pizza"]
    assert "/ Bob / is not a pronunciation of 'Ann'" in parsed.warnings[0]
    assert "3 entries are left out: 'to 東京', '🙂', '大?阪'." in parsed.warnings[1]


def test_only_a_required_list_needs_a_usable_entry(tone_model):
    pronouncer = Pronouncer(Model(tone_model))
    assert pronouncer.parse(["ka 42"], required=False).phrases == ()
    with pytest.raises(InputError, match="'42' cannot be pronounced"):
        pronouncer.parse(["ka 42"])
