"""The folder that a command writes to, claimed and checked before any work is done."""

import itertools
import os
import re
import tempfile
from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager, suppress
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from .console import note, say, to_json

RESULTS = Path("kurtz-results")


@dataclass(frozen=True)
class Folder:
    path: Path
    overwrite: bool

    def _write(self, name: str, text: str) -> None:
        from ..model.writing import write_atomic

        write_atomic(self.path / name, text.encode(), self.overwrite)

    def json(self, name: str, data: object) -> None:
        self._write(name, to_json(data) + "\n")

    def csv(self, name: str, frame: Any) -> None:
        from ..ensemble.tables import to_csv

        self._write(name, to_csv(frame))

    def figure(self, name: str, result: Any) -> None:
        from ..report import render

        render(result, "figure", path=self.path / name, overwrite=self.overwrite)


@contextmanager
def folder(out: Path | None, label: str, files: Sequence[str], overwrite: bool) -> Iterator[Folder]:
    """`out`, or else a new folder named after `label`, in which `files` can be written.

    If the work fails before anything is written, the folders made for it are taken away again.
    """
    from ..model.errors import SettingsError

    place = RESULTS if out is None else Path(os.path.expanduser(out))
    made = [path for path in (place, *place.parents) if not os.path.lexists(path)]
    try:
        try:
            place.mkdir(parents=True, exist_ok=True)
            if out is None:
                made.insert(0, place := _fresh(place, label))
            tempfile.TemporaryFile(dir=place).close()
        except OSError as error:
            reason = "it is a file" if isinstance(error, FileExistsError) else error.strerror
            raise SettingsError(f"Results cannot be written in {place}: {reason}. Choose another --out.") from error
        for name in files:
            if (place / name).is_dir():
                raise SettingsError(f"{place / name} is a folder, where a file has to go. Choose another --out.")
        if not overwrite and (taken := [name for name in files if os.path.lexists(place / name)]):
            raise SettingsError(f"{place} already holds {', '.join(taken)}. Choose another --out, or add --overwrite.")
        yield Folder(place, overwrite)
    except BaseException:
        for path in made:
            with suppress(OSError):
                path.rmdir()
        raise
    note(f"Wrote {', '.join(files)} in {place}")


def deliver(command: str, model: Any, work: Callable[[], Any], out: Path | None, overwrite: bool, as_json: bool) -> Any:
    """Do the work, save its figure, table and data under the command's name, and print it."""
    figure, table, data = (f"{command}.{suffix}" for suffix in ("png", "csv", "json"))
    with folder(out, f"{model.name}-{command}", (figure, table, data), overwrite) as place:
        result = work()
        place.json(data, result.to_dict())
        place.csv(table, result.to_frame())
        place.figure(figure, result)
        say(to_json(result.to_dict()) if as_json else str(result))
    return result


def _fresh(parent: Path, label: str) -> Path:
    """Making the folder is what claims its name, so two commands at once never share one."""
    name = re.sub(r"[^\w-]+", "_", label)[-60:].lstrip("_-")
    for n in itertools.count(1):
        path = parent / (name if n == 1 else f"{name}-{n}")
        with suppress(FileExistsError):
            path.mkdir()
            break
    return path
