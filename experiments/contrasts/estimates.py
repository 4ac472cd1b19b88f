"""Estimates from the paired runs of two arms. Each argument has one value for each replicate."""

import math

import numpy as np

from ...comparison.verdicts.intervals import Evidence, critical_value
from ...kernel.job import Floats


def half_width(gaps: Floats, apart: float, is_indicator: bool = False, tests: int = 1) -> float:
    """Return half the width of the 95% interval for the mean of `gaps`.

    Pairs seldom differ in some outcomes, so the interval allows for one unseen pair that differs as much as runs do.
    `apart` is the variance that the gaps would have between independent runs.
    """
    reach = 1.0 if is_indicator else max(abs(gaps - gaps.mean()).max(), math.sqrt(apart))
    evidence = Evidence(np.zeros(()), np.asarray(gaps.var(ddof=1)), np.zeros(()), np.array(reach))
    return float(evidence.interval(len(gaps), tests)[1])


def ratio_interval(top: Floats, bottom: Floats, top_half: float, bottom_half: float) -> tuple[float, float]:
    """Return Fieller's (1954) interval for mean(top) / mean(bottom), where the true mean of `bottom` is above 0.

    The interval holds each r for which mean(top - r * bottom) may be 0. The last two arguments are the half-widths of
    the two means. If `bottom` may be 0, one end or both are infinite. If it is clearly not above 0, both are NaN.
    """
    x, y, count = float(top.mean()), float(bottom.mean()), len(top)
    if not y + bottom_half > 0:
        return math.nan, math.nan
    shared = critical_value(count, 1) ** 2 * float((top - x) @ (bottom - y)) / (count - 1) / count
    a, b, c = y * y - bottom_half**2, x * y - shared, x * x - top_half**2  # a r^2 - 2 b r + c <= 0
    square = b * b - a * c
    if a > 0:
        return (b - math.sqrt(max(square, 0))) / a, (b + math.sqrt(max(square, 0))) / a
    if a == 0 or square <= 0:
        return -math.inf, math.inf
    # There are two rays, and one of them has `bottom` below 0. The sign of `top` where `bottom` is 0 tells which.
    first, last = sorted((b + side * math.sqrt(square)) / a for side in (-1, 1))
    return (last, math.inf) if x - shared / bottom_half**2 * y > 0 else (-math.inf, first)


def chance_lower(base: Floats, arm: Floats) -> tuple[float, float]:
    """Return the chance that a run of the arm ends below an independent run of the baseline, and its half-width.

    A tie counts as half. This is the Mann-Whitney statistic without the pairs that share their random numbers, so it
    does not depend on how well they are paired.
    """

    def below(values: Floats, limits: Floats) -> Floats:
        ordered = np.sort(values)
        return np.asarray((np.searchsorted(ordered, limits, "left") + np.searchsorted(ordered, limits, "right")) / 2)

    if np.isnan(base).any() or np.isnan(arm).any():
        return math.nan, math.nan
    count, own = len(base), _wins(base, arm)
    as_base, as_arm = (below(arm, base) - own) / (count - 1), (count - below(base, arm) - own) / (count - 1)
    return float(as_base.mean()), half_width(as_base + as_arm, 0, True)


def chance_lower_by_draw(base: Floats, arm: Floats, base_again: Floats, arm_again: Floats) -> tuple[float, float]:
    """Do as `chance_lower`, where each draw of the parameters was run again with other random numbers."""
    wins = (_wins(base, arm_again) + _wins(base_again, arm)) / 2
    return float(wins.mean()), half_width(wins, 0, True)


def _wins(base: Floats, arm: Floats) -> Floats:
    return np.asarray((1 + np.sign(base - arm)) / 2)
