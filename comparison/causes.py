"""Why a mean parts from the ODE. A cause is named if it is clear of noise and makes up a good part of a gap."""

from collections.abc import Callable

import numpy as np
from numpy.typing import NDArray

from ..ensemble.moments import Moments
from ..kernel.job import Floats
from .intervals import critical_value
from .sample import Sample

_GOOD_PART = 0.25


def find_causes(sample: Sample, offending: NDArray[np.bool_], control: Callable[[], Sample | None]) -> list[str]:
    """`control` gives Gillespie's runs at the same scale, for an engine that is not Gillespie."""
    plan, runs = sample.plan, sample.everyone
    if not offending.any():
        return [] if plan.settled else ["not settled"]
    gap = runs.mean - plan.target

    def explains(part: Floats, *samples: Moments) -> bool:
        error = np.sqrt(sum((s.variance / s.count for s in samples), np.zeros(())))
        z = critical_value(min(s.count for s in samples), int(offending.sum())) if samples else 0.0
        clear = z < np.inf and abs(part) > z * error
        return bool((offending & clear & (part * np.sign(gap) >= _GOOD_PART * abs(gap))).any())

    causes = []
    kept = runs if plan.fades else sample.survivors
    if not kept.count or explains(runs.mean - kept.mean):
        causes.append("extinction")
    exact = control()
    mechanism = exact is not None and explains(runs.mean - exact.everyone.mean, runs, exact.everyone)
    if mechanism and exact is not None:
        kept = exact.everyone if plan.fades else exact.survivors
    own = plan.quantities(plan.course)
    unsettled = not plan.settled and explains(own - plan.target)
    if (kept.count and explains(kept.mean - own, kept)) or not (causes or mechanism or unsettled):
        causes.append("finite-size bias")
    return (
        causes
        + ["step bias" if sample.engine.approximate else "mechanism"] * mechanism
        + ["not settled"] * (not plan.settled)
    )
