"""Small things that are slow to make, kept in the user's cache folder. Nothing depends on that folder."""

import hashlib
import os
from collections.abc import Callable
from contextlib import suppress
from pathlib import Path


def remembered(key: str, make: Callable[[], bytes]) -> bytes:
    """What `make` gave for this key before, if that is whole. Else it is made, and kept if it can be."""
    with suppress(OSError, RuntimeError):  # no such file, or no home
        checksum, _, content = _file(key).read_bytes().partition(b"\n")
        if checksum == _checksum(key, content):
            return content
    content = make()
    with suppress(OSError, RuntimeError):
        _file(key).parent.mkdir(parents=True, exist_ok=True)
        _file(key).write_bytes(_checksum(key, content) + b"\n" + content)
    return content


def _file(key: str) -> Path:
    folder = Path(os.environ.get("XDG_CACHE_HOME", ""))
    return (folder if folder.is_absolute() else Path.home() / ".cache") / "hdgnano" / _checksum(key, b"").decode()[:32]


def _checksum(key: str, content: bytes) -> bytes:
    return hashlib.sha256(key.encode() + content).hexdigest().encode()
