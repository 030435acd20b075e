"""File names for utterance ids, which may hold any text."""

import hashlib
import re

_UNSAFE = re.compile(r'^\.|[\x00-\x1f\x7f%/\\:*?"<>|\udc80-\udcff]')
_MAX_BYTES = 200


def file_name(key: str, suffix: str) -> str:
    """Distinct ids get distinct names, and none can leave its folder."""
    name = _UNSAFE.sub(
        lambda match: "".join(f"%{byte:02X}" for byte in match[0].encode(errors="surrogateescape")),
        key,
    ).encode(errors="backslashreplace")
    if len(name) > _MAX_BYTES:
        name = name[: _MAX_BYTES - 17] + b"-" + hashlib.sha256(name).hexdigest()[:16].encode()
    return name.decode(errors="ignore") + suffix
