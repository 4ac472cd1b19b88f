"""An interval for R0 from a maximum of the process's likelihood, which has no gradient and may be noisy."""

import math
from collections.abc import Callable

import numpy as np
from scipy.special import logsumexp

from ..kernel.job import Floats
from .priors import Priors
from .process import ProcessLikelihood
from .process.smoothing import adjusted_profile
from .results import Fit, Interval

_REACH, _VALUES, _REPEATS = 3.5, 21, 4  # of the path: its standard errors each way, its points, and the passes at each


def _covariance(height: Callable[[Floats], float], size: int, rng: np.random.Generator) -> Floats | None:
    """Fit a quadratic to heights about the origin, and again to heights spread as the first quadratic advises."""
    (rows, columns), covariance = np.triu_indices(size), np.eye(size) / 2
    for _ in range(2):
        z = rng.multivariate_normal(np.zeros(size), 2 * covariance, 8 * (1 + size + len(rows)))
        heights = np.array([height(own) for own in z])
        kept = np.isfinite(heights) & (heights >= np.sort(heights)[len(z) // 5])
        design = np.column_stack([np.ones(len(z)), z, z[:, rows] * z[:, columns]])[kept]
        upper = np.zeros((size, size))
        upper[rows, columns] = np.linalg.lstsq(design, heights[kept], rcond=None)[0][1 + size :]
        sizes, vectors = np.linalg.eigh(-upper - upper.T)
        # Each variance is about 1 in these units, so no direction can have more than their sum.
        covariance = vectors / np.maximum(sizes, 1 / size) @ vectors.T
    return covariance if sizes.min() > 0 else None


def r0_interval(
    fit: Fit, priors: Priors, likelihood: ProcessLikelihood, r0: Callable[[Floats], float]
) -> Interval | None:
    """Profile R0 along the line on which a quadratic says that R0 changes at the least cost in likelihood.

    Return None where that cannot be relied on, as when a name is not identified.
    """
    if fit.remarks:
        return None
    rng, best = np.random.default_rng([fit.seed, 2]), np.array(list(fit.estimates.values()))
    low, high = np.array(list(fit.intervals.values())).T
    logged = low > 0
    widths = np.where(logged, np.log(np.where(logged, high, 1) / np.where(logged, low, 1)), high - low) / 3.92

    def point(z: Floats) -> Floats:
        moved = np.where(logged, best * np.exp(logged * widths * z), best + widths * z)
        return np.asarray(np.clip(moved, priors.low, priors.high))

    def height(z: Floats) -> float:
        return likelihood.estimate(point(z), int(rng.integers(2**63)), fit.particles)

    slopes = np.array([r0(point(z)) - r0(point(-z)) for z in 0.01 * np.eye(len(best))])
    if not np.isfinite(slopes).all():
        return None
    if abs(slopes).max() <= 1e-10 * r0(best):
        return r0(best), r0(best)
    if (covariance := _covariance(height, len(best), rng)) is None:
        return None
    heading, steps = (
        covariance @ slopes / math.sqrt(slopes @ covariance @ slopes),
        np.linspace(-_REACH, _REACH, _VALUES),
    )
    repeats = 1 if likelihood.exact else _REPEATS
    passes = np.array([[height(step * heading) for _ in range(repeats)] for step in steps])
    if (sound := np.isfinite(passes).all(axis=1)).sum() < _VALUES // 2:
        return None
    steps, passes = steps[sound], passes[sound]
    se = 0.0 if likelihood.exact else math.sqrt(np.median(passes.var(axis=1, ddof=1)) / repeats)
    first, last = adjusted_profile(steps, logsumexp(passes, axis=1) - math.log(repeats), se).ends
    if not steps[0] < first < 0 < last < steps[-1]:
        return None
    ends = r0(point(first * heading)), r0(point(last * heading))
    return ends if ends[0] < ends[1] else None
