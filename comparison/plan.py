"""What a comparison tests: the ODE's values, when they are taken, and how far a mean may lie from them."""

import math
import warnings
from dataclasses import dataclass, replace
from functools import lru_cache

import numpy as np

from ..kernel.job import Floats
from ..model import Model
from ..model.errors import KurtzError, KurtzWarning, SettingsError
from ..model.system import System
from ..ode import Limit, disease_free_state, held_at, integrate, settle
from ..ode.reproduction import infected_mask
from .expansion import rough_variance

POINTS = 101  # of a course, and of a trajectory that is given no times
_WINDOW_POINTS = 51
_SETTLED = 0.01  # of the margin: how near its equilibrium the ODE must stay throughout the window
_LONGEST = 50  # times the model's own horizon
_EARLY = 0.25  # a run that ends with less than this share of the ODE's infections had no outbreak


@dataclass(frozen=True, eq=False)
class Plan:
    """All in people. What is tested has a column for each compartment, and a row for each time or for the window."""

    times: Floats  # at which the runs are recorded
    tested: Floats  # those of them that are tested, or averaged
    window: tuple[float, float] | None
    course: Floats  # the ODE at `times`
    target: Floats
    margin: Floats
    equilibrium: Floats | None
    settled: bool  # whether the ODE is at its equilibrium throughout the window; true along a trajectory
    course_variance: Floats  # by the linear noise approximation, at `times`; 0 where that is not to be had
    disease_free: Floats  # where a run goes that loses the infection; NaN where that is not known
    at_stake: Floats  # for each of `times`, the share of the ODE's infections that are still to come
    fades: bool  # the infection only dies away in the ODE, so that losing it is no cause of a gap
    outbreak: float | None  # where the ODE's own epidemic ends: the infections that mark a run as having had it
    notices: tuple[str, ...]

    def quantities(self, values: Floats) -> Floats:
        """From (..., times, compartments) to (..., rows, compartments)."""
        chosen = values[..., np.searchsorted(self.times, self.tested), :]
        return chosen.mean(axis=-2, keepdims=True) if self.window else chosen


def margins(target: Floats, tolerance: float) -> Floats:
    return np.maximum(tolerance * abs(target), 1.0)


def at_equilibrium(model: Model) -> Model:
    """The model, started where its ODE would settle if nothing changed with time."""
    limit = settle(held_at(model, model.t_start).system)
    if limit.kind != "equilibrium":
        reason = limit.reason or "it goes round a cycle"
        raise SettingsError(f"from_equilibrium: the ODE of {model.name} reaches none ({reason}). Use its own start.")
    return model.replace(initial=dict(zip(model.initial, limit.state.tolist(), strict=False)))


@lru_cache(maxsize=16)
def make_plan(
    model: Model,
    start: tuple[float, ...],
    scale: float,
    against: str,
    tolerance: float,
    times: tuple[float, ...] | None,
    t_end: float | None,
) -> Plan:
    """`start` is in people, as the stochastic engine rounded it."""
    n = len(model.system.compartments)
    system = replace(model.system, initial=(*(x / scale for x in start[:n]), *start[n:]))
    limit = settle(system)
    equilibrium = limit.state[:n] * scale if limit.kind == "equilibrium" else None
    window, settled, notices = None, True, []
    if against == "trajectory":
        end = system.t_end if t_end is None else t_end
        tested = np.linspace(system.t_start, end, POINTS) if times is None else np.array(times)
    else:
        window, settled = _window(system, limit, scale, tolerance, t_end, times)
        tested = np.linspace(*window, _WINDOW_POINTS) if times is None else np.array(times)
        if equilibrium is None:
            notices.append(
                f"The ODE reaches no equilibrium ({limit.reason or 'it goes round a cycle'}), so its own mean over the "
                "window is shown, and there is no verdict. Compare against the trajectory."
            )
        elif not settled:
            notices.append(f"The ODE has not settled by t = {window[0]:.6g}, where the averaging begins.")
    grid = np.linspace(system.t_start, tested[-1], POINTS)
    apart = abs(grid[:, None] - tested[:: 1 + len(tested) // 1000]).min(axis=1) > 1e-9 * (grid[-1] - grid[0])
    grid = np.union1d(grid[apart], tested)
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", KurtzWarning)  # they are passed on as notices
        counted = bool(system.infected) and len(system.flows) <= 1000
        solution = integrate(system, grid, flows=counted, scale=scale)
    course = solution.values[:, :n] * scale
    infections = np.zeros(len(grid))
    if solution.flows is not None:
        infections = solution.flows @ [flow.infection for flow in system.flows] * scale
    infected = course[:, infected_mask(system)].sum(axis=1)
    ends = equilibrium is not None and not equilibrium[infected_mask(system)].any()
    grew = bool(infected.max() > 1.05 * infected[0])
    ended = counted and grew and ends and infected[-1] < infected.max() / 2
    plan = Plan(
        times=grid,
        tested=tested,
        window=window,
        course=course,
        target=course,
        margin=course,
        equilibrium=equilibrium,
        settled=settled,
        course_variance=rough_variance(system, grid) * scale,
        disease_free=_disease_free(system) * scale,
        at_stake=1 - infections / infections[-1] if infections[-1] > 0 else np.zeros(len(grid)),
        fades=ends and not grew,
        outbreak=_EARLY * float(infections[-1]) if ended else None,
        notices=(*solution.notices, *notices),
    )
    target = equilibrium[None] if window and equilibrium is not None else plan.quantities(course)
    return replace(plan, target=target, margin=margins(target, tolerance))


def _window(
    system: System, limit: Limit, scale: float, tolerance: float, t_end: float | None, times: tuple[float, ...] | None
) -> tuple[tuple[float, float], bool]:
    """The later half of the horizon, moved on if need be until the ODE has settled; and whether it has."""
    state = limit.state[: len(system.compartments)]
    calm = limit.settling_time(_SETTLED * margins(state * scale, tolerance) / scale)
    if times is not None:
        return (times[0], times[-1]), calm <= times[0]
    origin, end = system.t_start, system.t_end if t_end is None else t_end
    begin = (origin + end) / 2
    if t_end is not None:
        begin = max(begin, calm) if calm <= origin + 0.8 * (end - origin) else begin
    elif begin < calm <= origin + _LONGEST * (end - origin):
        step = 10 ** math.floor(math.log10(calm - origin) - 1)
        begin = origin + step * math.ceil((calm - origin) / step)
        end = max(end, begin + (begin - origin) / 2)
    return (begin, end), calm <= begin


def _disease_free(system: System) -> Floats:
    try:
        return disease_free_state(system)
    except KurtzError:
        return np.where(infected_mask(system), 0.0, np.nan)
