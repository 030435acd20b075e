import pytest

from latticework import InputError
from support.parsers import PARSERS

FAULTS = {
    "bool": ("hassil.yaml", "language: en\nlists: !!bool x", "en.yaml:2: .* read as bool"),
    "int": ("hassil.yaml", "lists: !!int ''", "en.yaml:1: .* read as int"),
    "long": ("hassil.yaml", "lists: 0x" + "f" * 5000, "en.yaml:1: .* read as int"),
    "value": ("hassil.json", '{\n"language": "\\ud800"}', "en.json:2: .* half of a character"),
    "key": ("hassil.json", '{"\\ud800": 1}', "en.json:1: .* half of a character"),
    "tags": ("sentences.ini", "[A]\na" + "{b}" * 3000, "ini:2: .* nested too deeply"),
    "slot": ("slots", "a" + ":(b)" * 3000, "name:1: .* nested too deeply"),
}


@pytest.mark.parametrize(("parser", "text", "message"), FAULTS.values(), ids=FAULTS)
def test_a_fault_is_refused_with_its_line(parser, text, message, tmp_path):
    (tmp_path / "input").write_text(text)
    with pytest.raises(InputError, match=message):
        PARSERS[parser][0](tmp_path / "input")
