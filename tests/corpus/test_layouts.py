import pytest

from latticework import InputError
from latticework.corpus.layouts import read_corpus
from latticework.corpus.transcripts import read_transcripts
from latticework.frontend.audio.reading import read_audio
from latticework.models.lexicon import Lexicon
from latticework.training.data.preparation import prepare_corpus, read_transcribed
from support import tones

LAYOUTS = {
    "librispeech": ({"1/2/1-2.trans.txt": "a ka si\nb oki\n"}, "1/2", "."),
    "sidecars": ({"s/a.txt": "ka\nsi\n", "s/b.LAB": "oki"}, "s", "."),
    "kaldi": (
        {
            "data/wav.scp": "a s/a.flac\nb flac -c -d -s s/b.flac |\n",
            "data/text": "a ka si\nb\toki\n",
            "data/utt2spk": "a s\nb s\n",
        },
        "s",
        "data",
    ),
    "sphinx": (
        {"etc/x.transcription": "<s> ka si </s> (a)\noki (b)\n", "etc/x.fileids": "s/a\ns\\b\n"},
        "wav/s",
        "etc/x.transcription",
    ),
}


def lay_out(folder, files, audio, encoding="utf-8", newline="\n"):
    for name in "ab":
        tones.write(folder / audio / f"{name}.flac", ["ka"])
    for name, text in files.items():
        (folder / name).parent.mkdir(parents=True, exist_ok=True)
        (folder / name).write_text(text, encoding, newline=newline)


@pytest.mark.parametrize("layout", LAYOUTS)
@pytest.mark.parametrize(
    ("encoding", "newline"), [("utf-8", "\n"), ("utf-8-sig", "\r\n"), ("utf-16", "\r")]
)
def test_every_layout_gives_the_same_utterances(tmp_path, layout, encoding, newline):
    files, audio, entry = LAYOUTS[layout]
    lay_out(tmp_path, files, audio, encoding, newline)
    first, second = read_corpus(tmp_path / entry)
    assert [(u.id, u.words) for u in (first, second)] == [("a", ("ka", "si")), ("b", ("oki",))]
    assert second.path.samefile(tmp_path / audio / "b.flac")
    assert first.speaker == second.speaker is not None


def test_kaldi_segments_are_cut_from_their_recording(tmp_path):
    lay_out(tmp_path, {"wav.scp": "r a.flac\n", "segments": "u r 0.1 0.35\n"}, ".")
    [utterance] = read_corpus(tmp_path)
    expected = read_audio(tmp_path / "a.flac")[1600:5600]
    assert (read_audio(utterance.audio(16_000)) == expected).all()


@pytest.mark.parametrize(
    ("files", "message"),
    [
        ({"wav.scp": "a touch ran |\n"}, "wav.scp:1: .*commands are not run"),
        ({"wav.scp": "a a.flac\n\na b.flac\n"}, "wav.scp:3: the id 'a' is used twice"),
        ({"wav.scp": "r a.flac\n", "segments": "u r soon 2\n"}, "segments:1: "),
        ({"wav.scp": "a gone.wav\n", "text": "a ka\n"}, "missing: gone.wav"),
        ({}, "none of its 2 audio files has a transcript"),
        ({"a.txt": "other words"}, "the lexicon lacks 2 of the transcripts' 2 words"),
    ],
)
def test_a_bad_corpus_is_refused_before_the_work(tmp_path, files, message):
    lay_out(tmp_path, files, ".")
    with pytest.raises(InputError, match=message):
        prepare_corpus(tmp_path, read_transcribed(tmp_path), Lexicon({"ka": (("k", "a"),)}))


def test_transcripts_are_matched_to_the_lexicons_spelling(tmp_path, caplog):
    lay_out(tmp_path, {"a.txt": "“Ka,” <sil> KA(2) — zzz!", "b.txt": "ka"}, ".")
    prepared = prepare_corpus(
        tmp_path, read_transcribed(tmp_path), Lexicon({"ka": (("k", "a"),)}, frozenset({"<sil>"}))
    )
    assert prepared.utterances[0].words == ("ka", "ka", "zzz")
    assert "1 words of the transcripts (1 distinct) are not in the lexicon" in caplog.text


def test_a_closing_remark_is_not_an_id(tmp_path):
    (tmp_path / "text").write_text("a yes (laughs)\nb no (laughs)\n")
    assert read_transcripts(tmp_path / "text") == {
        "a": ("yes", "(laughs)"),
        "b": ("no", "(laughs)"),
    }
