"""Tables over time as data, which expressions look up and never write out.

    table_data             a leaf (value: the `TimeTable`). As a number, it is the address of the table's `packed` array
    table                  (time, data): the table's value at that time
    table_min, table_max   (first time, last time, data): the extremes of that value over the closed interval

Compiled code receives the address as one more constant, so the code is the same for every table. The address is valid
in this process only, and for as long as an expression that holds the leaf is alive.
"""

from __future__ import annotations

import hashlib
from bisect import bisect_right
from collections.abc import Iterable, Sequence
from functools import cached_property
from typing import Any

import numpy as np
from numpy.typing import ArrayLike, NDArray

from .. import limits
from ..errors import LimitError
from .expression import ZERO, Expr, choose, fold, number, rebuild, walk

Floats = NDArray[np.float64]
LOOKUPS = ("table", "table_min", "table_max")
ROWS, DENSITY, HEADER = range(3)  # places in `packed`: the number of rows, and the mean number of rows per unit time
START, END, BASE, RISE, PIECE = range(5)  # places within one piece, and the length of a piece


class TimeTable:
    """Numbers at increasing times. Tables are immutable, and tables with the same content are equal.

    A table of n rows has n + 1 pieces. Piece k holds from time k - 1 until just before time k, and the first and the
    last piece are constant. `packed` has a header, the pieces, and two segment trees of 2 n numbers each, for the
    minimum and the maximum.
    """

    def __init__(self, times: ArrayLike, values: ArrayLike, linear: bool) -> None:
        self.times, self.values, self.linear = np.array(times, float) + 0.0, np.array(values, float) + 0.0, linear
        self.digest = hashlib.sha256(bytes([linear]) + self.times.tobytes() + self.values.tobytes()).hexdigest()
        n = len(self.times)
        self.packed = np.zeros(HEADER + PIECE * (n + 1) + 4 * n)
        self._pieces = pieces = self.packed[HEADER : -4 * n].reshape(n + 1, PIECE)
        self._trees = self.packed[-4 * n :].reshape(2, 2 * n)
        with np.errstate(all="ignore"):
            self.packed[[ROWS, DENSITY]] = n, (n - 1) / (self.times[-1] - self.times[0])
            pieces[:, START], pieces[:, END] = np.append(-np.inf, self.times), np.append(self.times, np.inf)
            pieces[:, BASE], pieces[1:-1, RISE] = np.append(self.values[0], self.values), np.diff(self.values) * linear
        # A leaf covers its row and the float just before it, where rounding may carry a line past the row's value.
        before = self.at_each(np.nextafter(self.times, -np.inf))
        for tree, extreme in zip(self._trees, (np.minimum, np.maximum), strict=True):
            tree[n:], end = extreme(self.values, before), n
            while end > 1:
                first = (end + 1) // 2
                tree[first:end], end = extreme(tree[2 * first : 2 * end : 2], tree[2 * first + 1 : 2 * end : 2]), first
        for array in (self.times, self.values, self.packed):
            array.flags.writeable = False

    def __eq__(self, other: object) -> bool:
        return isinstance(other, TimeTable) and self.digest == other.digest

    def __hash__(self) -> int:
        return hash(self.digest)

    def __reduce__(self) -> tuple[Any, ...]:
        return TimeTable, (self.times, self.values, self.linear)

    def __repr__(self) -> str:
        return f"table_{self.digest[:16]}"

    @property
    def address(self) -> float:
        """The address of `packed`. An address is below 2^53, so a float holds it exactly."""
        return float(self.packed.ctypes.data)

    @cached_property
    def knots(self) -> Floats:
        """The times at which the value jumps or bends."""
        slopes = self.slopes if self.linear else self._pieces[:, BASE]
        return self.times[np.flatnonzero(slopes[1:] != slopes[:-1])]

    @property
    def slopes(self) -> Floats:
        """The slope of each piece."""
        return self._pieces[:, RISE] / (self._pieces[:, END] - self._pieces[:, START])

    def at(self, t: float) -> float:
        """Return the value at one time."""
        start, end, base, rise = self._pieces[bisect_right(self.times.data, t)].tolist()
        return float(base + rise * ((t - start) / (end - start)) if rise else base)

    def at_each(self, t: Any) -> Any:
        """Return the value at each of an array of times."""
        start, end, base, rise = np.moveaxis(self._pieces[np.searchsorted(self.times, t, "right")], -1, 0)
        with np.errstate(all="ignore"):
            return np.where(rise != 0, base + rise * ((t - start) / (end - start)), base)

    def extreme(self, first: Any, last: Any, highest: bool) -> Any:
        """Return the lowest or the highest value over each closed interval of time."""
        tree, better = self._trees[int(highest)], np.maximum if highest else np.minimum
        found = better(self.at_each(first), self.at_each(last))
        low, high = (np.searchsorted(self.times, t, "right") + len(self.times) for t in (first, last))
        while (unfinished := low < high).any():
            ends = better(tree.take(low, mode="clip"), tree.take(high - 1, mode="clip"))
            found = np.where(unfinished, better(found, ends), found)
            low, high = (low + 1) // 2, high // 2
        return found


def look_up(table: TimeTable, time: Expr) -> Expr:
    """Return the expression for a table's value at a time. A table that never changes gives a plain number."""
    if (table.values == table.values[0]).all():
        return number(table.values[0])
    return Expr("table", time, Expr("table_data", value=table))


def table_slope(table: TimeTable, time: Expr) -> Expr:
    """Return the expression for a table's derivative in time, from the right. A step has the derivative 0."""
    slopes = look_up(TimeTable(table.times, table.slopes[1:], linear=False), time)
    return choose(Expr("lt", time, number(table.times[0])), ZERO, slopes)


def table_knots(exprs: Iterable[Expr]) -> Floats:
    """Return, in order, the times at which a table in the expressions jumps or bends. A new piece begins at each.

    A table that is read at a fixed time has none. Nor has a table of expressions, which is made of plain tests on t.
    """
    tables = [node.args[1].value for node in walk(exprs) if node.op == "table" and node.args[0].op != "num"]
    return np.unique(np.concatenate([np.empty(0), *(table.knots for table in tables)]))


def tree_of_tests(times: Sequence[float], values: Sequence[Expr], linear: bool, time: Expr) -> Expr:
    """Write a table as a balanced tree of tests on the time."""
    pieces = [values[0], *values]
    for i in range(1, len(times) if linear else 0):
        if values[i] is not values[i - 1]:
            share = (time - times[i - 1]) / (times[i] - times[i - 1])
            pieces[i] = values[i - 1] + (values[i] - values[i - 1]) * share

    def tree(first: int, last: int) -> Expr:
        if first == last:
            return pieces[first]
        middle = (first + last) // 2
        return choose(Expr("lt", time, number(times[middle])), tree(first, middle), tree(middle + 1, last))

    return tree(0, len(times))


def tables_as_tests(exprs: Sequence[Expr], longest: float = np.inf) -> list[Expr]:
    """Write out each table of up to `longest` rows, for a format that has no tables.

    A table that is read at a fixed time is always written out, since only the rows around that time are needed.
    """

    def visit(node: Expr, args: list[Expr]) -> Expr:
        if node.op != "table":
            return rebuild(node, args)
        time, table, rows = args[0], args[1].value, slice(None)
        if time.op == "num":
            piece = bisect_right(table.times.data, time.value)
            rows = slice(max(piece - 1, 0), piece + 1)
        elif len(table.times) > longest:
            return rebuild(node, args)
        elif len(table.times) > limits.WRITTEN_TABLE_ROWS:
            raise LimitError(
                f"A table of {len(table.times):,} rows cannot be written as a formula, which SBML requires. The limit "
                f"is {limits.WRITTEN_TABLE_ROWS:,} rows. Save the model as TOML, or give the table fewer rows."
            )
        return tree_of_tests(table.times[rows].tolist(), list(map(number, table.values[rows])), table.linear, time)

    return fold(exprs, visit)
