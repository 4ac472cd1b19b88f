"""The equivalence test itself: simultaneous intervals for means, and what they say beside a margin.

A plain t interval trusts the sample's variance, which is far too small when the runs that matter are rare. If the
true mean lies h from the sample's because of outcomes at a distance R, the true variance is about s^2 + h R. So each
end of an interval solves h = z sqrt((s^2 + h R) / n), as Wilson's interval does for a proportion. With many runs it
is the t interval. With no spread it is z^2 R / n, and never 0.
"""

from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from ...kernel.job import Floats

ERROR_RATE = 0.05


def critical_value(replicates: float, tests: int) -> float:
    """Return Student's two-sided t, with Bonferroni's correction for the number of tests."""
    from scipy.special import stdtrit

    return float(-stdtrit(replicates - 1, ERROR_RATE / (2 * tests))) if replicates > 1 else np.inf


@dataclass(frozen=True, eq=False)
class Evidence:
    """For each quantity: the sample's mean and variance, and how far below and above the mean a run may lie."""

    mean: Floats
    variance: Floats
    below: Floats
    above: Floats
    nonnegative: NDArray[np.bool_] | bool = True

    def interval(self, replicates: float, tests: int) -> tuple[Floats, Floats]:
        weight = critical_value(replicates, tests) ** 2 / replicates
        if weight == np.inf:
            return self.mean - np.inf, self.mean + np.inf
        down, up = (
            weight * reach / 2 + np.sqrt((weight * reach / 2) ** 2 + weight * self.variance)
            for reach in (self.below, self.above)
        )
        lowest = np.where(self.nonnegative, np.minimum(self.mean, 0), -np.inf)
        return np.maximum(self.mean - down, lowest), self.mean + up


def verdicts(low: Floats, high: Floats, margin: Floats) -> NDArray[np.str_]:
    """Return the verdict on each gap, given its interval and its margin."""
    inside, outside = (-margin <= low) & (high <= margin), (low > margin) | (high < -margin)
    return np.where(inside, "agrees", np.where(outside, "differs", "inconclusive"))


def overall(each: NDArray[np.str_]) -> str:
    """Combine the verdicts on single gaps into one."""
    return "differs" if (each == "differs").any() else "agrees" if (each == "agrees").all() else "inconclusive"
