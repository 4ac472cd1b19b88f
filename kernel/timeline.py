"""Rates that depend on time, and events, for the exact loops.

Between two jumps the state holds still, so interval arithmetic can bound every rate over a *window* of time. A loop
proposes jumps at the upper bounds and accepts each with the chance rate / bound. That is thinning (Lewis and
Shedler, 1979): it is exact, no rate is frozen, and no pulse is too short to be seen. A window also ends before any
event's condition could turn, so windows shrink onto that instant, to the last bit. They never depend on output times.
"""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from ..model.expressions.calculus import enclosure
from ..model.expressions.expression import TIME, Expr
from ..model.limits import COUNT
from ..model.structure.event_rules import LONGEST_CASCADE, event_conditions
from ..model.structure.scaling import at_scale
from ..model.system import System
from . import exit_status
from .codegen.optimise import WINDOW_END
from .codegen.program import STATE, Program, compile_program
from .intrinsics import call
from .jit import inline, inner
from .job import Floats, Job

_VALUES, _BOUNDS, _CONDITIONS, _ASSIGNMENTS = range(4)  # the program's functions; each event has its own last one
_ONCE, _AT_START, _HELD, _DUE, _SPENT, _SIZE, _TARGETS = range(7)  # columns of the table of events
_WIDTH, _NARROWEST = range(2)  # of the next window, and how many in a row were one bit wide


class Timeline(NamedTuple):
    """One loop's working arrays."""

    functions: NDArray[np.int64]
    environment: Floats
    start: Floats  # the environment at t_start
    values: Floats  # the rates, then any other expressions, as of the last `evaluate`
    bounds: Floats  # upper bounds of the rates, their lower bounds, and the same for the conditions
    scratch: Floats
    window: Floats
    events: NDArray[np.int64]
    rates: int
    compartments: int


@dataclass(frozen=True, eq=False)
class Schedule:
    """The compiled part of a timeline, which all jobs on one structure share."""

    program: Program
    rates: int
    values: int

    def timeline(self, job: Job) -> Timeline:
        system = job.model.system
        events = np.zeros((len(system.events), _TARGETS + len(system.variables)), np.int64)
        for row, event in zip(events, system.events, strict=True):
            row[[_ONCE, _AT_START, _SIZE]] = event.once, event.at_start, len(event.assign)
            row[_TARGETS : _TARGETS + len(event.assign)] = [system.index[target] for target in event.assign]
        start = self.program.environment(job)
        return Timeline(
            functions=self.program.addresses,
            environment=start.copy(),
            start=start,
            values=np.zeros(self.values),
            bounds=np.zeros(2 * (self.rates + len(events))),
            scratch=np.zeros(len(events) + len(system.variables)),
            window=np.zeros(2),
            events=events,
            rates=self.rates,
            compartments=len(system.compartments),
        )


def compile_schedule(system: System, rates: Sequence[Expr], others: Sequence[Expr] = ()) -> Schedule:
    """Compile `rates` and `others`, which are in people and `SCALE`. Only the rates are bounded."""
    conditions = event_conditions(at_scale([event.when for event in system.events], system.compartments, 0))
    bounds = [
        pair[side] for group in (rates, conditions) for side in (1, 0) for pair in enclosure(group, TIME, WINDOW_END)
    ]
    assignments = [
        [at_scale([value], system.compartments, target in system.compartments)[0] for target, value in assign.items()]
        for assign in (event.assign for event in system.events)
    ]
    program = compile_program([[*rates, *others], bounds, conditions, *assignments], system)
    return Schedule(program, len(rates), len(rates) + len(others))


@inner
def restart(line: Timeline) -> float:
    """Go back to the start, and give its time."""
    for i in range(len(line.start)):
        line.environment[i] = line.start[i]
    line.window[_WIDTH], line.window[_NARROWEST] = 1.0, 0.0
    for event in line.events:
        event[_HELD], event[_DUE], event[_SPENT] = 1 - event[_AT_START], 0, 0
    return float(line.start[0])


@inline
def evaluate(line: Timeline, t: float) -> bool:
    """Fill `values`, and say whether the rates are all finite and not negative."""
    line.environment[0] = t
    call(line.functions[_VALUES], line.environment, line.values, 0)
    sound = True
    for j in range(line.rates):
        sound &= (line.values[j] >= 0) & (line.values[j] < math.inf)
    return sound


@inner
def open_window(line: Timeline, t: float) -> tuple[int, float]:
    """Fill `bounds` for a window that begins at t, and return an exit status and the window's end."""
    n, m, bounds = line.rates, len(line.events), line.bounds
    while True:
        width = line.window[_WIDTH]
        narrowest = t + width / 2 == t
        end = np.nextafter(t, math.inf) if narrowest else t + width
        line.environment[0], line.environment[1] = t, t if narrowest else end
        call(line.functions[_BOUNDS], line.environment, bounds, 0)
        high = low = 0.0
        doubtful = False
        for j in range(n):
            high += max(bounds[j], 0.0) if bounds[j] == bounds[j] else math.inf
            if bounds[n + j] >= 0:
                low += bounds[n + j]
            else:
                doubtful = True
        decided = True
        for e in range(m):
            decided &= bounds[2 * n + e] == bounds[2 * n + m + e]
        # Loose bounds cost only rejected proposals: allow one in a window, or one in ten.
        if narrowest or (decided and high < math.inf and ((high - low) * width <= 1 or high <= 1.1 * low)):
            break
        line.window[_WIDTH] = width / 2
    if (doubtful or narrowest) and not evaluate(line, t):
        return exit_status.BAD_RATE, t
    line.window[_NARROWEST] = line.window[_NARROWEST] + 1 if narrowest else 0
    return exit_status.STUCK if line.window[_NARROWEST] > 10_000 else exit_status.DONE, end


@inline
def widen(line: Timeline) -> None:
    """Double the next window. This is for when a window has ended with no proposal in it."""
    line.window[_WIDTH] *= 2


@inline
def narrow(line: Timeline) -> None:
    line.window[_WIDTH] /= 2


@inner
def fire_events(line: Timeline, t: float) -> tuple[int, int]:
    """Fire, in their order, the events whose conditions have turned true. Return an exit status and their number."""
    line.environment[0] = t
    for fired in range(LONGEST_CASCADE):
        call(line.functions[_CONDITIONS], line.environment, line.scratch, 0)
        chosen = -1
        for e in range(len(line.events) - 1, -1, -1):
            event, holds = line.events[e], line.scratch[e] != 0
            if holds and not event[_HELD] and not event[_SPENT]:
                event[_DUE] = 1
            event[_HELD] = holds
            if event[_DUE]:
                chosen = e
        if chosen < 0:
            return exit_status.DONE, fired
        event = line.events[chosen]
        event[_DUE], event[_SPENT] = 0, event[_ONCE]
        call(line.functions[_ASSIGNMENTS + chosen], line.environment, line.scratch, 0)
        sound = True
        for k in range(event[_SIZE]):
            target, value = event[_TARGETS + k], line.scratch[k]
            if target < line.compartments:
                value = np.floor(value + 0.5)
                sound &= value >= 0
            sound &= abs(value) < math.inf
            line.environment[STATE + target] = value
        if not sound:
            return exit_status.BAD_ASSIGNMENT + chosen, fired
    return exit_status.ENDLESS_EVENTS, 0


@inner
def record(line: Timeline, size: int, fired: Floats, row: Floats) -> bool:
    """Write the variables, then the flows' counts if there is room. Say whether every count is exact."""
    exact = True
    for i in range(size):
        row[i] = line.environment[STATE + i]
        exact &= i >= line.compartments or row[i] <= COUNT
    for j in range(len(row) - size):
        row[size + j] = fired[j]
    return exact
