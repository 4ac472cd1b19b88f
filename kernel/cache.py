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
from functools import cache
from importlib.util import find_spec
from pathlib import Path
from typing import Any

ENTRIES: dict[str, Any] = {}  # the Numba loop of each module that has been imported, by the module's name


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


@cache
def loops_folder(package: Path) -> str:
    """Numba notices a change only in a function's own file; this name also covers the files that it calls into."""
    from importlib.metadata import version

    sources = [*sorted(package.glob("*.py")), *sorted(Path(__file__).parent.glob("*.py"))]
    return (
        "loops-"
        + hashlib.sha256(b"".join([version("numba").encode(), *map(Path.read_bytes, sources)])).hexdigest()[:16]
    )


def loop_is_loaded(module: str) -> bool:
    """Whether this process already has the machine code of the module's loop."""
    return bool(getattr(ENTRIES.get(module), "signatures", ()))


def loop_is_stored(module: str) -> bool:
    """Whether the folder holds the module's loop. Neither the module nor Numba is imported."""
    root, spec = folder(), find_spec(module)
    if root is None or spec is None or spec.origin is None:
        return False
    source = Path(spec.origin)
    with contextlib.suppress(OSError):
        stored = (root / loops_folder(source.parent)).glob(f"*/{source.stem}.*.nbc")
        return any(path.stat().st_mtime >= source.stat().st_mtime for path in stored)  # Numba distrusts an older one
    return False
