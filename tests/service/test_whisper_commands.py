"""`transcribe` with Whisper, what each kind of model imports, and subtitles of written text."""

import json
import subprocess
import sys

import pytest

from latticework import Segment, Transcript, Word
from latticework.service.formats.transcripts import FORMATS
from latticework.service.http.replies import timed_texts
from support.outside import SAMPLE, SPOKEN, WHISPER, corpus, run


def transcribe_without(modules, *arguments):
    code = f"import sys; sys.modules.update(dict.fromkeys({modules})); "
    code += "from latticework.service.main import main; main()"
    command = [sys.executable, "-P", "-c", code, "transcribe", SAMPLE, *arguments]
    result = subprocess.run(command, capture_output=True, text=True, timeout=600, check=False)
    assert result.returncode == 0, result.stderr
    return result


def test_the_gmm_path_needs_none_of_whispers_libraries(english):
    blocked = ["onnxruntime", "onnx", "tokenizers", "huggingface_hub", "torch", "transformers"]
    result = transcribe_without(blocked, "--format", "json", "--language", "de")
    row = json.loads(result.stdout)
    assert (row["text"], row["language"]) == (SPOKEN, "en")
    assert "the model's language is 'en'" in result.stderr


def test_whisper_is_converted_and_run_without_torch_as_a_job(whisper, tmp_path, monkeypatch):
    monkeypatch.setenv("LATTICEWORK_CACHE", str(tmp_path / "cache"))
    job = ["--model", WHISPER, "--format", "json", "--out", tmp_path / "out"]
    transcribe_without(["torch", "transformers"], *job, "--language", "English", "--prompt", "Hi.")
    row = json.loads((tmp_path / "out" / "sample.json").read_text())
    assert (row["text"][:20], row["language"]) == ("The old captain went", "en")

    refusal = run(
        "transcribe", SAMPLE, *job, "--language", "en-US", "--task", "translate", status=1
    )
    assert [flag in refusal.stderr for flag in ("--language", "--task", "--prompt")] == [0, 1, 1]


def transcript_of(texts, seconds):
    words = [Word(text, n * seconds, (n + 1) * seconds, 1) for n, text in enumerate(texts)]
    return Transcript.of([Segment(0, words[-1].end, tuple(words))])


def subtitles(transcript):
    blocks = FORMATS["srt"].write("a", transcript).strip().split("\n\n")
    return [block.split("\n")[2:] for block in blocks]


def test_a_subtitle_ends_with_its_sentence():
    text = (
        "We sailed at dawn with the tide. Then Mr. Brown went down to the harbour to see the ships."
    )
    assert subtitles(transcript_of(text.split(), 0.35))[0] == ["We sailed at dawn with the tide."]


@pytest.mark.parametrize("repeats", [1, 2, 5])
def test_japanese_has_no_spaces_and_its_lines_fit(repeats):
    clauses = [
        "はい、",
        "そうです。",
        "その荷物はわたしが持ちましょう" * repeats + "。",
        "どうも。",
    ]
    transcript = transcript_of(clauses, 2.5)
    screens = subtitles(transcript)
    assert screens[0] == ["はい、そうです。"]
    assert all(len(lines) <= 2 and max(map(len, lines)) <= 21 for lines in screens)
    assert "".join(map("".join, screens)) == "".join(clauses)
    assert "".join(segment.text for segment in timed_texts(transcript)) == "".join(clauses)


@pytest.mark.parametrize("options", [{"language": "de", "task": "translate"}, {"language": "el"}])
def test_real_speech_gets_words_even_where_all_are_unlikely(whisper, options):
    for path in sorted(corpus("everyday/languages/de").glob("*.opus"))[:8]:
        assert whisper.transcribe(path, **options).words, path
