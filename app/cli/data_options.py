"""The options that say how tables of data are read."""

from __future__ import annotations

import warnings
from collections.abc import Callable, Mapping, Sequence
from pathlib import Path
from typing import TYPE_CHECKING, Any, TypeVar

import click

if TYPE_CHECKING:
    from ..inference.data import Data
    from ..model import Model

Command = TypeVar("Command", bound=Callable[..., Any])
_EACH = "With several tables, give it once for all, or once for each."


def table_options(command: Command) -> Command:
    """Add --time, --weeks and --sheet to a command."""
    sheet = click.option(
        "--sheet", metavar="NAME", multiple=True, help=f"Sheet to read, if DATA is a workbook. {_EACH}"
    )
    weeks = click.option("--weeks", type=click.Choice(["iso", "mmwr"]), help="How the weeks in DATA are numbered.")
    time = click.option(
        "--time", metavar="COLUMN", multiple=True, help=f"Column of times in DATA, or several, as in year,week. {_EACH}"
    )
    return time(weeks(sheet(command)))


def for_tables(settings: Mapping[str, Any]) -> dict[str, Any]:
    """Return the settings as `kurtz.fit` takes them: an option that is given once holds for every table."""
    given = {key: list(settings[key]) for key in ("sheet", "time")}
    return {**settings, **{key: values[0] if len(values) == 1 else values or None for key, values in given.items()}}


def read_quietly(model: Model, paths: Sequence[Path], settings: Mapping[str, Any]) -> Data:
    """Read the tables without warnings, since their reading is about to be printed."""
    from ..inference.data import DataSettings, read_data
    from ..model.errors import KurtzWarning

    with warnings.catch_warnings():
        warnings.simplefilter("ignore", KurtzWarning)
        return read_data(
            model, list(paths), DataSettings(settings.get("sheet"), settings.get("time"), settings.get("weeks"))
        )
