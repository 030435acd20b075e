import pytest

from latticework import InputError, Segment, Word
from latticework.decoder.language_codes import LanguageHistory, language_code, language_name
from latticework.decoder.options import Options
from support.outside import SAMPLE, SPOKEN


@pytest.mark.parametrize(
    ("code", "spellings"),
    [
        ("de", ["de", "DE", " German ", "de-AT", "de_DE.UTF-8", "Deutsch", "deu"]),
        ("en", ["en-US", "English (UK)"]),
        ("pt", ["pt_BR"]),
        ("zh", ["zh-Hant-TW", "Mandarin"]),
        ("ht", ["Haitian Creole"]),
        ("no", ["nb-NO"]),
        ("sw", ["swa", "swh"]),
        ("ga", ["gle", "Irish"]),
        ("xx", ["xx-YY"]),
        (None, [None, "", "auto", "Auto"]),
    ],
)
def test_languages_as_people_write_them(code, spellings):
    assert set(map(language_code, spellings)) == {code}


def test_each_of_whispers_languages_has_a_name_that_leads_back_to_it(whisper):
    for code in (*whisper.model.backend.vocabulary.languages, "yue"):
        assert language_code(language_name(code)) == code == language_code(code)
        assert language_name(code) != code


def test_whisper_takes_a_name_and_refuses_an_unknown_language(whisper):
    assert whisper.transcribe(SAMPLE, language="en-GB").language == "en"
    with pytest.raises(InputError, match="'klingon' is not a language of the model"):
        whisper.transcribe(SAMPLE, language="Klingon")


def test_a_model_of_one_language_warns_of_another(english):
    result = english.transcribe(SAMPLE, language="German", prompt="Schiffe.")
    assert (result.text, result.language) == (SPOKEN, "en")
    assert result.warnings == ("the model's language is 'en', not the one that was asked for.",)
    assert english.stream(language="de").warnings == result.warnings
    assert english.stream(language="en_US").warnings == ()


def test_a_short_segment_takes_the_language_of_enough_earlier_speech():
    history, words = LanguageHistory(), (Word("ja", 0, 1, 1),)

    def after(language, seconds):
        history.add(Segment(0, seconds, words, language=language))
        return [history.options_for(Options(), length).language for length in (2, 9)]

    assert after("de", 5) == [None, None]
    assert after("de", 5) == ["de", None]
    assert after("de", 5) == ["de", None]  # assumed, so it does not count
    assert after("fr", 12) == ["fr", None]
    assert history.options_for(Options(language="es"), 2).language == "es"
