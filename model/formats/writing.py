"""Writing a file: whole or not at all, and never over an earlier one unasked."""

import contextlib
import os
import secrets
from pathlib import Path

from ..errors import SettingsError


def refuse_existing(path: Path) -> None:
    """Raise an error if something already exists at the path."""
    if os.path.lexists(path):
        raise SettingsError(f"{path} already exists. Choose another name, or pass overwrite=True to replace it.")


def write_atomic(path: str | os.PathLike[str], data: bytes, overwrite: bool = False) -> Path:
    """Write a file under a temporary name and then rename the file. Make its folder if necessary."""
    target = Path(path)
    draft = target.parent / f".kurtz-{secrets.token_hex(8)}.tmp"
    try:
        target.parent.mkdir(parents=True, exist_ok=True)
        with draft.open("xb") as file:
            file.write(data)
            file.flush()
            os.fsync(file.fileno())
        if overwrite:
            draft.replace(target)
        else:
            _claim(draft, target)
    except OSError as error:
        raise SettingsError(f"{target} cannot be written: {error.strerror}. Choose another place.") from error
    finally:
        with contextlib.suppress(OSError):
            draft.unlink()
    return target


def _claim(draft: Path, target: Path) -> None:
    """Give a file its name by a link, which unlike a rename fails if another process has just taken the name."""
    try:
        os.link(draft, target)
    except OSError:  # the name is taken, or this file system has no links
        refuse_existing(target)
        target.touch(exist_ok=False)
        draft.replace(target)
