"""How far the mean of the runs may lie from the ODE's value, and still agree with it.

A margin is `tolerance` times the ODE's value, with two exceptions. It is not less than a floor, which is usually one
person. And an outcome that the ODE takes to nothing is measured against its own peak, so that the last cases of a
finished epidemic decide no verdict.
"""

import numpy as np
from numpy.typing import ArrayLike, NDArray

from ...kernel.job import Floats

_NOTHING = 1e-9  # of the peak: a long-run value below this is 0, apart from the solver's error
_OVER = 0.01  # of the peak: an outcome that ends below this, and is still falling, is over
_LONG_RUN_PEAK = 0.1  # the share of the peak that stands in for a long-run value of 0


def vanishes(values: Floats, limit: Floats | None = None) -> NDArray[np.bool_]:
    """Say which columns of `values` (times, outcomes) the ODE takes to nothing.

    That is so if the long-run value, `limit`, is 0. It is also so if the course ends in the tail of an epidemic, far
    below its peak and below any level to which it may return later.
    """
    size = abs(values)
    peak, last = size.max(axis=0), size[-1]
    in_tail = (np.arange(len(size))[:, None] >= size.argmax(axis=0)) & (size < _OVER * peak)
    rises_again = (in_tail[:-1] & (np.diff(size, axis=0) > _NOTHING * peak)).any(axis=0)
    over = (last < _OVER * peak) & ~rises_again
    if limit is None:
        return np.asarray(over)
    return np.asarray((peak > 0) & ((abs(limit) <= _NOTHING * peak) | (over & (last < 0.1 * abs(limit)))))


def course_margins(
    values: Floats,
    tolerance: float,
    limit: Floats | None = None,
    floor: ArrayLike = 1.0,
    infected: ArrayLike = False,
) -> Floats:
    """Give the margin of each of the ODE's `values` (times, outcomes) along a trajectory.

    The columns that `infected` marks are totals of infected people. Where the ODE keeps that infection, they have a
    floor only until its first whole case arrives.
    """
    size, gone, floors = abs(values), vanishes(values, limit), np.broadcast_to(floor, values.shape)
    peak = size.max(axis=0)
    arrived = np.maximum.accumulate(size, axis=0) >= floors
    without_floor = np.where(arrived, 1e-12 * peak, np.minimum(floors, tolerance * peak))
    kept = np.asarray(infected, bool) & ~gone & (peak > 0)
    return np.maximum(tolerance * np.where(gone, peak, size), np.where(kept, without_floor, floors))


def level_margins(
    levels: Floats, tolerance: float, peaks: ArrayLike = 0.0, floor: ArrayLike = 1.0, infected: ArrayLike = False
) -> Floats:
    """Give the margin of each long-run level. `peaks` are the largest values on the way there."""
    size, peak = abs(levels), np.asarray(peaks, float)
    gone = size <= _NOTHING * peak
    floors = np.where(np.asarray(infected, bool) & ~gone, 0.0, floor)
    return np.maximum(tolerance * np.where(gone, _LONG_RUN_PEAK * peak, size), floors)
