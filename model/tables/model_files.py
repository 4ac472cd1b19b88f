"""The tables that a model file keeps in files of their own."""

from __future__ import annotations

from pathlib import Path
from typing import TYPE_CHECKING, Any

from ..errors import ModelError
from ..validation.agent_settings import group_columns
from ..validation.error_list import DefinitionError, ErrorList
from ..validation.time_tables import INTERPOLATION
from ..validation.validators import finite, label, numeral, read, record, text
from .dates import Calendar, iso_date

if TYPE_CHECKING:
    from .reader import Table

_IN_FILE = record({**dict.fromkeys(("file", "sheet", "time", "column"), label), "interpolation": INTERPOLATION})
_GROUPS_IN_FILE = record(dict.fromkeys(("file", "sheet", "person", "group", "compartment"), label))
_CALENDAR = record({"start_date": iso_date, "time_unit": text, "t_start": finite})


def read_files(data: dict[str, Any], folder: Path) -> dict[str, Any]:
    """Replace the `file` of each table, and of observed groups, by its contents, so that the model stands alone."""
    errors, found = ErrorList(), read(_CALENDAR, data, (), others := ErrorList())
    if wrong := [problem for problem in others if problem.keys and problem.keys[0] in found]:
        raise DefinitionError("model", wrong)
    for section in (s for key, s in data.items() if key.strip().lower() == "tables" and isinstance(s, dict)):
        for word, given in section.items():
            if _names_file(given):
                keys = read(_IN_FILE, given, ("tables", word), own := ErrorList())
                errors.extend(own)
                if not own:
                    with errors.at("tables", word):
                        section[word] = _read_file(word, keys, folder, Calendar(**found))
    for section in (s for key, s in data.items() if key.strip().lower() == "agents" and isinstance(s, dict)):
        for word, given in section.items():
            if word.strip().lower() == "groups" and _names_file(given):
                keys = read(_GROUPS_IN_FILE, given, ("agents", word), own := ErrorList())
                errors.extend(own)
                if not own:
                    with errors.at("agents", word):
                        section[word] = group_columns(folder / keys["file"].replace("\\", "/"), keys)
    if errors:
        raise DefinitionError("model", errors)
    return data


def _names_file(given: Any) -> bool:
    return isinstance(given, dict) and "file" in (key.strip().lower() for key in given)


def _read_file(word: str, keys: dict[str, str], folder: Path, calendar: Calendar) -> dict[str, Any]:
    from .reader import read_table

    expected = [keys.get("column", word), *filter(None, [keys.get("time")])]
    table = read_table(folder / keys["file"].replace("\\", "/"), keys.get("sheet"), expected)
    time, column = _choose_columns(table, word, keys)
    found = {"times": table.times(time, calendar).tolist(), "values": table.numbers(column).tolist()}
    return found | {key: keys[key] for key in ("interpolation",) if key in keys}


def _choose_columns(table: Table, word: str, keys: dict[str, str]) -> tuple[int, int]:
    """Return the column of the times and the column of the values."""
    time, column = (table.find(keys[key]) if key in keys else None for key in ("time", "column"))
    named = [i for i, heading in enumerate(table.headings) if heading] or list(range(len(table.headings)))
    times = table.time_columns()
    usable = [i for i in named if i in times or table.has_numbers(i)] if len(named) > 2 else named

    def choose(key: str, noun: str, among: list[int]) -> int:
        if len(among) == 1:
            return among[0]
        if not among:
            raise ModelError(f"{table.origin} has no column of {noun}. Give it times and values, under headings.")
        listed = ", ".join(f'"{table.headings[i][:60]}"' for i in among[:16])
        mend = f'Choose from {listed}, such as {key} = "{table.headings[among[0]][:60]}".'
        raise ModelError(
            f"{table.origin} has {len(among)} columns that could be the {noun}. "
            + (mend if any(table.headings) else "Give it a row of headings.")
        )

    if column is None and table.matches(word) and time != table.find(word):
        column = table.find(word)
        column = None if [column] == times == named[:1] else column
    if time is None:
        times, rest = [i for i in times if i != column], [i for i in usable if i != column]
        if len(named) == 1 and named[0] and not table.counts_rows(named[0] - 1):
            times = [named[0] - 1]  # a pandas index with no name
        elif len(named) == 2 and len(times) != 1:
            times = rest[:1]
        time = choose("time", "times", times or (rest if len(named) > 1 else []))
    if column is None:
        column = choose("column", "values", [i for i in usable if i != time and (len(usable) < 3 or i not in times)])
        if column < time and "time" not in keys:
            table.warn(
                time, f'it is taken as the times, and "{table.headings[column]}" as the values. Say so with "time".'
            )
    if time == column:
        raise ModelError(f"{table.place(column=time)}: it cannot be both the times and the values. Choose another.")
    if not any(table.headings):
        table.warn(None, "it has no headings, so the first column is taken as the times and the second as the values.")
    elif "column" not in keys and numeral(table.headings[column]) is not None:
        raise ModelError(f"{table.place(column=column)}: the heading is a number. Give the file a row of names.")
    return time, column
