"""New infections in periods of equal length, such as years."""

import math

import numpy as np
from numpy.typing import NDArray

from ...kernel.job import Floats
from ...model.errors import SettingsError
from ..settings import positive_number

_ROUNDING = 1e-9  # of a period
_MOST_PERIODS = 10**6


def period_edges(times: Floats, per: float) -> Floats:
    """Return the edges of the whole periods from the first time on. An edge within rounding of a time is that time."""
    per = positive_number("per", per)
    periods = float(times[-1] - times[0]) / per + _ROUNDING
    if not 1 <= periods <= _MOST_PERIODS:
        raise SettingsError(
            f"per: {per:g} does not fit these runs, which go from t = {times[0]:g} to {times[-1]:g}. "
            f"Give a length that makes from 1 to {_MOST_PERIODS:,} periods."
        )
    edges = times[0] + per * np.arange(math.floor(periods) + 1)
    nearest = times[np.minimum(np.searchsorted(times, edges - _ROUNDING * per), len(times) - 1)]
    return np.asarray(np.where(abs(nearest - edges) <= _ROUNDING * per, nearest, edges), np.float64)


def per_period(times: Floats, totals: Floats, edges: Floats) -> dict[str, NDArray[np.generic]]:
    """Turn running totals, (replicates, times), into columns with a row for each replicate and period."""
    counts = np.diff(totals[:, np.searchsorted(times, edges)], axis=1)
    return {
        "replicate": np.repeat(np.arange(len(counts)), len(edges) - 1),
        "start": np.tile(edges[:-1], len(counts)),
        "end": np.tile(edges[1:], len(counts)),
        "infections": counts.ravel(),
    }
