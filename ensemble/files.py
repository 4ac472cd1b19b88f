"""Writing results: whole or not at all, never over earlier ones unasked, and with text kept as text."""

from __future__ import annotations

import contextlib
import os
import secrets
from pathlib import Path
from typing import TYPE_CHECKING

from ..model.errors import SettingsError

if TYPE_CHECKING:
    import pandas as pd


def refuse_existing(path: Path) -> None:
    if os.path.lexists(path):
        raise SettingsError(f"{path} already exists. Choose another name, or pass overwrite=True to replace it.")


def write_atomic(path: str | os.PathLike[str], data: bytes, overwrite: bool = False) -> Path:
    """Write a file under a temporary name and then give it its own, making its folder if need be."""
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
    """Unlike a rename, a link fails if the name is taken, even by a process that took it a moment ago."""
    try:
        os.link(draft, target)
    except OSError:  # the name is taken, or this file system has no links
        refuse_existing(target)
        target.touch(exist_ok=False)
        draft.replace(target)


def _as_text(cell: object) -> object:
    formula = isinstance(cell, str) and (cell.startswith(("\t", "\r")) or cell.lstrip().startswith(tuple("=+-@")))
    return f"'{cell}" if formula else cell


def to_csv(frame: pd.DataFrame) -> str:
    """The columns as CSV. Text that a spreadsheet would run as a formula gets a leading apostrophe."""
    safe = frame.rename(columns=_as_text)
    for i, dtype in enumerate(safe.dtypes):
        if dtype.kind not in "biufmM":
            safe.isetitem(i, safe.iloc[:, i].astype(object).map(_as_text))
    # The writer quotes only the line breaks that are in its own terminator, so it is given both.
    pieces = str(safe.to_csv(index=False, lineterminator="\r\n")).split('"')
    pieces[::2] = [outside_quotes.replace("\r\n", "\n") for outside_quotes in pieces[::2]]
    return '"'.join(pieces)
