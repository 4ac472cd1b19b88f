"""The ranges or priors of the estimated names, and the unbounded coordinates in which searches move."""

import math
from collections.abc import Mapping
from typing import Any

import numpy as np
from scipy.special import expit, log_expit, logit

from ..ensemble.uncertain.distributions import read_distribution
from ..kernel.job import Floats
from ..model.errors import SettingsError


class Priors:
    """A pair is a range, and for a posterior a uniform prior. All arrays of points have a column for each name.

    A name that is `positive` in the model keeps above 0, even if its distribution does not. Those that are `whole`
    are starting counts of the process: a sampler gives each whole number in the range an equal part of its coordinate.
    """

    def __init__(
        self, estimate: Mapping[str, Any], positive: frozenset[str] = frozenset(), whole: frozenset[str] = frozenset()
    ) -> None:
        if not isinstance(estimate, Mapping) or not estimate:
            raise SettingsError('estimate: give each name and its range, such as {"beta": (0.5, 5)}.')
        self.names = tuple(estimate)
        read = [read_distribution(f'estimate, "{word}"', given) for word, given in estimate.items()]
        self.distributions, lows, highs = zip(*read, strict=True)
        cut = [word in positive and low == -math.inf for word, low in zip(self.names, lows, strict=True)]
        self.low, self.high = np.where(cut, 0.0, lows), np.array(highs)
        self.is_whole = np.array([name in whole for name in self.names]) & (np.ceil(self.low) <= np.floor(self.high))
        self._lowest = np.where(self.is_whole, np.ceil(self.low) - 0.5, self.low)
        self._highest = np.where(self.is_whole, np.floor(self.high) + 0.5, self.high)
        self._above, self._below = np.isfinite(self.low), np.isfinite(self.high)
        self._uniform = [getattr(getattr(own, "dist", None), "name", "") == "uniform" for own in self.distributions]

    def log_density(self, points: Floats) -> Floats:
        """Return the log prior, up to a constant."""
        found = np.where(((points >= self.low) & (points <= self.high)).all(axis=-1), 0.0, -math.inf)
        for k, own in enumerate(self.distributions):
            found += 0.0 if self._uniform[k] else own.logpdf(points[..., k])
        return found

    def quantiles(self, shares: Floats) -> Floats:
        """Return the points at which each prior has these shares of its mass below."""
        floors = [own.cdf(low) for own, low in zip(self.distributions, self.low, strict=True)]
        columns = [own.ppf(floors[k] + (1 - floors[k]) * shares[..., k]) for k, own in enumerate(self.distributions)]
        return np.stack(columns, axis=-1)

    def summary(self) -> dict[str, tuple[float, ...]]:
        """Return the lower end, the quartiles and the upper end of each name, so that two fits can be compared."""
        quartiles = self.quantiles(np.array([[0.25], [0.5], [0.75]]).repeat(len(self.names), axis=1))
        return dict(zip(self.names, map(tuple, np.vstack([self.low, quartiles, self.high]).T.tolist()), strict=True))

    def unbounded(self, points: Floats) -> Floats:
        """Return a logit between two ends, a logarithm beyond one, and the value itself where there is none."""
        with np.errstate(all="ignore"):
            one_end = np.log(np.where(self._above, points - self._lowest, self._highest - points))
            two_ends = logit((points - self._lowest) / (self._highest - self._lowest))
        return np.where(self._above & self._below, two_ends, np.where(self._above | self._below, one_end, points))

    def bounded(self, z: Floats) -> tuple[Floats, Floats]:
        """Undo `unbounded`. Return the points, and the logarithm of the Jacobian's determinant at each."""
        with np.errstate(all="ignore"):
            width = self._highest - self._lowest
            has_both_ends = self._above & self._below
            has_an_end = self._above | self._below
            one_end = np.where(self._above, self._lowest + np.exp(z), self._highest - np.exp(z))
            points = np.where(has_both_ends, self._lowest + width * expit(z), np.where(has_an_end, one_end, z))
            slopes_between = np.log(width) + log_expit(z) + log_expit(-z)
            slopes = np.where(has_both_ends, slopes_between, np.where(has_an_end, z, 0.0))
        points = np.where(self.is_whole, np.clip(np.round(points), self._lowest + 0.5, self._highest - 0.5), points)
        return points, slopes.sum(axis=-1)
