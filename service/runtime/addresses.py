"""The addresses in the settings: where Wyoming listens, and where Home Assistant is."""

from urllib.parse import urlsplit

_WEBSOCKET_SCHEMES = {"http": "ws", "https": "wss", "ws": "ws", "wss": "wss"}


def tcp_address(text: str) -> tuple[str, int]:
    """Return the host and port of `tcp://HOST:PORT`, or raise `ValueError`."""
    try:
        url = urlsplit(text)
        extra = url.path.strip("/") or url.query or url.fragment or "@" in url.netloc
        if url.scheme == "tcp" and url.hostname and url.port and not extra:
            return url.hostname, url.port
    except ValueError:
        pass
    raise ValueError("give tcp://HOST:PORT, as in tcp://127.0.0.1:10300")


def home_assistant_url(text: str) -> str:
    """Return the URL of Home Assistant's WebSocket API, given that or the address of its pages.

    The `ValueError` for any other text does not quote it, since it may hold a secret.
    """
    try:
        url = urlsplit(text)
        extra = url.query or url.fragment or "@" in url.netloc
        if url.scheme in _WEBSOCKET_SCHEMES and url.hostname and url.port != 0 and not extra:
            url.hostname.encode("idna")
            path = url.path.rstrip("/").removesuffix("/api")
            path += "" if path.endswith("/websocket") else "/api/websocket"
            return f"{_WEBSOCKET_SCHEMES[url.scheme]}://{url.netloc}{path}"
    except ValueError:
        pass
    raise ValueError("give a scheme, a host and any port, as in http://homeassistant.local:8123")
