"""MFA's models, and Kaldi's GMMs with a lexicon, against what MFA and Kaldi make of them.

MFA 3.3.9 trained the archives in `golden/mfa` on the tone language, with pitch, LDA and SAT.
`phones.txt` there is its alignment of `CLIPS`.
"""

import io
import json
import zipfile
from pathlib import Path

import kaldiio
import numpy as np
import pytest
import soundfile

from latticework import (
    InputError,
    LimitError,
    Model,
    Recognizer,
    Samples,
    TextAligner,
    adapt,
    build_graph,
    import_kaldi,
    import_mfa,
)
from latticework.decoder.g2p import g2p_of
from latticework.frontend.features.pitch import Pitch
from support import tones
from support.in_process import command
from support.outside import GOLDEN, SAMPLE, kaldi

MFA = GOLDEN / "mfa"
TEXTS = tones.sentences(8, seed=2)
CLIPS = [Samples(tones.speak(x, 2000 + n)[0], tones.RATE) for n, x in enumerate(TEXTS)]
GUESSES = {"shoxakaco": "soksakako", "kisicoso": "kisikoso", "xasokisho": "ksasokiso"}
"""What `mfa g2p` gives with either of its models."""


@pytest.fixture(autouse=True)
def _in_own_folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    entries = "".join(f"{word}\t{phones}\n" for word, phones in tones.LEXICON.items())
    Path("tones.dict").write_text(entries, encoding="utf-8")


def imported(source=MFA / "tones.zip", **options):
    return import_mfa(source, "model", dictionary="tones.dict", force=True, **options)


def members():
    with zipfile.ZipFile(MFA / "tones.zip") as archive:
        return {Path(name).name: archive.read(name) for name in archive.namelist()[1:]}


def zipped(files):
    with zipfile.ZipFile("changed.zip", "w", zipfile.ZIP_DEFLATED) as archive:
        for name, data in files.items():
            archive.writestr(name, data)
    return "changed.zip"


def unigrams(words):
    rows = "".join(f"-0.8 {word}\n" for word in ("<s>", "</s>", *words))
    text = f"\\data\\\nngram 1={len(words) + 2}\n\n\\1-grams:\n{rows}\n\\end\\\n"
    Path("lm.arpa").write_text(text, encoding="utf-8")
    return "lm.arpa"


def assert_aligns_as_mfa(model, tolerance=0.005):
    results = TextAligner(model).align_speaker(zip(CLIPS, map(" ".join, TEXTS), strict=True))
    found = [phone for result in results for word in result.words for phone in word.phones]
    expected = [line.split()[1:] for line in (MFA / "phones.txt").read_text().splitlines()]
    assert [phone.phone for phone in found] == [name for name, _, _ in expected]
    times = np.array([row[1:] for row in expected], float)
    np.testing.assert_allclose([(p.start, p.end) for p in found], times, atol=tolerance)


def test_phones_have_mfas_times_from_an_archive_a_folder_and_a_stored_model():
    assert_aligns_as_mfa(imported())
    zipfile.ZipFile(MFA / "tones.zip").extractall("unzipped")
    assert_aligns_as_mfa(imported("unzipped"))
    assert_aligns_as_mfa(GOLDEN / "mfa-1")
    assert g2p_of(Model(GOLDEN / "mfa-1")).pronounce("kisicoso", 1) == [tuple("kisikoso")]


@pytest.mark.parametrize("kind", ["phonetisaurus", "pynini"])
def test_a_g2p_model_guesses_what_mfa_does(kind):
    g2p = g2p_of(model := imported(g2p=MFA / f"g2p-{kind}.zip"))
    assert {word: "".join(g2p.pronounce(word)[0]) for word in GUESSES} == GUESSES
    audio = Samples(tones.speak(["così", "ka"])[0], tones.RATE)
    result = TextAligner(model).align(audio, "cosika", exact=True)
    assert result.unknown_words["cosika"][0] == tuple("kosika")


def test_with_a_language_model_it_transcribes_takes_hotwords_and_adapts():
    model = imported(lm=unigrams(["ka", "kaso", "si", "oki"]))
    audio = Samples(tones.speak(["oki", "così", "kaso"])[0], tones.RATE)
    assert "così" not in Recognizer(model).transcribe(audio).text
    assert Recognizer(model).transcribe(audio, hotwords=["così"]).text == "oki così kaso"
    build_graph(model.folder, "wider", lm=unigrams(list(tones.LEXICON)))
    adapt(tones.write_corpus(Path("corpus"), 8) / "audio", "adapted", model="wider")
    assert Recognizer("adapted").transcribe(audio).text == "oki così kaso"


def test_a_kaldi_system_with_a_lang_folder_aligns():
    files, folder, lang = members(), Path("tri3"), Path("lang")
    folder.mkdir()
    lang.mkdir()
    for name in ("final.mdl", "final.alimdl", "tree", "lda.mat"):
        (folder / name.replace("lda", "final")).write_bytes(files[name])
    (folder / "splice_opts").write_text("--left-context=3 --right-context=3")
    (folder / "mfcc.conf").write_text("--use-energy=false\n--high-freq=7800\n--snip-edges=false")
    (folder / "pitch.conf").write_text("--max-f0=800\n--snip-edges=false\n--add-delta-pitch=false")
    with pytest.raises(InputError, match="lang: has no phones"):
        import_kaldi(folder, "model", lang=lang)
    (lang / "phones.txt").write_bytes(files["phones.txt"])
    Path("tones.dict").rename(lang / "lexicon.txt")
    # Kaldi's recipes also take the mean from the pitch features, and MFA does not.
    assert_aligns_as_mfa(import_kaldi(folder, "model", lang=lang), tolerance=0.025)


@pytest.mark.parametrize("snip", [True, False])
def test_pitch_is_kaldis(snip):
    soundfile.write("a.wav", *soundfile.read(SAMPLE))
    samples, rate = soundfile.read("a.wav", dtype="float32")
    options = f"--sample-frequency={rate}", f"--snip-edges={str(snip).lower()}"
    raw = kaldi("compute-kaldi-pitch-feats", *options, "scp:-", "ark:-", input=b"a a.wav\n")
    quiet = "--delta-pitch-noise-stddev=0"
    table = kaldi("process-kaldi-pitch-feats", quiet, "ark:-", "ark:-", input=raw)
    [(_, expected)] = kaldiio.load_ark(io.BytesIO(table))
    found = Pitch(snip_edges=snip).features(samples, rate, len(expected))
    assert np.mean(np.abs(found - expected).max(axis=1) < 0.01) > 0.95


@pytest.mark.parametrize(
    ("name", "change", "message"),
    [
        ("final.mdl", lambda data: data[:5000], r"changed.zip/final.mdl: .* cut short"),
        ("tree", lambda data: data[:300], r"changed.zip/tree"),
        ("lda.mat", lambda data: data[:300], r"changed.zip/lda.mat"),
        ("meta.json", lambda _: b"[1]", "is not a table of settings"),
        ("meta.json", lambda data: data.replace(b'"mfcc"', b'"plp"'), "not MFCCs"),
    ],
)
def test_a_damaged_member_is_named(name, change, message):
    files = members()
    with pytest.raises(InputError, match=message):
        imported(zipped(files | {name: change(files[name])}))
    assert not Path("model").exists()


def test_foreign_files_and_bombs_are_refused_and_no_member_leaves_its_folder():
    with pytest.raises(InputError, match=r"has no final\.mdl"):
        imported(MFA / "g2p-pynini.zip")
    with pytest.raises(InputError, match="is not an MFA acoustic model"):
        imported("tones.dict")
    with pytest.raises(LimitError, match="unzips to"):
        imported(zipped(members() | {"tree": bytes(1 << 25)}))
    imported(zipped({f"../outside/{name}": data for name, data in members().items()}))
    assert not Path("../outside").exists()
    Path("tones.dict").write_text("cat K AE T\n")
    with pytest.raises(InputError, match="is not for this model"):
        imported()


def test_the_command_imports_and_the_result_aligns(capsys):
    flags = "--dictionary", "tones.dict", "--out", "model"
    assert command("import", "mfa", MFA / "tones.zip", *flags)[0] == 0
    assert command("import", "mfa", MFA / "tones.zip", *flags)[0] == 1
    tones.write(Path("a.wav"), words := ["kaso", "si"]).with_suffix(".lab").write_text("kaso si")
    assert command("align", "a.wav", "a.lab", "--exact", "--model", "model")[0] == 0
    found = [(w["start"], w["end"]) for w in json.loads(capsys.readouterr().out)["words"]]
    np.testing.assert_allclose(found, tones.speak(words)[1], atol=0.04)
