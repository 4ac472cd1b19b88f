"""The solution of a system's ODE at given times."""

import warnings
from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike

from ...kernel.job import Floats
from ...model.errors import KurtzWarning, LimitError, SettingsError, UnsupportedError
from ...model.system import System
from ..compiled.problem import solve_one
from ..equilibria.newton import invadable
from .discontinuities import Discontinuities
from .piecewise import PiecewiseIntegrator
from .solver import RTOL, Solver

MAX_EQUATIONS = 5_000  # compartments and counted flows; the solver holds a dense square matrix of them
_MANY_KNOTS = 100  # SciPy takes about as long for this many pieces as compiling does


@dataclass(frozen=True, eq=False)
class Solution:
    """The ODE's variables at each time, with the cumulative flows if they were asked for."""

    values: Floats  # (times, variables)
    flows: Floats | None  # (times, flows): cumulative since t_start
    notices: tuple[str, ...] = ()


def require_autonomous(system: System) -> None:
    """Refuse a system that has events, or rates that depend on time."""
    if not system.autonomous:
        what = "has events" if system.events else "has rates that depend on t"
        raise UnsupportedError(
            f"{system.name} {what}, and this needs a model that does not change with time. Take a scenario without "
            "them, or hold it as it is at one time with kurtz.ode.held_at(model, t)."
        )


def starting_state(system: System, start: ArrayLike | None) -> Floats:
    """Check the given start and return it as an array. The default is the system's own start."""
    state = np.array(system.initial if start is None else start, float)
    counts = state.ravel()[: len(system.compartments)]
    if state.shape != (len(system.variables),) or not np.isfinite(state).all() or (counts < 0).any():
        raise SettingsError(f"start: {start!r} must give a count of 0 or more for each of {system.variables}.")
    return state


def checked_times(system: System, times: ArrayLike) -> Floats:
    """Check that the times are in order and not before the start, and return them as an array."""
    grid = np.asarray(times, float)
    if grid.ndim != 1 or (
        len(grid) and not (system.t_start <= grid[0] and grid[-1] < np.inf and (grid[1:] >= grid[:-1]).all())
    ):
        raise SettingsError(f"times: {times!r} must be an increasing list that begins at {system.t_start:g} or later.")
    return grid


def integrate(
    system: System,
    times: ArrayLike,
    start: ArrayLike | None = None,
    flows: bool = False,
    *,
    scale: float = 1.0,
    compiled: bool = False,
) -> Solution:
    """Solve from `start` at `t_start`. All is at scale 1: `scale` only turns counts into people in error messages.

    Machine code is tried first if `compiled` is set, or if the model has a long table, since SciPy is slow to restart
    at each row. The choice never depends on what was solved before.
    """
    state, grid, v = starting_state(system, start), checked_times(system, times), len(system.variables)
    if (width := len(system.compartments) + flows * len(system.flows)) > MAX_EQUATIONS:
        raise LimitError(
            f"{system.name}: counting the flows makes {width} equations, and the limit is {MAX_EQUATIONS}. "
            "Run it without flows."
        )
    worthwhile = compiled or (not system.autonomous and len(Discontinuities(system).knots) > _MANY_KNOTS)
    if worthwhile and len(grid) and (rows := solve_one(system, state, grid, flows, RTOL)) is not None:
        return Solution(rows[:, :v], rows[:, v:] if flows else None)
    solution = solve_with_scipy(system, grid, state, flows, scale)
    for notice in solution.notices:
        warnings.warn(notice, KurtzWarning, stacklevel=2)
    return solution


def solve_with_scipy(system: System, times: Floats, start: Floats, flows: bool, scale: float = 1.0) -> Solution:
    """Solve by the path that copes with stiffness, and that explains each fault in an error or a notice."""
    course, n = PiecewiseIntegrator(system, start, flows, scale), len(system.compartments)
    rows, switches = course.follow(times)
    notices = _notices(course.solver, rows[:, :n])
    return Solution(np.hstack([rows[:, :n], switches]), rows[:, n:] if flows else None, notices)


def _notices(solver: Solver, states: Floats) -> tuple[str, ...]:
    system = solver.field.system
    notices = [
        f'{system.name}: "{system.compartments[i]}" goes negative in the ODE by t = {t:.4g}, since a flow goes on '
        "taking from it when it is empty. Make that flow's rate fall to 0 with it."
        for i, t in solver.negative.items()
    ]
    if solver.sunk and not solver.negative:
        last, depth = states[-1], max(solver.sunk.values())
        sunk = np.isin(np.arange(len(last)), list(solver.sunk))
        gone = sunk & (last <= 1e3 * depth)
        if (sunk & ~gone).any() or invadable(solver.field, last, gone):
            names = ", ".join(f'"{system.compartments[i]}"' for i in sorted(solver.sunk))
            notices.append(
                f"{system.name}: {names} fell below {depth:.0e} in the ODE, too low to follow. Whether and when it "
                "comes back after that cannot be trusted."
            )
    return tuple(notices)
