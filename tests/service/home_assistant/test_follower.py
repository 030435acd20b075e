import logging
from queue import SimpleQueue

import pytest

from latticework.service.home_assistant.api import TokenError
from latticework.service.home_assistant.follower import Follower
from latticework.service.runtime.addresses import home_assistant_url
from support.server import free_port, until
from support.stand_in_home_assistant import GUEST_TOKEN, TOKEN, House, running


@pytest.fixture
def log(caplog, monkeypatch):
    monkeypatch.setattr(logging.getLogger("latticework"), "propagate", True)
    caplog.set_level(logging.DEBUG)
    caplog.set_level(logging.ERROR, "websockets.server")
    caplog.handler.setLevel(logging.DEBUG)
    return caplog


def follower(address, token=TOKEN):
    changes = SimpleQueue()
    return Follower(home_assistant_url(address), token, changes.put), changes


def test_it_reads_what_assist_can_use():
    house = House()
    house.add("light.desk", "Desk (left)", [None, "reading lamp", "Desk left"])
    house.add("fan.attic_fan", None)
    house.add("switch.symbol", "💡", [])
    house.add("lock.door", "Door", [], assistant="cloud.alexa")
    house.add("light.hidden", "Hidden", [])
    house.exposed["light.hidden"]["conversation"] = False
    house.add("light.disabled", "Disabled", [])
    del house.states["light.disabled"]
    house.areas = [{"area_id": "a", "name": "Living Room", "aliases": ["lounge"]}]
    house.floors = [{"floor_id": "f", "name": "Upstairs", "aliases": []}]
    with running(house) as address:
        reader, changes = follower(address)
        reader.read_once()
        assert changes.get_nowait() == {
            "name": [
                {"in": "attic fan", "out": "attic fan", "context": {"domain": "fan"}},
                {"in": "Desk left", "out": "Desk (left)", "context": {"domain": "light"}},
                {"in": "reading lamp", "out": "Desk (left)", "context": {"domain": "light"}},
            ],
            "area": [{"in": name, "out": "Living Room"} for name in ("Living Room", "lounge")],
            "floor": [{"in": "Upstairs", "out": "Upstairs"}],
        }
        reader.read_once()
        assert changes.empty()
        house.floors = None  # a version that has no floors
        reader.read_once()
        assert changes.get_nowait()["floor"] == []


def test_it_waits_for_home_assistant_follows_changes_and_reconnects(log):
    house, port = House(), free_port()
    reader, changes = follower(f"http://127.0.0.1:{port}")

    def names(kind="name"):
        return [value["in"] for value in changes.get(timeout=30)[kind]]

    reader.read_once()
    assert "Cannot read Home Assistant" in log.text
    with running(house, port):
        reader.start()
        assert names() == []
        house.add("light.a", "Lamp", [])
        house.fire("entity_registry_updated", action="create", entity_id="light.a")
        assert names() == ["Lamp"]
        house.areas = [{"name": "Hall", "aliases": []}]
        house.fire("area_registry_updated", action="create", area_id="hall")
        assert names("area") == ["Hall"]
        old, house.states["light.a"] = house.states["light.a"], {"friendly_name": "Torch"}
        states = {"old_state": {"attributes": old}, "new_state": {"attributes": {}}}
        house.fire("state_changed", entity_id="light.a", **states)
        assert names() == ["Torch"]
        house.add("light.b", "Candle")
        house.disconnect()
        assert names() == ["Torch", "Candle"]
        house.token = "another"
        house.disconnect()
        until(lambda: "refused the token" in log.text)
    assert house.logins == 3
    assert TOKEN not in log.text


@pytest.mark.parametrize(("token", "cause"), [("stale", "refused"), (GUEST_TOKEN, "is not an")])
def test_a_refused_token_is_an_error(token, cause):
    with running(House()) as address, pytest.raises(TokenError, match=cause) as raised:
        follower(address, token)[0].read_once()
    assert token not in str(raised.value)


def test_the_address_of_the_pages_or_of_the_api():
    for given in (
        "http://h:8123",
        "http://h:8123/",
        "http://h:8123/api",
        "ws://h:8123/api/websocket",
    ):
        assert home_assistant_url(given) == "ws://h:8123/api/websocket"
    assert home_assistant_url("https://[::1]") == "wss://[::1]/api/websocket"
    assert home_assistant_url("ws://h/core/websocket") == "ws://h/core/websocket"
