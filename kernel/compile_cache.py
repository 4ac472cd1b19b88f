"""The folder where compiled code is kept between runs.

An entry is one file, named by a hash of all that it depends on. It is written under a temporary name and then renamed,
and it begins with a digest of its name and contents, which is checked before any of it is used. Processes can therefore
share the folder, and a damaged or unwritable one costs only time. A digest is no defence against another user, who
could write a matching one, so nothing is read that another user could have written.
"""

import contextlib
import hashlib
import os
import re
import secrets
import stat
import sys
import warnings
from collections.abc import Callable
from pathlib import Path
from typing import Any

from ..model.errors import KurtzWarning
from .cache_keys import entry_name, loop_prefix

ENTRIES: dict[str, Any] = {}  # the Numba loop of each module that has been imported, by the module's name
MAX_BYTES = 256 * 2**20
MAX_FILES = 2000  # each write looks at them all


_OURS = re.compile(r"(loop-[0-9a-f]{40}-)?[0-9a-f]{40}\.bin(\.[0-9a-f]{16}\.tmp)?")  # nothing else is ever deleted


def folder(warn: bool = False) -> Path | None:
    """Return `KURTZ_CACHE` or the user's cache folder, or None if it cannot be made or others can write to it."""
    try:
        if chosen := os.environ.get("KURTZ_CACHE"):
            path = Path(chosen)
        else:
            base = os.environ.get("LOCALAPPDATA" if sys.platform == "win32" else "XDG_CACHE_HOME")
            path = Path(base or Path.home() / ("Library/Caches" if sys.platform == "darwin" else ".cache")) / "kurtz"
        path.mkdir(mode=0o700, parents=True, exist_ok=True)
        if _is_private(path.stat()):
            return path
    except (OSError, RuntimeError):
        return None
    if warn:
        warnings.warn(
            f"Other users can write to the cache folder {path}, so kurtz does not use it and compiles each time. "
            "Remove their permission with `chmod go-w`, or set KURTZ_CACHE to a folder of your own.",
            KurtzWarning,
            stacklevel=1,
        )
    return None


def _is_private(status: os.stat_result) -> bool:
    """Say whether only this user and the administrator can write to a file or folder."""
    if sys.platform == "win32":  # its access lists do not show in the mode
        return True
    import grp
    import pwd

    if status.st_uid not in (os.geteuid(), 0) or status.st_mode & stat.S_IWOTH:
        return False
    if not status.st_mode & stat.S_IWGRP:
        return True
    try:  # many systems give each user a group of one, and let that group write to every new folder
        group, user = grp.getgrgid(status.st_gid), pwd.getpwuid(os.geteuid()).pw_name
    except KeyError:
        return False
    return group.gr_name == user and set(group.gr_mem) <= {user}


def _digest(name: str, data: bytes) -> bytes:
    return hashlib.sha256(name.encode() + data).digest()


def read(name: str) -> bytes | None:
    """Return the bytes of an entry, if it is there, undamaged and private."""
    if (root := folder()) is None:
        return None
    try:
        # The open file is examined, so it cannot be swapped after the check. A pipe must not block the opening.
        with open(root / name, "rb", opener=lambda p, flags: os.open(p, flags | getattr(os, "O_NONBLOCK", 0))) as file:
            status = os.fstat(file.fileno())
            if not (stat.S_ISREG(status.st_mode) and status.st_size <= MAX_BYTES and _is_private(status)):
                return None
            digest, data = file.read(32), file.read()
    except OSError:
        return None
    if digest != _digest(name, data):
        return None
    with contextlib.suppress(OSError):
        os.utime(root / name)  # the entries that were used longest ago are deleted first
    return data


def write(name: str, data: bytes) -> None:
    """Keep an entry if that is possible, and keep the folder within its bounds."""
    if (root := folder(warn=True)) is None:
        return
    draft = root / f"{name}.{secrets.token_hex(8)}.tmp"
    with contextlib.suppress(OSError):
        try:
            with open(draft, "xb", opener=lambda path, flags: os.open(path, flags, 0o644)) as file:
                file.write(_digest(name, data) + data)
            draft.replace(root / name)
        finally:
            draft.unlink(missing_ok=True)
        _trim(root)


def _trim(root: Path) -> None:
    found = []
    for name in filter(_OURS.fullmatch, os.listdir(root)):
        with contextlib.suppress(OSError):  # another process may be trimming too
            status = (root / name).lstat()
            found.append((status.st_mtime_ns, status.st_size, name))
    total = 0
    for count, (_, size, name) in enumerate(sorted(found, reverse=True), 1):
        total += size
        if total > MAX_BYTES or count > MAX_FILES:
            with contextlib.suppress(OSError):
                (root / name).unlink()


def fetch(key: str, make: Callable[[], bytes]) -> bytes:
    """Return the bytes kept under this key, made now if there are none."""
    name = entry_name(key)
    if (data := read(name)) is None:
        write(name, data := make())
    return data


def loop_is_loaded(module: str) -> bool:
    """Say whether this process already has the machine code of the module's loop."""
    return bool(getattr(ENTRIES.get(module), "signatures", ()))


def loop_is_stored(module: str) -> bool:
    """Say whether the folder holds the module's loop, undamaged and for this CPU. Numba is not imported."""
    root, prefix = folder(), loop_prefix(module)
    if root is None or prefix is None:
        return False
    return any(read(path.name) is not None for path in root.glob(f"{prefix}*.bin"))
