"""Home Assistant's WebSocket API on the loopback interface, as its docs and source describe it."""

import json
import threading
from contextlib import contextmanager, suppress

from websockets.exceptions import ConnectionClosed
from websockets.sync.server import serve

TOKEN, GUEST_TOKEN = "an-administrators-token", "a-guests-token"


class House:
    def __init__(self):
        self.states, self.exposed, self.registry = {}, {}, {}
        self.areas, self.floors = [], []
        self.subscriptions, self.logins, self.token = [], 0, TOKEN

    def add(self, entity_id, name, aliases=None, assistant="conversation"):
        """An entity that has no list of aliases is outside the registry."""
        self.states[entity_id] = {"friendly_name": name} if name else {}
        self.exposed[entity_id] = {assistant: True}
        if aliases is not None:
            self.registry[entity_id] = {"entity_id": entity_id, "name": None, "aliases": aliases}

    def fire(self, event_type, **data):
        for connection, number, wanted in list(self.subscriptions):
            if wanted == event_type:
                event = {"event_type": event_type, "data": data, "origin": "LOCAL"}
                with suppress(ConnectionClosed):
                    connection.send(json.dumps({"id": number, "type": "event", "event": event}))

    def disconnect(self):
        subscriptions, self.subscriptions = self.subscriptions, []
        for connection, _, _ in subscriptions:
            connection.close()

    def converse(self, connection):
        with suppress(ConnectionClosed):
            connection.send(json.dumps({"type": "auth_required", "ha_version": "2026.1.0"}))
            login, last = json.loads(connection.recv()), 0
            self.logins += 1
            if login["type"] != "auth" or login["access_token"] not in (self.token, GUEST_TOKEN):
                connection.send(json.dumps({"type": "auth_invalid", "message": "Invalid password"}))
                return
            connection.send(json.dumps({"type": "auth_ok", "ha_version": "2026.1.0"}))
            for command in map(json.loads, connection):
                result = self.answer(connection, command, login["access_token"] == self.token)
                result, last = "id_reuse" if command["id"] <= last else result, command["id"]
                failed = isinstance(result, str)
                body = {"error": {"code": result, "message": ""}} if failed else {"result": result}
                reply = {"id": last, "type": "result", "success": not failed, **body}
                connection.send(json.dumps(reply))

    def answer(self, connection, command, is_admin):
        """A result, or an error's code."""
        match command["type"]:
            case "subscribe_events":
                return self.subscriptions.append((connection, command["id"], command["event_type"]))
            case "homeassistant/expose_entity/list":
                return {"exposed_entities": self.exposed} if is_admin else "unauthorized"
            case "get_states":
                return [
                    {"entity_id": key, "state": "on", "attributes": attributes}
                    for key, attributes in self.states.items()
                ]
            case "config/entity_registry/get_entries":
                return {key: self.registry.get(key) for key in command["entity_ids"]}
            case "config/area_registry/list":
                return self.areas
            case "config/floor_registry/list" if self.floors is not None:
                return self.floors
        return "unknown_command"


@contextmanager
def running(house, port=0):
    def route(connection, request):
        return None if request.path == "/api/websocket" else connection.respond(404, "Not Found")

    with serve(house.converse, "127.0.0.1", port, process_request=route) as server:
        threading.Thread(target=server.serve_forever, daemon=True).start()
        try:
            yield f"http://127.0.0.1:{server.socket.getsockname()[1]}"
        finally:
            house.disconnect()
