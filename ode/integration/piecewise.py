"""The ODE in smooth pieces, with events between. A piece ends at a discontinuity, or where a test on counts turns."""

import math
from dataclasses import dataclass
from typing import Any

import numpy as np

from ...kernel import run_errors
from ...kernel.job import Floats
from ...model.errors import SimulationError, UnsupportedError
from ...model.expressions.evaluate import array_function
from ...model.expressions.expression import COMPARISONS, Expr, depending_on, fold, name
from ...model.structure.event_rules import LONGEST_CASCADE, event_conditions
from ...model.system import System
from ..vector_field import Field
from .discontinuities import SHORTEST, Discontinuities, tests_in
from .solver import Solver

_MOST_EVENTS = 5_000  # set off by the counts
PACE_WINDOW = 250  # of those events, over which their pace is measured
_MOST_CROSSINGS = 300  # of the tests in rates; beyond them it is chatter, which is left to the solver's own control
_LOOKS = np.linspace(0, 1, 17)[1:]


class _Piece(Field):
    """A field with time clamped to one piece, since a solver may look beyond the end, where the rates jump."""

    window = (-math.inf, math.inf)

    def motion(self, x: list[float], t: float = 0.0) -> list[float]:
        return super().motion(x, min(max(t, self.window[0]), self.window[1]))

    def rate_jacobian(self, x: Floats, t: float = 0.0, finite: bool = True) -> Floats:
        return super().rate_jacobian(x, min(max(t, self.window[0]), self.window[1]), finite)


def _is_continuous(expr: Expr) -> bool:
    def visit(node: Expr, args: list[bool]) -> bool:
        return node.op == "name" or (node.op not in (*COMPARISONS, "floor") and any(args))

    return fold([expr], visit)[0]


def refuse_equal_counts(system: System) -> None:
    """Refuse an event that waits for a count to be exactly equal to something."""
    for event in system.events:
        sides = [side for test in tests_in([event.when]) if test.op == "eq" for side in test.args]
        counted = depending_on(sides, map(name, system.compartments)) if sides else ()
        if any(side in counted and _is_continuous(side) for side in sides):
            raise UnsupportedError(
                f'{system.name}, event "{event.name}": a count in the ODE is never exactly equal to anything. '
                "Write <= or >= in place of ==."
            )


class PiecewiseIntegrator:
    """Solves the ODE at scale 1. Events follow `model.structure.event_rules`, and counts are not rounded.

    A subclass that carries more than the counts lengthens `y`, and extends `piece` and `assign`.
    """

    def __init__(self, system: System, start: Floats, flows: bool, scale: float) -> None:
        self.system, self.n = system, len(system.compartments)
        self.field = Field(system) if system.autonomous else _Piece(system)
        self.solver = Solver(self.field, start[: self.n], system.t_start, flows, scale=scale)
        self.y, self.switches = np.pad(start[: self.n], (0, self.solver.width - self.n)), start[self.n :].copy()
        self._conditions = event_conditions(event.when for event in system.events)
        self._held, self._spent = [not event.at_start for event in system.events], [False] * len(system.events)
        triggers, steps = tests_in(self._conditions, bends=False), tests_in(system.rates, bends=False)
        counted = depending_on([*triggers, *steps], map(name, system.compartments))
        self._triggers, self._steps = (tuple(t for t in tests if t in counted) for tests in (triggers, steps))
        refuse_equal_counts(system)

    def follow(self, times: Floats) -> tuple[Floats, Floats]:
        """Return, at each time, the compartments with any counted flows, and the parameters that events set."""
        rows, switches = np.empty((len(times), len(self.y))), np.empty((len(times), len(self.switches)))
        t, done, crossings = self.system.t_start, 0, 0
        fired: list[tuple[float, int]] = []  # the time and the index of each event that the counts set off
        breaks = None if self.system.autonomous else Discontinuities(self.system)
        self._fire(t)
        while True:
            passed = int(np.searchsorted(times, t, "right"))
            rows[done:passed], switches[done:passed], done = self.y, self.switches, passed
            if done == len(times):
                counts = rows[:, : self.solver.width]
                counts[(counts < 0) & (counts > -self.solver.slack)] = 0.0
                return rows, switches
            stop = float(times[-1]) if breaks is None else breaks.after(t, float(times[-1]), self._variables())
            inside = times[done : np.searchsorted(times, stop)]
            found, t = self.piece(t, stop, inside, self._triggers + self._steps * (crossings < _MOST_CROSSINGS))
            rows[done : done + len(found)], switches[done : done + len(found)] = found, self.switches
            done, crossings, events = done + len(found), crossings + (t < stop), self._fire(t)
            if t < stop and events:
                fired += [(t, event) for event in events]
                self._check_pace(fired, float(times[-1]))
            if crossings - _MOST_CROSSINGS > 2 * _MOST_EVENTS:
                raise SimulationError(
                    f"{self.system.name}: by t = {t:.6g} the tests on the counts in its events have changed "
                    f"{crossings:,} times, too often for the ODE to follow. Shorten the run."
                )

    def _check_pace(self, fired: list[tuple[float, int]], end: float) -> None:
        """Refuse events that are over the limit, or that are heading over it with no sign of slowing down."""
        if len(fired) <= 2 * PACE_WINDOW:
            return
        first, middle, t = (fired[-1 - k * PACE_WINDOW][0] for k in (2, 1, 0))
        gap, steady = (t - middle) / PACE_WINDOW, t - middle <= 1.001 * (middle - first)
        if len(fired) <= _MOST_EVENTS and not (steady and end - t > gap * (2 * _MOST_EVENTS - len(fired))):
            return
        names = [f'"{self.system.events[e].name}"' for e in sorted({e for _, e in fired[-PACE_WINDOW:]})]
        who = f"event {names[0]} fires" if len(names) == 1 else f"one of the events {', '.join(names)} fires"
        raise SimulationError(
            f"{self.system.name}: near t = {t:.6g}, {who} every {gap:.3g} time units. That is too often for the ODE, "
            f"which follows at most {_MOST_EVENTS:,} firings in a run (here, to t = {end:.6g}). Make the event move "
            "the counts further from its condition, give it once = true, or shorten the run."
        )

    def _variables(self) -> Floats:
        return np.concatenate([self.y[: self.n], self.switches])

    def evaluate(self, exprs: tuple[Expr, ...], t: Any, y: Floats) -> Floats:
        """Evaluate expressions at time t and state y, with the current values of the parameters that events set."""
        function = array_function(exprs, self.system.variables, self.system.parameters)
        return function(t, [*y[: self.n], *self.switches], self.system.values)

    def enter(self, t: float, stop: float, switches: Floats) -> float:
        """Set the field to the piece from `t` to `stop`, and return the last time that belongs to the piece."""
        self.solver.origin, self.field.constants[: len(switches)] = t, switches.tolist()
        latest = math.nextafter(stop, t)
        if isinstance(self.field, _Piece):
            self.field.window = (t, latest)
        return latest

    def piece(self, t: float, stop: float, times: Floats, watched: tuple[Expr, ...]) -> tuple[Floats, float]:
        """Solve to `stop`, or until a watched test turns. Return the rows before that time, and that time."""
        latest = self.enter(t, stop, self.switches)
        if stop - t <= 2 * SHORTEST:
            return np.tile(self.y, (len(times), 1)), stop
        if not watched:
            rows = self.solver.advance(self.y, 0.0, np.append(times, stop) - t)
            self.y = rows[-1]
            return rows[:-1], stop
        before, elapsed = self.evaluate(watched, t, self.y)[:, None], times - t
        for method, strict in (("LSODA", True), ("LSODA", False), ("Radau", False)):
            rows, done, y, reached = np.empty((len(times), len(self.y))), 0, self.y, 0.0
            for step in self.solver.steps(self.y, 0.0, stop - t, method, strict):
                dense, low, reached, y, turned = step.dense_output(), step.t_old, step.t, step.y, False
                for _ in range(14):  # each round narrows the first turn to a sixteenth
                    looks = low + (reached - low) * _LOOKS
                    states = dense(looks)
                    changed = (self.evaluate(watched, np.minimum(t + looks, latest), states) != before).any(axis=0)
                    if not changed.any():
                        break
                    first, turned = int(changed.argmax()), True
                    low, reached, y = looks[first - 1] if first else low, float(looks[first]), states[:, first]
                end = min(t + reached, stop) if turned else stop if reached >= stop - t else t + reached
                if (passed := int(np.searchsorted(times, end))) > done:
                    rows[done:passed], done = dense(elapsed[done:passed]).T, passed
                if turned or end == stop:
                    self.y = y.copy()
                    return rows[:done], end
            self.solver.explain(y, reached)
        raise self.solver.lost(reached)

    def _fire(self, t: float) -> list[int]:
        """Fire, in their order, the events whose conditions have turned true, and say which."""
        due: set[int] = set()
        fired: list[int] = []
        for _ in range(LONGEST_CASCADE):
            holds = self.evaluate(self._conditions, t, self.y).astype(bool).tolist() if self._conditions else []
            due |= {e for e, now in enumerate(holds) if now and not self._held[e] and not self._spent[e]}
            self._held = holds
            if not due:
                return fired
            due.remove(chosen := min(due))
            self._spent[chosen] = self.system.events[chosen].once
            self.assign(chosen, t)
            fired.append(chosen)
        raise run_errors.endless_events(self.system, t)

    def assign(self, chosen: int, t: float) -> None:
        """Carry out one event."""
        event, state = self.system.events[chosen], self._variables()
        targets = [self.system.index[word] for word in event.assign]
        state[targets] = self.evaluate(tuple(event.assign.values()), t, self.y)
        if not np.isfinite(state).all() or any(i < self.n and state[i] < -self.solver.slack for i in targets):
            state[: self.n] *= self.solver.scale
            raise run_errors.bad_assignment(self.system, chosen, t, state)
        self.y, self.switches = np.concatenate([state[: self.n], self.y[self.n :]]), state[self.n :]


@dataclass(frozen=True, eq=False)
class Segment:
    """One smooth piece of a solution."""

    begin: float
    end: float
    start: Floats  # the compartments at `begin`, after any events
    switches: Floats


class RecordingIntegrator(PiecewiseIntegrator):
    """An integrator that keeps its pieces, so that another equation can be solved along them in either direction."""

    def __init__(self, system: System, start: Floats) -> None:
        super().__init__(system, start, flows=False, scale=1.0)
        self.legs: list[Segment] = []

    def piece(self, t: float, stop: float, times: Floats, watched: tuple[Expr, ...]) -> tuple[Floats, float]:
        start = self.y.copy()
        rows, end = super().piece(t, stop, times, watched)
        if end - t > 2 * SHORTEST:
            self.legs.append(Segment(t, end, start, self.switches))
        return rows, end
