import json
import os
import signal

from support import tones
from support.outside import run
from support.server import ROUTE, free_port, until, wav
from support.stand_in_home_assistant import TOKEN, House, running
from support.wyoming_client import serving_wyoming, spoken, transcribe

TEMPLATES = {
    "language": "en",
    "intents": {
        "TurnOn": {"data": [{"sentences": ["ka {name}"], "requires_context": {"domain": "light"}}]}
    },
}


def test_names_come_from_home_assistant_a_file_or_the_request(tone_model, tmp_path):
    templates, names, log = tmp_path / "en.json", tmp_path / "names.txt", tmp_path / "log"
    templates.write_text(json.dumps(TEMPLATES))
    names.write_text("si\n")
    run("graph", "build", "--model", tone_model, "--intents", templates, "--out", tmp_path / "m")
    house, env = House(), os.environ | {"LATTICEWORK_HOME_ASSISTANT_TOKEN": TOKEN}
    house.add("light.a", "oki", [None])
    house.add("lock.b", "kaso", [None])
    flags = ["--model", tmp_path / "m", "--class", f"name={names}", "--home-assistant"]

    def heard():
        texts = (transcribe(server, spoken(f"ka {name}")) for name in ("oki", "kaso", "si", "così"))
        return {text.removeprefix("ka ") for text in texts if text}

    with (
        running(house) as address,
        log.open("w") as stderr,
        serving_wyoming(*flags, address, env=env, stderr=stderr) as server,
    ):
        assert heard() == {"oki", "si"}
        until(lambda: house.subscriptions)
        house.registry["light.a"]["aliases"].append("kaso")
        house.fire("entity_registry_updated", action="update", entity_id="light.a")
        until(lambda: log.read_text().count("Read Home Assistant's lists") == 2)
        assert heard() == {"oki", "kaso", "si"}
        names.write_text("così\n", encoding="utf-8")
        server.process.send_signal(signal.SIGHUP)
        until(lambda: "Reloaded" in log.read_text())
        assert heard() == {"oki", "kaso", "così"}

        audio = wav(tones.speak(["ka", "si"])[0])
        reply = server.post(ROUTE, files=audio, data={"classes": json.dumps({"name": ["si"]})})
        assert reply.json()["slots"] == {"name": "si"}

        house.token = "another"
        refused = run("serve", "--port", free_port(), *flags, address, env=env, status=1)
        assert "refused the token" in refused.stderr
    assert TOKEN not in log.read_text() + refused.stderr
