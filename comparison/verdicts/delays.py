"""The ODE's course at the delay of each run: what the runs would be if chance did nothing but shift them in time."""

from dataclasses import replace

import numpy as np

from ...kernel.job import Floats
from ...model.errors import KurtzError
from ...model.outcomes import Paths
from ...ode.reproduction_number.next_generation import infected_mask
from .plan import Plan

_SHAPE_LEFT = 0.25  # delays explain the runs if they leave at most this share of the squared distance to the ODE
_SEED_LOGS = np.linspace(-6, 2.5, 18)
_FEW_CASES = 0.02  # of the people at the start


def delayed_ode(plan: Plan, courses: Floats) -> Floats | None:
    """Return, for each run's courses, those of the ODE at the delay that fits best. None if they have another shape."""
    if len(courses) < 2 or plan.times[-1] == plan.reference.system.t_start:
        return None
    choices = 401 if plan.course.size < 20_000 else 41
    try:
        candidates = [_shifted(plan, choices), *_reseeded(plan, choices)]
        options = np.concatenate([plan.courses(paths) for paths in candidates])
    except KurtzError:
        return None
    counts = plan.course[:, : plan.reference.size]
    sizes = np.sqrt(abs(counts).max(axis=0)) + 1  # that of the noise, so that a small compartment's counts for little
    fitted, left, before = np.empty(courses.shape), 0.0, 0.0
    for rows in _stretches(plan):
        runs, fits = (
            ((x[:, rows, : len(sizes)] - counts[rows]) / sizes).reshape(len(x), -1) for x in (courses, options)
        )
        distances = (runs**2).sum(axis=1)[:, None] - 2 * runs @ fits.T + (fits**2).sum(axis=1)
        fitted[:, rows] = options[:, rows][distances.argmin(axis=1)]
        left, before = left + distances.min(axis=1).sum(), before + (runs**2).sum()
    return fitted if left < _SHAPE_LEFT * before else None


def _stretches(plan: Plan) -> list[slice]:
    """Cut the times into stretches with a delay each. Only round a cycle do runs go on drifting apart."""
    period, size = plan.reference.limit.period, len(plan.times)
    length = size if period is None else max(5, int(size * period / (plan.times[-1] - plan.times[0])))
    return [slice(first, first + length) for first in range(0, size, length)]


def _shifted(plan: Plan, choices: int) -> Paths:
    """Return the whole solution, earlier and later."""
    from scipy.interpolate import make_interp_spline

    start = plan.reference.system.t_start
    span, steps = plan.times[-1] - start, np.linspace(-1, 1, choices)
    delays = min(span / 2, plan.reference.limit.period or span) * steps * abs(steps)  # finest about no delay
    ode, _ = plan.reference.solve(start + 1.5 * span * np.linspace(0, 1, 3000) ** 1.5)
    times = np.maximum(plan.times - delays[:, None], start)
    flows = None if ode.flows is None else make_interp_spline(ode.times, ode.flows, 1)(times)
    return replace(plan.ode, values=make_interp_spline(ode.times, ode.values, 1)(times), flows=flows)


def _reseeded(plan: Plan, choices: int) -> list[Paths]:
    """Return solutions from fewer and more first cases, if those are few.

    That is how luck among the first cases acts. It delays the epidemic, and leaves births and interventions on time.
    """
    from scipy.interpolate import make_interp_spline

    system = plan.reference.system
    start, infected = np.array(system.initial), np.flatnonzero(infected_mask(system))
    if not 0 < start[infected].sum() < _FEW_CASES * system.count_people(start):
        return []
    solutions = []
    for log in _SEED_LOGS:
        seeded = start.copy()
        seeded[infected] *= np.exp(log)
        solutions.append(plan.reference.solve(plan.times, replace(system, initial=tuple(seeded.tolist())))[0])
    logs = np.linspace(_SEED_LOGS[0], _SEED_LOGS[-1], choices)
    values = make_interp_spline(_SEED_LOGS, [solution.values for solution in solutions])(logs)
    flows = None if plan.ode.flows is None else make_interp_spline(_SEED_LOGS, [s.flows for s in solutions])(logs)
    return [replace(plan.ode, values=np.maximum(values, np.minimum(plan.ode.values, 0)), flows=flows)]
