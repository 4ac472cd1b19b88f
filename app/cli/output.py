"""The folder that a command writes to, claimed and checked before any work is done."""

import itertools
import os
import re
import shlex
import tempfile
from collections.abc import Callable, Iterator, Mapping, Sequence
from contextlib import contextmanager, suppress
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import click

from .console import note, say, to_json

RESULTS = Path("kurtz-results")


@dataclass(frozen=True)
class Folder:
    """A folder in which a command saves its results."""

    path: Path
    overwrite: bool

    def text(self, name: str, text: str) -> None:
        """Save text as a file."""
        from ..model.formats.writing import write_atomic

        write_atomic(self.path / name, text.encode(), self.overwrite)

    def json(self, name: str, data: object) -> None:
        """Save data as a JSON file."""
        self.text(name, to_json(data) + "\n")

    def csv(self, name: str, frame: Any) -> None:
        """Save a DataFrame as a CSV file."""
        from ..ensemble.csv_output import to_csv

        self.text(name, to_csv(frame))

    def report(self, name: str, result: Any, command: str, figure: Any) -> None:
        """Save a result's HTML report, with a figure that has been drawn already."""
        from ..report import render

        self.text(name, render(result, "page", command=command, drawn=figure))

    def figure(self, name: str, result: Any) -> Any:
        """Draw and save a result's figure, and return the figure."""
        from ..report import render

        return render(result, "figure", path=self.path / name, overwrite=self.overwrite)


@contextmanager
def folder(out: Path | None, label: str, files: Sequence[str], overwrite: bool) -> Iterator[Folder]:
    """Provide a folder in which `files` can be written: `out`, or else a new folder named after `label`.

    If the work fails before anything is written, the folders that were created are removed again.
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
    if files:
        note(f"Wrote {', '.join(files)} in {place}")


@dataclass(frozen=True)
class Results:
    """Where and how the user wants a command's results."""

    out: Path | None
    overwrite: bool
    as_json: bool
    figure_format: str

    def deliver(
        self,
        model: Any,
        work: Callable[[], Any],
        report: bool = False,
        extras: Mapping[str, Callable[[Any], str]] | None = None,
    ) -> Any:
        """Do the work and print the result. Save the figure, table, data and any report under the command's name.

        `extras` names further files, each with a function that makes its text from the result.
        """
        context = click.get_current_context()
        figure, table, data, page = (
            f"{context.info_name}.{end}" for end in (self.figure_format, "csv", "json", "html")
        )
        files = [page] * report + [figure, table, data, *(extras or ())]
        with folder(self.out, f"{model.name}-{context.info_name}", files, self.overwrite) as place:
            result = work()
            place.json(data, result.to_dict())
            place.csv(table, result.to_frame())
            for name, text in (extras or {}).items():
                place.text(name, text(result))
            say(to_json(result.to_dict()) if self.as_json else str(result))
            drawn = place.figure(figure, result)
            if report:
                given = ["", *context.meta["arguments"]]  # the command again, but for a new folder
                words = [
                    w
                    for last, w in itertools.pairwise(given)
                    if last != "--out" and not w.startswith(("--out", "--overwrite"))
                ]
                seed = ["--seed", str(result.seed)] * (context.params["seed"] is None)
                if self.figure_format == "png" and (place.path / figure).exists():
                    drawn = (place.path / figure).read_bytes()  # so that it need not be drawn again
                place.report(page, result, shlex.join(["kurtz", *words, *seed]), drawn)
        return result


def _fresh(parent: Path, label: str) -> Path:
    """Create a folder with an unused name. Creation is atomic, so two commands never share a folder."""
    name = re.sub(r"[^\w-]+", "_", label)[-60:].lstrip("_-")
    for n in itertools.count(1):
        path = parent / (name if n == 1 else f"{name}-{n}")
        with suppress(FileExistsError):
            path.mkdir()
            break
    return path
