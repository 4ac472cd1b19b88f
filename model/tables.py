"""Quantities given at some times, and interpolated between them."""

from itertools import pairwise
from pathlib import Path
from typing import Any

from . import limits
from .errors import ModelError
from .expression import TIME, Expr, choose, number
from .faults import AlreadyReportedError
from .scope import Names
from .shapes import finite, formula, list_of, one_of, record, sound, wrong
from .spreadsheet import read_sheet

TABLE = record(
    {"times": list_of(finite), "values": list_of(formula), "interpolation": one_of("linear", "step")},
    ["times", "values"],
)


def lower_table(table: dict[str, Any], names: Names) -> Expr:
    """A balanced tree of tests on t. Before the first time and after the last, the value holds."""
    if not sound(table):
        raise AlreadyReportedError
    times, values = table["times"], [names.parse(value) for value in table["values"]]
    if len(times) != len(values) or not 0 < len(times) <= limits.TABLE_ROWS:
        raise ModelError(
            f"it has {len(times):,} times and {len(values):,} values. Give a value for each time, from 1 to "
            f"{limits.TABLE_ROWS:,} of them."
        )
    if back := [pair for pair in pairwise(times) if pair[1] <= pair[0]]:
        raise ModelError(f"the time {back[0][1]:g} follows {back[0][0]:g}. Give them in increasing order, each once.")
    pieces = [values[0], *values]  # piece i holds from times[i - 1] until times[i]
    for i in range(1, len(times) if table.get("interpolation", "linear") == "linear" else 0):
        if values[i] is not values[i - 1]:
            share = (TIME - times[i - 1]) / (times[i] - times[i - 1])
            pieces[i] = values[i - 1] + (values[i] - values[i - 1]) * share

    def tree(first: int, last: int) -> Expr:
        if first == last:
            return pieces[first]
        middle = (first + last) // 2
        return choose(Expr("lt", TIME, number(times[middle])), tree(first, middle), tree(middle + 1, last))

    return tree(0, len(times))


def read_files(data: dict[str, Any], folder: Path) -> dict[str, Any]:
    """Put the two columns of each table's `file` in its place, so that the model stands alone."""
    sections = [section for key, section in data.items() if key.strip().lower() == "tables"]
    for table in (table for section in sections if isinstance(section, dict) for table in section.values()):
        for key in [key for key in table if key.strip().lower() == "file"] if isinstance(table, dict) else ():
            if not isinstance(table[key], str) or {"times", "values"} & set(table):
                raise wrong(table[key], 'the path of a CSV file, in place of "times" and "values"')
            path = folder / table.pop(key).strip().replace("\\", "/")
            header, rows = read_sheet(path)
            if len(header) != 2:
                raise ModelError(f"{path} has {len(header)} columns. Give two: the times, and then the values.")
            table["times"], table["values"] = map(list, zip(*rows, strict=True))
    return data
