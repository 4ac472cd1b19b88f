"""Why a mean differs from the ODE.

The gap is split into parts, one cause after another. A cause is named if its part is clear of noise, and makes up a
quarter or more of a gap that decides the verdict.
"""

import numpy as np
from numpy.typing import NDArray

from ...ensemble.moments import Moments
from ...kernel.job import Floats
from ...model.errors import KurtzError
from ...ode import Field, settle
from ...ode.equilibria.newton import spectrum
from .delays import delayed_ode
from .intervals import critical_value
from .margins import level_margins
from .plan import Plan
from .sample import Sample

Mask = NDArray[np.bool_]
_GOOD_PART = 0.25
_PROBES = (0.02, 0.15, 0.5, 0.85, 0.98)  # quantiles: the runs from whose last states the ODE is followed


def find_causes(sample: Sample, offending: Mask, control: Sample | None, approximate: bool) -> list[str]:
    """Name the causes of the `offending` gaps. `control` has Gillespie's runs, for an engine that is not Gillespie."""
    plan, runs = sample.plan, sample.everyone
    gap = runs.mean - plan.target

    def explains(part: Floats, *samples: Moments) -> bool:
        error = np.sqrt(sum((s.variance / s.count for s in samples), np.zeros(())))
        z = critical_value(min(s.count for s in samples), int(offending.sum())) if samples else 0.0
        clear = z < np.inf and abs(part) > z * error
        return bool((offending & clear & (part * np.sign(gap) >= _GOOD_PART * abs(gap))).any())

    found = dict.fromkeys(("extinction", "other stable state", "timing", "finite-size bias"), False)
    if not plan.fades:
        found["extinction"] = not sample.survivors.count or explains(runs.mean - sample.survivors.mean)
    by_engine = control is not None and explains(runs.mean - control.everyone.mean, runs, control.everyone)
    exact = control if by_engine and control is not None else sample
    kept = exact.everyone if plan.fades else exact.survivors
    courses, extinct = exact.first_runs()
    courses = courses if plan.fades else courses[~extinct]
    if (elsewhere := _at_other_stable_state(plan, courses, offending)).any():
        everyone, courses = plan.quantities(courses).mean(axis=0), courses[~elsewhere]
        kept = _moments(plan.quantities(courses))
        found["other stable state"] = not kept.count or explains(everyone - kept.mean)
    expected = plan.quantities(plan.course)
    if (delayed := delayed_ode(plan, courses)) is not None:
        delayed = plan.quantities(delayed)
        found["timing"] = explains(delayed.mean(axis=0) - expected, _moments(delayed))
        kept, expected = _moments(plan.quantities(courses) - delayed), np.zeros(())
    biased = bool(kept.count) and explains(kept.mean - expected, kept)
    found["finite-size bias"] = biased or not (by_engine or any(found.values()))
    return [cause for cause, holds in found.items() if holds] + [
        "step bias" if approximate else "mechanism"
    ] * by_engine


def _moments(rows: Floats) -> Moments:
    moments = Moments()
    moments.add(rows)
    return moments


def _at_other_stable_state(plan: Plan, courses: Floats, offending: Mask) -> Mask:
    """Say which runs end nearest to a stable equilibrium that the ODE does not go to."""
    reference, own = plan.reference, plan.reference.equilibrium
    system, last = reference.limit.system, courses[:, -1, : reference.size]
    if own is None or not len(courses) or not offending.any() or plan.times[-1] < system.t_start:
        return np.zeros(len(courses), bool)
    order = plan.quantities(courses)[:, offending][:, -1].argsort(kind="stable")
    states, field, width = [own], Field(system), 2 * level_margins(own, plan.tolerance)
    for run in dict.fromkeys(order[(np.array(_PROBES) * len(order)).astype(int)].tolist()):
        try:
            limit = settle(system, last[run] / reference.scale)
        except KurtzError:
            continue
        state = limit.state * reference.scale
        # A closed epidemic may end anywhere on a line of equilibria, none of which attracts. That is not this cause.
        attracts = limit.kind == "equilibrium" and (spectrum(field, limit.state).real < 0).all()
        if attracts and all((abs(state - known) > width).any() for known in states):
            states.append(state)
    return np.asarray(np.linalg.norm(last[:, None] - np.array(states), axis=2).argmin(axis=1) > 0)
