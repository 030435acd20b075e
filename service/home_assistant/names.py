"""Home Assistant's exposed entities, areas and floors, as the classes of its templates."""

import re
from collections.abc import Iterator, Mapping, Sequence
from typing import Any

from latticework.decoder.phrases import MAX_PHRASE_WORDS
from latticework.models.commands import ClassValues
from latticework.service.home_assistant.api import Connection

CLASSES = ("name", "area", "floor")

_SYNTAX = re.compile(r"[(){}\[\]<>|;/\\]")  # of templates and pronunciations


def read_classes(connection: Connection) -> dict[str, ClassValues]:
    """Return the `CLASSES`, in an order that does not depend on Home Assistant's."""
    areas = connection.call("config/area_registry/list")
    floors = connection.call("config/floor_registry/list", optional=True) or []
    return {"name": list(_entities(connection)), "area": _places(areas), "floor": _places(floors)}


def _entities(connection: Connection) -> Iterator[dict[str, Any]]:
    """Yield the names of the entities that Assist can use: those exposed to it, with a state."""
    exposed = connection.call("homeassistant/expose_entity/list")["exposed_entities"]
    states = {state["entity_id"]: state["attributes"] for state in connection.call("get_states")}
    ids = sorted(key for key in exposed if exposed[key].get("conversation") and key in states)
    # Only this command gives aliases. An entity that is not in the registry has a null entry.
    entries = connection.call("config/entity_registry/get_entries", entity_ids=ids) if ids else {}
    for key in ids:
        domain, _, object_id = key.partition(".")
        name = states[key].get("friendly_name") or object_id.replace("_", " ")
        for value in _values(str(name), entries.get(key) or {}):
            yield value | {"context": {"domain": domain}}


def _places(entries: Sequence[Mapping[str, Any]]) -> ClassValues:
    ordered = sorted(entries, key=lambda entry: entry["name"])
    return [value for entry in ordered for value in _values(entry["name"], entry)]


def _values(name: str, entry: Mapping[str, Any]) -> Iterator[dict[str, Any]]:
    """Yield a value for a name and each of its aliases. A null alias stands for the name."""
    texts = [name, *sorted(filter(None, entry.get("aliases") or ()))]
    for spoken in dict.fromkeys(" ".join(_SYNTAX.sub(" ", text).split()) for text in texts):
        if any(map(str.isalnum, spoken)) and spoken.count(" ") < MAX_PHRASE_WORDS:
            yield {"in": spoken, "out": name}
