"""The coordinates in which the maximum of a noisy likelihood is searched for."""

import numpy as np

from ...kernel.job import Floats
from ..priors import Priors

_TAIL = 1e-9  # of a distribution, which is cut off where its support has no end


class Axes:
    """Coordinates in which a log-likelihood is nearer to a quadratic: a logarithm, or a root if a range begins at 0."""

    def __init__(self, priors: Priors) -> None:
        tails = priors.quantiles(np.array([[_TAIL], [1 - _TAIL]]).repeat(len(priors.names), axis=1))
        low, high = np.where(np.isfinite([priors.low, priors.high]), [priors.low, priors.high], tails)
        self.is_count = priors.is_whole
        self.least = np.where(self.is_count, np.ceil(low), low)
        self.most = np.where(self.is_count, np.floor(high), high)
        self._is_log = self.least > 0
        self._is_root = self.least == 0
        self.low = self.of(self.least)
        self.high = self.of(self.most)

    def of(self, points: Floats) -> Floats:
        """Return the coordinates of some points."""
        with np.errstate(all="ignore"):
            return np.where(self._is_log, np.log(points), np.where(self._is_root, np.sqrt(points), points))

    def points(self, x: Floats, whole: bool = True) -> Floats:
        """Undo `of`. A bound is given exactly, and with `whole` a starting count is a whole number."""
        with np.errstate(over="ignore"):
            points = np.where(self._is_log, np.exp(x), np.where(self._is_root, x * x, x))
        points = np.where(x <= self.low, self.least, np.where(x >= self.high, self.most, points))
        return np.clip(np.where(self.is_count & whole, np.round(points), points), self.least, self.most)

    def whole(self, x: Floats) -> Floats:
        """Move coordinates into their ranges, and those of counts to the nearest whole number."""
        return np.where(self.is_count, self.of(self.points(x)), np.clip(x, self.low, self.high))

    def one_person(self, x: Floats) -> Floats:
        """Return the step in each coordinate that adds one to a count. It is 0 for the other names."""
        points = self.points(x)
        return np.where(self.is_count, self.of(points + 1) - self.of(points), 0.0)
