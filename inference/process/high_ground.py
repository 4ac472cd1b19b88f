"""A first search for the region of high likelihood, by differential evolution (ter Braak, 2006)."""

import math
from dataclasses import dataclass

import numpy as np
from scipy.stats import qmc

from ...kernel.job import Floats
from ..priors import Priors
from .passes import Passes

_TEMPERATURE = 2.5  # at which the population spreads well beyond the 95% region, and noise hardly holds it back
_MOST_GENERATIONS = 60
_LEAST_MEMBERS, _MEMBERS_FOR_EACH_NAME = 40, 14
_SCREENED = 4  # points for each member


@dataclass(frozen=True, eq=False)
class HighGround:
    best: Floats  # the coordinates of the best member
    covariance: Floats  # that the likelihood would have as a density, judged by the spread of the members
    is_settled: bool  # whether the population had stopped rising


def find_high_ground(passes: Passes, priors: Priors, present: Floats) -> HighGround:
    """Screen the ranges and the model's own point, and let a population of the best points climb."""
    axes = passes.axes
    size = len(present)
    count = max(_LEAST_MEMBERS, _MEMBERS_FOR_EACH_NAME * size)
    shares = qmc.LatinHypercube(size, seed=passes.rng).random(_SCREENED * count)
    drawn = axes.of(np.clip(np.vstack([present, priors.quantiles(shares[::2])]), axes.least, axes.most))
    x = np.vstack([drawn, axes.low + shares[1::2] * (axes.high - axes.low)])
    values = passes(x)
    if values.max() == -math.inf:  # this says which row is at fault, unless more passes find a way
        values[0] = passes.likelihood.measure(axes.points(x[0]), passes.seed()).value
    kept = np.argsort(-values)[:count]
    x = x[kept]
    values = values[kept]
    medians = []
    is_settled = False
    for _ in range(_MOST_GENERATIONS):
        order = np.argsort(-values)
        medians.append(values[order[count // 2]])
        is_together = values.max() - values[order[3 * count // 4]] < _TEMPERATURE * (size + 2)
        is_settled = is_together and len(medians) > 4 and medians[-1] < medians[-5] + 1
        if is_settled:
            break
        if not is_together:  # the best fifth take the place of the worst
            worst = order[-(count // 5) :]
            best = order[: count // 5]
            x[worst] = x[best]
            values[worst] = values[best]
        _evolve(passes, x, values)
    covariance = np.atleast_2d(np.cov(x.T)) / _TEMPERATURE
    return HighGround(axes.whole(x[values.argmax()]), covariance, is_settled)


def _evolve(passes: Passes, x: Floats, values: Floats) -> None:
    """Move each member, in place, by a multiple of the difference between two others."""
    count, size = x.shape
    rng = passes.rng
    low = passes.axes.low
    width = passes.axes.high - low
    stride = rng.uniform(0.3, 1.7, (count, 1)) * 1.2 / math.sqrt(size)
    tried = x + stride * (x[rng.permutation(count)] - x[rng.permutation(count)])
    tried += rng.normal(size=x.shape) * (0.05 * x.std(axis=0) + 1e-6 * width)
    tried = low + width - abs((tried - low) % np.maximum(2 * width, 1e-300) - width)  # reflected at the bounds
    heights = passes(tried)
    is_taken = heights > values - _TEMPERATURE * rng.exponential(size=count)
    x[is_taken] = tried[is_taken]
    values[is_taken] = heights[is_taken]
