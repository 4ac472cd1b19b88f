"""Quantities given at some times, and interpolated between them."""

from collections.abc import Iterator
from itertools import pairwise
from typing import Any

import numpy as np

from .. import limits
from ..errors import ModelError
from ..expressions.expression import TIME, Expr
from ..expressions.parser import excerpt
from ..expressions.time_table import TimeTable, look_up, tree_of_tests
from .error_list import AlreadyReportedError, Diagnostic, ErrorList, Keys
from .scope import Names
from .validators import Reader, finite, formula, list_of, one_of, record, sound


def _column(item: Reader) -> Reader:
    """Make the reader `list_of(item)`, with a quick way for a long list that holds only ordinary numbers."""

    def reader(value: Any, keys: Keys, errors: ErrorList) -> Any:
        given = value.tolist() if isinstance(value, np.ndarray) else value
        if isinstance(given, list) and all(type(x) in (float, int) and abs(x) < 1e15 for x in given):
            return [x if x % 1 else int(x) for x in given]
        return list_of(item)(value, keys, errors)

    return reader


INTERPOLATION = one_of("linear", "step")
TABLE = record(
    {"times": _column(finite), "values": _column(formula), "interpolation": INTERPOLATION},
    ["times", "values"],
)


def lower_table(table: dict[str, Any], names: Names) -> Expr:
    """Turn a table into an expression in t. The value is constant outside the table's times.

    A table of numbers stays data. A table with expressions becomes tests on t, so that it can be differentiated.
    """
    if not sound(table):
        raise AlreadyReportedError
    times, values = table["times"], table["values"]
    if len(times) != len(values) or not 0 < len(times) <= limits.TABLE_ROWS:
        raise ModelError(
            f"it has {len(times):,} times and {len(values):,} values. Give a value for each time, from 1 to "
            f"{limits.TABLE_ROWS:,} of them."
        )
    if back := [pair for pair in pairwise(times) if pair[1] <= pair[0]]:
        raise ModelError(f"the time {back[0][1]:g} follows {back[0][0]:g}. Give them in increasing order, each once.")
    linear = table.get("interpolation", "linear") == "linear"
    if str not in set(map(type, values)):
        return look_up(TimeTable(times, values, linear), TIME)
    if len(times) > limits.WRITTEN_TABLE_ROWS:
        first = next(value for value in values if isinstance(value, str))
        raise ModelError(
            f"it has {len(times):,} rows, and one value is the expression {excerpt(first)}. A table with expressions "
            f"may have at most {limits.WRITTEN_TABLE_ROWS:,} rows. Give numbers, and put the parameters in the rate."
        )
    return tree_of_tests(times, [names.parse(value) for value in values], linear, TIME)


def tables_outside_run(data: dict[str, Any]) -> Iterator[Diagnostic]:
    """Find the tables that cannot change during the run, in a definition that has its defaults filled in."""
    start, end = data["t_start"], data["t_end"]
    for word, table in () if "t_held" in data else data["tables"].items():
        first, last = table["times"][0], table["times"][-1]
        if first < last and (first >= end or last < start):
            yield Diagnostic(
                ("tables", word),
                f"its times, {first:g} to {last:g}, lie wholly outside the run, {start:g} to {end:g}, so it keeps its "
                f"{'first' if first >= end else 'last'} value throughout. If the run should begin with the table, set "
                f"t_start = {first:g} and t_end = {first + end - start:g}."
                + " If these are a spreadsheet's dates, give the model a start_date and a time_unit."
                * (first >= 10_000 and "start_date" not in data),
            )
