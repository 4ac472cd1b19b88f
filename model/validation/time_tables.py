"""Quantities given at some times, and interpolated between them."""

from collections.abc import Iterator
from itertools import pairwise
from typing import Any

from .. import limits
from ..errors import ModelError
from ..expressions.expression import TIME, Expr, choose, number
from .error_list import AlreadyReportedError, Diagnostic
from .scope import Names
from .validators import finite, formula, list_of, one_of, record, sound

INTERPOLATION = one_of("linear", "step")
TABLE = record(
    {"times": list_of(finite), "values": list_of(formula), "interpolation": INTERPOLATION},
    ["times", "values"],
)


def lower_table(table: dict[str, Any], names: Names) -> Expr:
    """Turn a table into a balanced tree of tests on t. The value is constant outside the table's times."""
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
