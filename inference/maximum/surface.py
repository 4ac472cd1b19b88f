"""The ODE's log-likelihood in the coordinates of the search, and the climb to a local maximum."""

import math
from dataclasses import dataclass
from typing import Any

import numpy as np
from scipy.optimize import minimize

from ...kernel.job import Floats
from ..ode_likelihood import OdeLikelihood
from ..priors import Priors

_TAIL = 1e-9  # of a distribution, which is cut off where its support has no end
_STEP = 1e-5  # for differences of the exact gradient
_TOUCH = 1e-7  # a coordinate this close to a bound is on it
_LEAST_CURVATURE = 0.05
_QUARTILES_IN_A_RANGE = 4
_NARROW = 20  # times its width, at which a range is far from 0
_RESTARTS = 12


@dataclass(frozen=True, eq=False)
class Point:
    """Coordinates, with the log-likelihood there and its gradient."""

    u: Floats
    value: float
    gradient: Floats


class Surface:
    """Each name is origin + scale * sinh(u), and u keeps between `low` and `high`.

    So u is a logarithm for a range that excludes 0, and nearly linear for one with both signs. A range that ends at 0
    is logarithmic over its top two decades, and down to the `typical` size of the name if that is smaller. A range that
    is narrow for its distance from 0, as one of calendar years is, is nearly linear about its middle. Unlike a logit,
    all this lets a search reach a bound and stop there.
    """

    def __init__(self, likelihood: OdeLikelihood, priors: Priors, typical: Floats | None = None) -> None:
        self.likelihood = likelihood
        self.names = priors.names
        self.ends = np.array([priors.low, priors.high])
        quantiles = priors.quantiles(np.array([[_TAIL], [1 - _TAIL], [0.25], [0.75]]) * np.ones(len(self.names)))
        self.ends = np.where(np.isfinite(self.ends), self.ends, quantiles[:2])
        near = abs(self.ends).min(axis=0)
        far = abs(self.ends).max(axis=0)
        width = self.ends[1] - self.ends[0]
        signs = np.sign(self.ends).prod(axis=0)
        # The far end of a distribution with a heavy tail says nothing about its usual size.
        reach = np.minimum(far, _QUARTILES_IN_A_RANGE * abs(quantiles[2:]).max(axis=0))
        self.scale = np.select([signs > 0, signs == 0], [1e-3 * near, 1e-2 * reach], 0.1 * reach)
        if typical is not None:
            self.scale = np.where(typical != 0, np.minimum(self.scale, abs(typical)), self.scale)
        is_narrow = (signs > 0) & (near > _NARROW * width)
        self.origin = np.where(is_narrow, self.ends.mean(axis=0), 0.0)
        self.scale = np.where(is_narrow, width / 4, self.scale)
        self.low, self.high = self.coordinates(self.ends)

    def coordinates(self, points: Floats) -> Floats:
        return np.asarray(np.arcsinh((np.clip(points, *self.ends) - self.origin) / self.scale))

    def values(self, u: Floats) -> Floats:
        """Undo `coordinates`. A bound is given exactly."""
        inside = self.origin + self.scale * np.sinh(u)
        return np.asarray(np.where(u <= self.low, self.ends[0], np.where(u >= self.high, self.ends[1], inside)))

    def by_logarithm(self, u: Floats) -> Floats:
        """Return the derivative of each coordinate with respect to the logarithm of its name."""
        return np.asarray(self.values(u) / (self.scale * np.cosh(u)))

    def inside(self, u: Floats) -> Floats:
        return np.where(u < self.low + _TOUCH, self.low, np.where(u > self.high - _TOUCH, self.high, u))

    def on_bound(self, u: Floats) -> Any:
        return (u <= self.low) | (u >= self.high)

    def _evaluate(self, u: Floats) -> tuple[Floats, Floats]:
        value, gradient = self.likelihood.with_gradient(self.values(u))
        return value, np.where(np.isfinite(gradient), gradient, 0.0) * self.scale * np.cosh(u)

    def at(self, u: Floats) -> Point:
        u = self.inside(u)
        value, gradient = self._evaluate(u[None])
        return Point(u, float(value[0]), gradient[0])

    def with_curvature(self, u: Floats) -> tuple[Point, Floats]:
        """Return a point and minus the Hessian there, from one batch of gradients."""
        u = self.inside(u)
        steps = np.minimum(_STEP, (self.high - self.low) / 2) * np.where(2 * u > self.low + self.high, -1, 1)
        value, gradient = self._evaluate(np.vstack([u, u + np.diag(steps)]))
        rows = np.where(np.isfinite(value[1:, None]), (gradient[0] - gradient[1:]) / steps[:, None], 0.0)
        return Point(u, float(value[0]), gradient[0]), (rows + rows.T) / 2

    def axes(self, point: Point, curvature: Floats, free: Any) -> Floats:
        """Return columns along which the curvature is about 1, so that a search begins with Newton's step."""
        sizes, vectors = np.linalg.eigh(curvature[free][:, free])
        sizes = np.maximum(np.maximum(abs(sizes), abs(point.gradient[free] @ vectors)), _LEAST_CURVATURE)
        return np.asarray(np.eye(len(free))[:, free] @ (vectors / np.sqrt(sizes)))

    def bounds(self, origin: Floats, axes: Floats) -> dict[str, Any]:
        """Return the ranges as SciPy's constraint on z, where u = origin + axes z."""
        rows, room = np.vstack([axes, -axes]), np.concatenate([origin - self.low, self.high - origin])
        rows, room = rows[rows.any(axis=1)], room[rows.any(axis=1)]
        return {"type": "ineq", "fun": lambda z: room + rows @ z, "jac": lambda z: rows}

    def climb(self, u: Floats, held: int | None = None, tolerance: float = 1e-8) -> Point:
        """Climb from u, with one coordinate held if it is given. Start again until that gains next to nothing."""
        free = np.arange(len(u)) != held
        if not free.any():
            return self.at(u)
        for _ in range(_RESTARTS):
            start, curvature = self.with_curvature(u)
            if start.value == -math.inf:
                return start
            best = self._search(start, self.axes(start, curvature, free), tolerance)
            if best.value - start.value < 1e4 * tolerance or self._is_level(best, free, tolerance):
                break
            u = best.u
        return best

    def _is_level(self, point: Point, free: Any, tolerance: float) -> bool:
        """Say whether the gradient promises no gain, even if the surface were all but flat."""
        blocked = np.where(point.gradient > 0, point.u >= self.high, point.u <= self.low)
        slope = point.gradient[free & ~blocked]
        return bool(slope @ slope / _LEAST_CURVATURE < 100 * tolerance)

    def _search(self, start: Point, axes: Floats, tolerance: float) -> Point:
        seen = [start]

        def loss(z: Floats) -> tuple[float, Floats]:
            point = self.at(start.u + axes @ z) if z.any() else start
            seen.append(point)
            # Where the data are impossible, a large finite loss makes the line search step back.
            return min(start.value - point.value, 1e6 + abs(start.value)), -point.gradient @ axes

        options, bounds = {"ftol": tolerance, "maxiter": 60}, self.bounds(start.u, axes)
        minimize(loss, np.zeros(axes.shape[1]), jac=True, method="SLSQP", constraints=bounds, options=options)
        return max(seen, key=lambda point: point.value)
