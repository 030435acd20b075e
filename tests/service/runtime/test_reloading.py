import os
import shutil
import signal

import pytest

from latticework import InputError, ModelError, Options, build_graph
from latticework.service.http.server import read_settings
from latticework.service.runtime.service import Service
from latticework.service.runtime.settings import Settings
from support.outside import GOLDEN
from support.server import metric, until
from support.wyoming_client import Client, serving_wyoming, spoken, transcribe


def with_grammar(model, out, sentence):
    (grammar := out.with_suffix(".jsgf")).write_text(f"public <s> = {sentence};")
    build_graph(model, out, grammar=grammar, force=True)
    return out


def test_hotwords_join_a_requests_own_where_the_model_takes_them(tone_model, tmp_path):
    (hotwords := tmp_path / "hotwords").write_text("kasi\n")
    closed = str(with_grammar(tone_model, tmp_path / "closed", "ka"))
    service = Service(Settings(model=[str(tone_model), closed], hotwords=hotwords))
    ngrams, grammar = service.models.entries.values()
    assert service.with_defaults(ngrams, Options(hotwords=["soka"])).hotwords == ("soka", "kasi")
    assert service.with_defaults(ngrams, Options(phrases=["ka"])) == Options(phrases=["ka"])
    assert service.with_defaults(grammar, Options()) == Options()
    with pytest.raises(InputError, match="no model can take them"):
        Service(Settings(model=[closed], hotwords=hotwords))


def test_a_reload_replaces_only_what_changed_and_a_failed_one_nothing(tone_model, tmp_path):
    (hotwords := tmp_path / "hotwords").write_text("kasi\n")
    closed, lm = with_grammar(tone_model, tmp_path / "closed", "ka"), tmp_path / "lm"
    shutil.copy(GOLDEN / "lm-1.arpa", lm)
    service = Service(
        Settings(model=[str(tone_model), str(closed)], lm=[str(lm)], hotwords=hotwords)
    )

    def state():
        ngrams, grammar = service.models.entries.values()
        return ngrams, grammar, service.lms["lm"], service.with_defaults(ngrams, Options()).hotwords

    first = state()
    service.reload()
    assert list(map(id, state()[:3])) == list(map(id, first[:3]))
    hotwords.write_text("soka\n")
    shutil.copy(GOLDEN / "lm-1.arpa", tmp_path / "new").replace(lm)
    closed.rename(tmp_path / "away")
    with pytest.raises(ModelError):
        service.reload()
    assert state() == first
    with_grammar(tone_model, closed, "si")
    service.reload()
    assert [new is old for new, old in zip(state(), first, strict=True)] == [True] + [False] * 3
    assert state()[3] == ("soka",)


def test_sighup_reloads_every_worker_and_drops_no_stream(tone_model, tmp_path):
    model, log = with_grammar(tone_model, tmp_path / "model", "kaso oki"), tmp_path / "log"

    def reload(outcome):
        server.process.send_signal(signal.SIGHUP)
        until(lambda: log.read_text().count(outcome) == 2)

    with (
        log.open("w") as stderr,
        serving_wyoming("--model", model, "--workers", 2, stderr=stderr) as server,
        Client(server.wyoming) as client,
    ):
        client.speak(spoken("kaso oki"))
        until(lambda: metric(server, "audio_seconds_total"))
        with_grammar(tone_model, model, "si così")
        reload("Reloaded")
        assert transcribe(server, spoken("si così")) == "si così"
        assert client.stop() == "kaso oki"
        (model / "manifest.json").write_text("{")
        reload("the old models and lists stay")
        assert transcribe(server, spoken("si così")) == "si così"
    assert "Worker" not in log.read_text()


@pytest.mark.parametrize(
    ("flags", "message"),
    [
        ({"classes": ["name"]}, r"--class \(or LATTICEWORK_CLASS\)"),
        ({"classes": ["a=1", "a=2"]}, "its own name"),
        ({"rejection": 1}, "--rejection"),
        ({"wyoming": "127.0.0.1:10300"}, "tcp://HOST:PORT"),
        ({"wyoming": "tcp://127.0.0.1:99999"}, "tcp://HOST:PORT"),
        ({"wyoming": "tcp://127.0.0.1:8000"}, "HTTP has that port"),
        ({"home_assistant": "http://127.0.0.1:1"}, "give both"),
        ({"home_assistant_token": "secret"}, "give both"),
        ({"home_assistant": "http://a:secret@127.0.0.1"}, "give a scheme"),
    ],
)
def test_a_bad_setting_names_its_flag(flags, message):
    with pytest.raises(InputError, match=message) as raised:
        read_settings(flags)
    assert "secret" not in str(raised.value)


def test_a_flag_overrules_its_variable(monkeypatch):
    monkeypatch.setenv("LATTICEWORK_CLASS", "a=1, b=2=3")
    files = read_settings({}).class_files
    assert {name: os.fspath(path) for name, path in files.items()} == {"a": "1", "b": "2=3"}
    assert read_settings({"classes": ("c=4",)}).classes == ["c=4"]
