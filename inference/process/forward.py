"""The exact likelihood, by the forward algorithm on the master equation.

A state is the compartments, and the counts of events that later cells read. Between two times, only the states that lie
between the exact observations at both ends are kept. Runs that leave them cannot meet the data, so nothing is lost.
"""

import math
from dataclasses import dataclass
from typing import Any

import numpy as np
from scipy import sparse
from scipy.optimize import linprog

from ...ensemble.uniformisation import Uniformised
from ...kernel.job import Floats
from ...kernel.run_errors import bad_rate
from ...model.errors import LimitError, UnsupportedError
from ...model.expressions.evaluate import array_function
from ...model.expressions.expression import Expr, names_in
from ...model.structure.scaling import jump_rates
from ...ode.integration.solution import require_autonomous
from .observed import Impossible, ObservedProcess

MOST_STATES = 200_000  # between two times
_MOST_STARTS = 32  # whose states are remembered


@dataclass(frozen=True, eq=False)
class Stage:
    """The states between two times. They do not depend on the parameters."""

    states: Floats  # a row for each
    entries: Any  # the state in which each of the last stage's exits begins this one
    exits: Any  # the states that agree with the exact observations at the end
    arrivals: Any  # a CSR matrix whose entries are positions in the flattened table of rates, by flow and state
    depth: int  # the most jumps that are needed to reach a state


def _constraints(process: ObservedProcess, k: int) -> tuple[Floats, Floats]:
    """Return C and y, such that the exact cells at time number k say C state = y. Other cells only weigh states."""
    size, counters, rows, values = len(process.system.compartments), process.counters[k], [], []
    parameters = np.array(process.target.system.values)
    for cell in process.cells[k]:
        series, columns = cell.series, {**cell.variables}
        columns |= {word: size + counters.index(counter) for word, counter in cell.counters.items()}
        if series.kind != "exact" or cell.side or not names_in(*series.arguments).isdisjoint(process.target.steering):
            continue
        if not _is_linear(series.arguments[0], set(columns)):
            continue
        origin = cell.arguments(dict.fromkeys(columns, 0.0), parameters)[0]
        row = np.zeros(size + len(counters))
        for word in columns:
            row[columns[word]] = cell.arguments({w: float(w == word) for w in columns}, parameters)[0] - origin
        rows.append(row)
        values.append(cell.value - origin)
    return np.reshape(rows, (len(rows), size + len(counters))), np.array(values, float)


def _is_linear(expr: Expr, words: set[str]) -> bool:
    """Say whether an expression is a constant plus multiples of some names."""
    moving = [arg for arg in expr.args if names_in(arg) & words]
    scaled = len(moving) == 1 and (expr.op == "mul" or (expr.op == "div" and moving[0] is expr.args[0]))
    return not moving or ((scaled or expr.op in ("add", "neg")) and all(_is_linear(arg, words) for arg in moving))


def _box(starts: Floats, moves: Floats, size: int, rows: Floats, values: Floats) -> tuple[Floats, Floats] | None:
    """Bound each count on the way from some start to the observations, or return None if there is no way.

    The unknowns of the linear programs are the start, the events up to a moment, and the events after that moment.
    """
    width, change = starts.shape[1], moves.T
    middle, end = np.hstack([np.eye(width), change, 0 * change]), np.hstack([np.eye(width), change, change])
    bounds = [*zip(starts.min(axis=0), starts.max(axis=0), strict=True), *[(0, None)] * (2 * len(moves))]
    people, corner = -np.vstack([middle[:size], end[:size]]), []
    given = (people, np.zeros(2 * size), rows @ end, values, bounds)
    if linprog(0 * middle[0], *given).status == 2:
        return None
    for cost in (*middle, *-middle):
        best = linprog(cost, *given)
        corner.append(math.ceil(best.fun - 1e-6) if best.success else -math.inf)
    return np.array(corner[:width], float), -np.array(corner[width:], float)


def _explore(starts: Floats, moves: Floats, low: Floats, high: Floats, place: str) -> tuple[Floats, Any, Any, int]:
    """Return the states that can be reached inside a box, those of the starts (or -1), the jumps, and the depth."""
    numbers: dict[tuple[int, ...], int] = {}
    jumps, steps, depth = [], moves.astype(np.int64), 0

    def numbered(states: Any) -> tuple[Any, list[tuple[int, ...]]]:
        found, fresh = np.full(len(states), -1), []
        for i in np.flatnonzero(((states >= low) & (states <= high)).all(axis=1)):
            if (key := tuple(states[i].tolist())) not in numbers:
                numbers[key] = len(numbers)
                fresh.append(key)
            found[i] = numbers[key]
        if len(numbers) > MOST_STATES:
            raise LimitError(f"{place}: the master equation needs more than {MOST_STATES:,} states to reach this row.")
        return found, fresh

    entries, frontier = numbered(starts.astype(np.int64))
    while frontier:
        origins, states, frontier = np.arange(len(numbers) - len(frontier), len(numbers)), np.array(frontier), []
        for j in np.flatnonzero(steps.any(axis=1)):
            targets, fresh = numbered(states + steps[j])
            jumps.append(np.stack([targets, origins, np.full(len(origins), j)])[:, targets >= 0])
            frontier += fresh
        depth += 1
    states = np.array(list(numbers), float).reshape(len(numbers), len(low))
    return states, entries, np.hstack([np.empty((3, 0), int), *jumps]), depth


class Forward:
    """Raises `UnsupportedError` or `LimitError` if the model does not suit the master equation."""

    def __init__(self, process: ObservedProcess) -> None:
        self.process, system = process, process.system
        require_autonomous(system)
        if (system.stoichiometry % 1).any():
            raise UnsupportedError(f"{system.name}: the master equation needs flows that move whole people.")
        each = np.eye(len(system.flows))
        self._moves = [
            np.column_stack([system.stoichiometry.T, *(process.net(each, j) for _, j in counters)])
            for counters in process.counters
        ]
        self._stages: dict[bytes, list[Stage]] = {}

    def stages(self, start: Floats) -> list[Stage]:
        """Return a stage for each time. They end early, before the first time whose data cannot be reached."""
        if (known := self._stages.get(start.tobytes())) is not None:
            return known
        process, size, stages = self.process, len(start), []
        ends, counted = start[None], list[tuple[int, int]]()
        for k, t in process:
            carried = [
                ends[:, size + counted.index(c)] if c in counted else 0 * ends[:, 0] for c in process.counters[k]
            ]
            starts, (rows, values) = np.column_stack([ends[:, :size], *carried]), _constraints(process, k)
            moves = self._moves[k] * (t > process.system.t_start)
            if (box := _box(starts, moves, size, rows, values)) is None:
                break
            place = next(cells for cells in process.cells[k:] if cells)[0].place
            if not np.isfinite(box).all():
                raise LimitError(f"{place}: the data put no limit on the states that the master equation needs.")
            states, entries, (targets, origins, flows), depth = _explore(starts, moves, *box, place)
            exits = np.flatnonzero(np.isclose(states @ rows.T, values, rtol=1e-9, atol=1e-9).all(axis=1))
            if not exits.size:
                break
            order, count = np.argsort(targets, kind="stable"), len(states)
            firsts = np.searchsorted(targets[order], np.arange(count + 1))
            arrivals = sparse.csr_array(((flows * count + origins)[order], origins[order], firsts), (count, count))
            stages.append(Stage(states, entries, exits, arrivals, depth))
            ends, counted = states[exits], process.counters[k]
        kept = list(self._stages.items())[1 - _MOST_STARTS :]
        self._stages = dict([*kept, (start.tobytes(), stages)])
        return stages

    def __call__(self, point: Floats) -> float | Impossible:
        process, system = self.process, self.process.system
        parameters, start = process.at(point)
        function = array_function(jump_rates(system), system.variables, system.parameters)
        stages, size, value, chances, now = self.stages(start), len(start), 0.0, np.ones(1), system.t_start
        for (k, t), stage in zip(process, stages, strict=False):
            rates = function(0.0, stage.states.T[:size], parameters[process.order], 1.0)
            rates[~self._moves[k].any(axis=1)] = 0
            faulty = ~(np.isfinite(rates) & (rates > -1e-12))
            sound = np.where(faulty.any(axis=0), 0.0, np.maximum(rates, 0))  # a run stays where a rate is at fault
            pattern, inside = stage.arrivals, stage.entries >= 0
            arrivals = sparse.csr_array((sound.take(pattern.data), pattern.indices, pattern.indptr), pattern.shape)
            chain = Uniformised(arrivals, sound.sum(axis=0))
            chain.require_feasible(t - now, system.name, "Narrow the ranges of the rates.")
            chances = np.bincount(stage.entries[inside], chances[inside], len(stage.states)).astype(float)
            chances, now = chain.evolve(chances, t - now, stage.depth), t
            if faulty.any() and (met := np.argwhere(faulty & (chances > 0))).size:
                flow, state = met[0]
                raise bad_rate(system, system.flows[flow].name, rates[flow, state], t, stage.states[state, :size])
            chances, states = chances[stage.exits], stage.states[stage.exits]
            if not chances.any():
                return self._unreachable(k)
            with np.errstate(divide="ignore"):
                events = dict(zip(process.counters[k], states.T[size:], strict=True))
                found = process.weigh(k, np.log(chances), states, events, parameters)
            if isinstance(found, Impossible):
                return found
            value, chances = value + found.max(), np.exp(found - found.max())
        if len(stages) < len(process.cells):
            return self._unreachable(len(stages))
        return float(value + math.log(chances.sum()))

    def _unreachable(self, k: int) -> Impossible:
        cells = next(cells for cells in self.process.cells[k:] if cells)
        return Impossible(next((cell for cell in cells if cell.series.kind == "exact"), cells[0]))
