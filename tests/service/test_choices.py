"""The choices of the commands and routes follow the tables, and cost no time at the start."""

import json
import subprocess
import sys
from typing import get_args

import pytest

from latticework.decoder import options
from latticework.service.commands import train, transcribe
from latticework.training import plan
from support import tones

# A row is added before anything else is imported, as if it stood in the table.
WITH_TSV = """
import sys
from latticework.service.formats import transcripts

source = open(transcripts.__file__, encoding="utf-8").read()
function = '''
def _tsv(key, transcript):
    return "".join(f"{key}\\\\t{w.word}\\\\n" for w in transcript.words)

'''
row = '    "tsv": OutputFormat(_tsv, ".tsv", "text/tab-separated-values"),\\n'
source = source.replace("\\nFORMATS:", function + "\\nFORMATS:")
exec(source.replace('    "ctm":', row + '    "ctm":'), vars(transcripts))
"""
COMMAND_LINE = "from latticework.service.main import main; main()"
HTTP = """
import json
from fastapi.testclient import TestClient
from latticework.service.http.app import create_app
from latticework.service.runtime.settings import Settings

client, route = TestClient(create_app(Settings(model=sys.argv[1]))), "/v1/audio/transcriptions"
reply = client.post(route, files={"file": open(sys.argv[2], "rb")}, data={"response_format": "tsv"})
content = client.get("/openapi.json").json()["paths"][route]["post"]["responses"]["200"]["content"]
print(json.dumps([reply.text, reply.headers["content-type"], list(content)]))
"""


def python(code, *arguments):
    command = [sys.executable, "-P", "-c", code, *map(str, arguments)]
    return subprocess.check_output(command, encoding="utf-8")


def test_a_function_and_a_row_add_a_format_to_the_command_and_to_http(tone_model, tmp_path):
    audio = tones.write(tmp_path / "a.wav", ["kaso", "si"])
    flags = "--model", tone_model, "--format", "tsv", "--out", tmp_path / "out"
    python(WITH_TSV + COMMAND_LINE, "transcribe", audio, *flags)
    assert (tmp_path / "out" / "a.tsv").read_text() == "a\tkaso\na\tsi\n"
    text, media_type, documented = json.loads(python(WITH_TSV + HTTP, tone_model, audio))
    assert text == "a\tkaso\na\tsi\n"  # the id is the upload's stem, as RTTM needs
    assert media_type == "text/tab-separated-values; charset=utf-8"
    assert "text/tab-separated-values" in documented


def test_building_every_command_loads_no_heavy_library():
    code = "import sys; from latticework.service.cli import app_for; app_for(None)"
    loaded = python(f"{code}; print(*sys.modules)").split()
    assert "latticework.service.formats.transcripts" in loaded
    assert not {"numpy", "pydantic", "latticework._native", "whisper_normalizer"} & set(loaded)


@pytest.mark.parametrize(
    ("command", "library"),
    [
        (transcribe.Passes, options.Passes),
        (transcribe.Channels, options.Channels),
        (train.Occupancies, plan.Occupancy),
        (train.Projections, plan.ProjectionMethod),
        (train.Criteria, plan.Criterion),
        (train.Acoustics, plan.Acoustic),
    ],
)
def test_choices_that_a_command_repeats_are_the_librarys(command, library):
    assert get_args(command) == get_args(library)
