"""The times at which a solver must stop: where something jumps or bends with time, and where a rate peaks.

Both are found by interval arithmetic, so no pulse is too short to be seen.
"""

from collections.abc import Sequence
from functools import lru_cache

import numpy as np

from ...kernel.job import Floats
from ...model.errors import UnsupportedError
from ...model.expressions.calculus import enclosure
from ...model.expressions.evaluate import array_function
from ...model.expressions.expression import COMPARISONS, TIME, ZERO, Expr, depending_on, name, names_in, walk
from ...model.expressions.time_table import table_knots
from ...model.system import System

_END = "\0end"  # of an interval; no model can use the name
_MOST_INTERVALS = 400_000
SHORTEST = 1e-100  # a stretch of time in which nothing can happen


def tests_in(exprs: Sequence[Expr], bends: bool = True) -> list[Expr]:
    """Return the expressions that change in steps exactly where the given expressions jump or bend."""
    found = []
    for node in walk(exprs):
        if node.op in (*COMPARISONS, "floor"):
            found.append(node)
        elif bends and node.op in ("min", "max", "abs"):
            found.append(Expr("lt", *(*node.args, ZERO)[:2]))
    return list(dict.fromkeys(found))


class Discontinuities:
    """The times at which a system's rates or conditions jump, bend or peak with time alone."""

    def __init__(self, system: System) -> None:
        self.system = system
        roots = [*system.rates, *(Expr("ne", event.when, ZERO) for event in system.events)]
        counted = depending_on(roots, map(name, system.compartments))
        moving = depending_on(roots, [TIME])
        timed = moving - counted
        above = [arg for node in walk(roots) if node in counted for arg in node.args]
        self.parts = tuple(dict.fromkeys(node for node in (*roots, *above) if node in timed))
        self.tests = tuple(test for test in tests_in(self.parts) if not timed.isdisjoint(test.args))
        self.curves = tuple(dict.fromkeys([*self.parts, *(rate for rate in system.rates if rate in moving)]))
        self.knots = table_knots(roots)
        self._read = [system.index[word] for word in sorted(names_in(*self.curves) & set(system.switches))]
        self._key: tuple[float, ...] | None = None
        self._found = np.empty(0)

    def after(self, t: float, end: float, state: Floats) -> float:
        """Return the time of the next discontinuity, or else `end`. `state` holds the variables."""
        if self.curves and self._key != (key := (end, *state[self._read].tolist())):
            jumps = self.jumps(t, end, state)
            self._key, self._found = key, np.union1d(jumps, self._turns(np.union1d(jumps, [t, end]), state))
        place = np.searchsorted(self._found, t, "right")
        return min(float(self._found[place]), end) if place < len(self._found) else end

    def bounds(self, exprs: tuple[Expr, ...], a: Floats, b: Floats, state: Floats) -> list[Floats]:
        """Return the bounds over each interval, and the values at the interval's ends, with no count at 0."""
        system, n = self.system, len(self.system.compartments)
        x = [*np.maximum(state[:n], 1), *state[n:]]
        low, high = np.split(
            array_function(_enclosed(exprs), (*system.variables, _END), system.parameters)(a, [*x, b], system.values), 2
        )
        value = array_function(exprs, system.variables, system.parameters)
        return [low, high, value(a, x, system.values), value(b, x, system.values)]

    def jumps(self, start: float, end: float, state: Floats) -> Floats:
        """Find the times of the jumps. Each is a table's knot, or the first float at which a test has its new value."""
        knots = self.knots[(start < self.knots) & (self.knots <= end)]
        a, b, found = np.array([start]), np.array([end]), [knots]
        while len(a) and self.tests:
            low, high, first, last = self.bounds(self.tests, a, b, state)
            changes, adjacent = ((first < last) | (first > last)).any(axis=0), np.nextafter(a + SHORTEST, np.inf) >= b
            found.append(b[changes & adjacent])
            unclear = (changes | (low < high).any(axis=0)) & ~adjacent
            a, b = self._split(a[unclear], b[unclear], 8)
        return np.unique(np.concatenate(found))

    def _turns(self, edges: Floats, state: Floats) -> Floats:
        """Find a curve's turning points, by halving intervals until the curve is monotonic on each."""
        a, b, seen = edges[:-1], np.nextafter(edges[1:], -np.inf), [edges]
        with np.errstate(all="ignore"):
            for _ in range(50):
                low, high, first, last = self.bounds(self.curves, a, b, state)
                slack = 1.5 * abs(last - first) + 3e-3 * np.maximum(abs(first), abs(last))
                hiding = (high - low > slack).any(axis=0)
                if not 0 < hiding.sum() < _MOST_INTERVALS / 2:
                    break
                a, b = self._split(a[hiding], b[hiding], 2)
                seen.append(a)
            grid, turns = np.unique(np.concatenate(seen)), [np.empty(0)]
            for values in self.bounds(self.curves, grid, grid, state)[2]:
                moves = np.diff(values)
                clear = np.flatnonzero(abs(moves) > 1e-9 * abs(values[1:]))
                turned = (moves[clear[1:]] > 0) != (moves[clear[:-1]] > 0)
                turns.append(grid[clear[1:][turned]])
        return np.concatenate(turns)

    def _split(self, a: Floats, b: Floats, parts: int) -> tuple[Floats, Floats]:
        if len(a) > _MOST_INTERVALS / 2:
            raise UnsupportedError(
                f"{self.system.name}: after t = {a[0]:.6g} a rate or a condition switches too often to follow, or its "
                "switches cannot be placed. Shorten the run, or look for t cancelling itself, as in t - t."
            )
        cuts = np.linspace(a, b, parts + 1, axis=1)
        a, b = cuts[:, :-1].ravel(), cuts[:, 1:].ravel()
        return a[a < b], b[a < b]


@lru_cache(maxsize=64)
def _enclosed(exprs: tuple[Expr, ...]) -> tuple[Expr, ...]:
    pairs = enclosure(exprs, TIME, name(_END))
    return tuple(pair[side] for side in (0, 1) for pair in pairs)
