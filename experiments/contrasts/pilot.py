"""Whether a contrast should give each flow a random stream of its own.

That keeps two arms close after their rates differ, but it takes many times as long as the ordinary engine. The better
method has the smaller product of variance and cost (Hammersley and Handscomb, 1964). Costs are estimated and no clock
is read, so a seed gives the same choice on any machine.
"""

from collections.abc import Callable

import numpy as np

from ...kernel.job import Floats
from ...model.errors import LimitError, SimulationError, UnsupportedError

PILOT_REPLICATES = 32
_MOST_SHARE = 0.15  # of the cost of the ordinary main run, that the pilot may add
_MOST_GAIN = 100  # in variance, that so few replicates can show


def pairing_pays(pilot: Callable[[bool], Floats], ordinary_cost: float, paired_cost: float, replicates: int) -> bool:
    """Say whether pairing divides the variance of the differences by more than it multiplies the cost.

    `pilot(paired)` returns the outcomes at the horizon, as (arms, `PILOT_REPLICATES`, outcomes) with the baseline
    first. The gain is the geometric mean over all the differences that vary.
    """
    if paired_cost <= ordinary_cost:
        return True
    too_dear = PILOT_REPLICATES * (ordinary_cost + paired_cost) > _MOST_SHARE * replicates * ordinary_cost
    if too_dear or paired_cost >= _MOST_GAIN * ordinary_cost:
        return False
    try:
        ordinary = _variances(pilot(False))
        if not (varies := np.isfinite(ordinary) & (ordinary > 0)).any():
            return False
        left = _variances(pilot(True))[varies] / ordinary[varies]
    except (LimitError, SimulationError, UnsupportedError):  # only an error in the user's own replicates is reported
        return False
    return bool(np.exp(np.log(np.maximum(left, 1 / _MOST_GAIN)).mean()) * paired_cost < ordinary_cost)


def _variances(ends: Floats) -> Floats:
    with np.errstate(all="ignore"):
        return np.asarray((ends[1:] - ends[0]).var(axis=1))
