"""Profile likelihoods, and the intervals within which they stay near the maximum."""

import math
from collections.abc import Callable

import numpy as np
from scipy.optimize import brentq, minimize

from ...kernel.job import Floats
from ..results import Interval, Profile
from .surface import Point, Surface

ROOT = 1.959963984540054  # the normal quantile for 95%
DROP = ROOT**2 / 2  # of the log-likelihood, at the ends of an interval
BETTER = 1e-3  # a gain in the log-likelihood that shows that the maximum had not been found
_STRIDE = 0.55  # in standard errors, between the points of a profile
_TOLERANCE = 1e-6
_MOST_STEPS = 80


class HigherPointError(Exception):
    """A profile has met a point above the supposed maximum."""

    def __init__(self, point: Point) -> None:
        self.point = point


class Profiler:
    """Walks each name away from the maximum, while the others climb. `peaks` are the other local maxima."""

    def __init__(self, surface: Surface, best: Point, peaks: list[Point], final: bool = False) -> None:
        self.surface, self.best, self.peaks, self._final = surface, best, peaks, final
        self.curvature = surface.with_curvature(best.u)[1]
        self.axes = surface.axes(best, self.curvature, np.ones(len(best.u), bool))
        self.paths: list[list[Point]] = [[best] for _ in best.u]
        self.ends: dict[tuple[int, int], Point] = {}  # by the name's number, and the way: -1 or 1
        self.failures: set[tuple[int, int]] = set()  # the ends beyond which the likelihood is 0, and not merely low

    def distance(self, point: Point) -> float:
        """Return the root of the likelihood ratio statistic, which is nearly linear along a profile."""
        return math.sqrt(2 * min(max(self.best.value - point.value, 0.0), 1e4))

    def plausible(self) -> list[Point]:
        """Return every point met so far that is inside the confidence region."""
        met = [*self.peaks, *(point for path in self.paths for point in path)]
        return [point for point in met if self.distance(point) < ROOT]

    def run(self, advance: Callable[[int], object]) -> None:
        """Find both ends for each name. Walk on from any plausible point beyond an end, as on another peak."""
        for k in range(len(self.paths)):
            self.ends |= {(k, way): self._walk(k, way, self.best) for way in (-1, 1)}
            advance(1)
        for _ in range(3):
            before = dict(self.ends)
            for (k, way), end in before.items():
                furthest = max(self.plausible(), key=lambda point: way * point.u[k])
                if way * (furthest.u[k] - end.u[k]) > 1e-3 * abs(end.u[k] - self.best.u[k]) + 1e-9:
                    path = self.paths[k]
                    path[:] = [p for p in path if way * (p.u[k] - furthest.u[k]) < 0]
                    self.ends[k, way] = self._walk(k, way, self._held(k, furthest.u[k], furthest.u))
            if self.ends == before:
                break

    def _held(self, k: int, value: float, *guesses: Floats) -> Point:
        """Add a point to a profile. A later guess is tried only if the one before it ends outside the region."""
        found: list[Point] = []
        for guess in guesses:
            found.append(self.surface.climb(np.where(np.arange(len(guess)) == k, value, guess), k, _TOLERANCE))
            if self.distance(found[-1]) < ROOT + 2 * _STRIDE:
                break
        point = max(found, key=lambda point: point.value)
        if point.value > self.best.value + BETTER and not self._final:
            raise HigherPointError(point)
        self.paths[k].append(point)
        return point

    def _walk(self, k: int, way: int, here: Point) -> Point:
        low, high = self.surface.low[k], self.surface.high[k]
        spread = self.axes @ self.axes[k]
        heading, step = spread / spread[k], min(_STRIDE * math.sqrt(spread[k]), (high - low) / 8)
        for _ in range(_MOST_STEPS):
            if here.u[k] == (high if way > 0 else low):
                break
            value = min(max(here.u[k] + way * max(step, 1e-6), low), high)
            there = self._held(k, value, here.u + heading * (value - here.u[k]), here.u)
            if self.distance(there) > ROOT:
                end = self._crossing(k, here, there)
                if self.distance(end) > ROOT - 0.01:
                    return end
                if there.value == -math.inf:
                    self.failures.add((k, way))
                    return end
                there = end  # the step had lost the ridge, or the likelihood jumps: go on with shorter steps
                if step < 1e-4 or there is here:
                    return end
                step /= 8
            gain = abs(self.distance(there) - self.distance(here))
            heading = (there.u - here.u) / (there.u[k] - here.u[k])
            here, step = there, min(step * min(_STRIDE / max(gain, 1e-9), 2), (high - low) / 8)
        return here

    def _crossing(self, k: int, inner: Point, outer: Point) -> Point:
        """Return the point between two others at which the profile leaves the region."""
        known = {0.0: inner, 1.0: outer}

        def excess(share: float) -> float:
            if share not in known:
                u = inner.u + share * (outer.u - inner.u)
                known[share] = self._held(k, u[k], u, inner.u)
            gap = self.distance(known[share]) - ROOT
            return gap if abs(gap) > 2e-4 else 0.0

        brentq(excess, 0.0, 1.0, xtol=1e-4)
        return known[max(share for share in known if excess(share) <= 0)]

    def interval(self, k: int) -> Interval:
        low, high = (float(self.surface.values(self.ends[k, way].u)[k]) for way in (-1, 1))
        return low, high

    def profile(self, k: int) -> Profile:
        points = sorted((point for point in self.paths[k] if point.value > -math.inf), key=lambda point: point.value)
        heights = dict(sorted({float(self.surface.values(p.u)[k]): p.value for p in points}.items()))
        return Profile(np.array(list(heights)), np.array(list(heights.values())))

    def has_gaps(self) -> bool:
        """Say whether an interval holds values that the data rule out, as between two peaks."""
        for k in range(len(self.paths)):
            (low, high), own = self.interval(k), self.profile(k)
            if (own.log_likelihoods[(own.values > low) & (own.values < high)] < self.best.value - DROP - 0.01).any():
                return True
        return False

    def interval_of(self, function: Callable[[Floats], float]) -> Interval | None:
        """Return the profile interval of a positive function of the names, or None if it is not defined throughout.

        The ends are the function's least and greatest values over the confidence region.
        """

        def logarithm(u: Floats) -> float:
            return math.log(max(function(self.surface.values(u)), 1e-300))

        known = [(logarithm(point.u), point) for point in (self.best, *self.ends.values())]
        if not all(math.isfinite(value) for value, _ in known):
            return None
        low, high = (
            math.exp(self._extreme(logarithm, way, *max(known, key=lambda pair: way * pair[0]))) for way in (-1, 1)
        )
        return (low if low > 1e-299 else 0.0), high

    def _extreme(self, function: Callable[[Floats], float], way: int, first: float, start: Point) -> float:
        surface, axes, floor = self.surface, self.axes, self.best.value - DROP
        points: dict[bytes, Point] = {}
        values = {start.u.tobytes(): first}
        reached = [way * first]

        def at(z: Floats) -> Point:
            if (key := z.tobytes()) not in points:
                points[key] = surface.at(start.u + axes @ z)
            return points[key]

        def loss(z: Floats) -> float:
            point = at(z)
            if (key := point.u.tobytes()) not in values:
                values[key] = function(point.u)
            if not math.isfinite(values[key]):
                return 1e6
            if point.value > floor - 1e-3:
                reached.append(way * values[key])
            return -way * values[key] / size

        def slopes(u: Floats, value: float) -> Floats:
            steps = np.where(2 * u > surface.low + surface.high, -1e-5, 1e-5)
            found = np.array([function(moved) - value for moved in u + np.diag(steps)]) / steps
            return np.asarray(np.where(np.isfinite(found), found, 0.0) @ axes)

        size = float(np.linalg.norm(slopes(start.u, first))) / ROOT
        if size < 1e-9:
            return first
        region = {
            "type": "ineq",
            "fun": lambda z: max(at(z).value - floor, -1e6),
            "jac": lambda z: at(z).gradient @ axes,
        }
        minimize(
            loss,
            np.zeros(len(axes)),
            jac=lambda z: -way * slopes(at(z).u, -way * size * loss(z)) / size,
            method="SLSQP",
            constraints=[region, surface.bounds(start.u, axes)],
            options={"ftol": 1e-5, "maxiter": 100},
        )
        return way * max(reached)
