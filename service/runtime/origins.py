"""Web origins (RFC 6454): the scheme, host and port that a browser names for its page."""

from urllib.parse import urlsplit

ANY_ORIGIN = "*"

_DEFAULT_PORTS = {"http": 80, "ws": 80, "https": 443, "wss": 443}


def serialized_origin(text: str) -> str:
    """Return an origin as a browser writes it, or raise `ValueError` if the text is not one."""
    if text in (ANY_ORIGIN, "null", "file://"):  # the last two are what a local file's page sends
        return text
    url = urlsplit(text)
    extra = url.path.strip("/") or url.query or url.fragment or "@" in url.netloc
    if not (url.scheme and url.hostname) or extra or "*" in text:
        raise ValueError(
            f"'{text}' is not an origin. Give a scheme, a whole host and any port, "
            "as in http://localhost:5173"
        )
    host = f"[{url.hostname}]" if ":" in url.hostname else url.hostname.encode("idna").decode()
    port = "" if url.port in (None, _DEFAULT_PORTS.get(url.scheme)) else f":{url.port}"
    return f"{url.scheme}://{host}{port}"


def names_host(origin: str, host: str) -> bool:
    """Return whether an origin is the address in a `Host` header.

    The scheme only gives the default port, since a proxy may have ended TLS.
    """
    scheme = origin.partition("://")[0]
    if scheme not in _DEFAULT_PORTS:
        return origin == host != "null"  # some libraries send the bare address
    try:
        return serialized_origin(origin) == serialized_origin(f"{scheme}://{host}")
    except ValueError:
        return False
