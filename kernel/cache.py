"""The folder where compiled code is kept between runs.

Entries are named by a hash of all that they depend on, written under a temporary name and then renamed, and checked
against a digest when read. Processes can therefore share the folder, and a damaged or unwritable one costs only time.
"""

import contextlib
import hashlib
import os
import sys
import tempfile
from collections.abc import Callable
from pathlib import Path


def folder() -> Path | None:
    """`KURTZ_CACHE`, or else the user's cache folder; None where it cannot be made."""
    try:
        if chosen := os.environ.get("KURTZ_CACHE"):
            path = Path(chosen)
        else:
            base = os.environ.get("LOCALAPPDATA" if sys.platform == "win32" else "XDG_CACHE_HOME")
            path = Path(base or Path.home() / ("Library/Caches" if sys.platform == "darwin" else ".cache")) / "kurtz"
        path.mkdir(parents=True, exist_ok=True)
    except (OSError, RuntimeError):
        return None
    return path


def fetch(key: str, make: Callable[[], bytes]) -> bytes:
    """The bytes kept under this key, made now if there are none."""
    root = folder()
    if root is None:
        return make()
    path = root / f"{hashlib.sha256(key.encode()).hexdigest()[:40]}.bin"
    with contextlib.suppress(OSError):
        stored = path.read_bytes()
        if stored[:32] == hashlib.sha256(stored[32:]).digest():
            return stored[32:]
    data = make()
    with contextlib.suppress(OSError), tempfile.TemporaryDirectory(dir=root) as scratch:
        draft = Path(scratch) / path.name
        draft.write_bytes(hashlib.sha256(data).digest() + data)
        draft.replace(path)
    return data
