"""Profiles of a noisy log-likelihood. At each point of a profile, all the other names are fitted again."""

import math
from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from ...kernel.job import Floats
from ..maximum.profiles import ROOT
from .ascent import Summit, climb, square_root
from .passes import Passes

SE_AT_TOP = 0.04  # of the log-likelihood
_SE_AT_AN_END, _SE_ON_THE_WAY = 0.05, 0.2
_NEAR_ENOUGH = 0.2  # in standard errors: an end is measured again if it proves to lie further off than this
_MOST_MEASUREMENTS = 3
_STRIDE = 0.8  # in standard errors, between the points of a profile
_BEYOND = ROOT + 0.25  # a walk goes on to this many standard errors
_LEAP = 1.7  # a step that falls by more standard errors than this may have lost the ridge, and is halved
_MOST_STEPS = 40
_MOST_HALVINGS = 8
_DIFFERENCE = 1e-4  # of a standard error, for the gradient of what is held
_BEND = 0.1  # a straight line is trusted to within this times the square of the distance from the end


@dataclass(frozen=True, eq=False)
class ProfilePoint:
    held: float
    summit: Summit
    height: float
    se: float


@dataclass(frozen=True, eq=False)
class End:
    """One end of an interval."""

    held: float
    is_at_limit: bool  # whether the ranges ended the walk, and not the data
    se: float = 0.0  # of the fall in the log-likelihood there
    is_at_failure: bool = False  # whether the likelihood is 0 just beyond it


class HigherGroundError(Exception):
    """A profile has met a point that is clearly above the supposed maximum."""

    def __init__(self, x: Floats) -> None:
        self.x = x


class NoisyProfile:
    """The profile of one smooth function of the coordinates: a coordinate itself, or the logarithm of R0.

    While the function is held, the point moves in the plane that is tangent to its level.
    """

    def __init__(
        self, passes: Passes, top: ProfilePoint, held: int | Callable[[Floats], float], may_restart: bool
    ) -> None:
        self._passes = passes
        self._axes = passes.axes
        self._held = held
        self._may_restart = may_restart
        self._covariance = top.summit.directions @ top.summit.directions.T
        self._is_count = isinstance(held, int) and bool(self._axes.is_count[held])
        self.top = ProfilePoint(self._value(top.summit.x), top.summit, top.height, top.se)
        self.points = [self.top]

    def _value(self, x: Floats) -> float:
        return float(x[self._held]) if isinstance(self._held, int) else self._held(x)

    def _gradient(self, x: Floats) -> Floats:
        if isinstance(self._held, int):
            return np.asarray(np.eye(len(x))[self._held])
        axes = self._axes
        steps = np.maximum(_DIFFERENCE * np.sqrt(self._covariance.diagonal()), axes.one_person(x))
        steps *= np.where(2 * x > axes.low + axes.high, -1, 1)
        here = self._held(x)
        slopes = np.array([self._held(moved) - here for moved in x + np.diag(steps)]) / steps
        return np.where(np.isfinite(slopes), slopes, 0.0)

    def distance(self, point: ProfilePoint) -> float:
        """Return the root of the likelihood ratio statistic, which is nearly linear along a profile."""
        return math.sqrt(2 * min(max(self.top.height - point.height, 0.0), 1e4))

    def end(self, way: int) -> End:
        """Walk down one side of the profile, to the end of its 95% interval."""
        gradient = self._gradient(self.top.summit.x)
        spread = math.sqrt(max(float(gradient @ self._covariance @ gradient), 0.0))
        if spread < 1e-9:  # it depends on none of the names
            return End(self.top.held, is_at_limit=False)
        heading = self._covariance @ gradient / spread**2
        step = _STRIDE * spread
        side = [self.top]
        halvings = 0
        for _ in range(_MOST_STEPS):
            here = side[-1]
            x = self._moved(here.summit.x, heading, way * step)
            if not way * (self._value(x) - here.held) > 1e-3 * min(step, spread):
                break
            there = self._point_from(x, here, heading, is_fine=False)
            fall = self.distance(there) - self.distance(here)
            is_next_count = (
                self._is_count and abs(self._axes.points(x) - self._axes.points(here.summit.x)) @ gradient < 2
            )
            is_lost = fall > _LEAP or not way * (there.held - here.held) > 0
            if is_lost and halvings < _MOST_HALVINGS and not is_next_count:
                step = abs(self._value(x) - here.held) / 2
                halvings += 1
                continue
            side.append(there)
            self.points.append(there)
            if self.distance(there) > _BEYOND:
                break
            if there.held != here.held:
                heading = (there.summit.x - here.summit.x) / (there.held - here.held)
            step *= float(np.clip(_STRIDE / max(fall, 1e-9), 0.6, 2.0))
        if self.distance(side[-1]) > ROOT:
            return self._crossing(side)
        if isinstance(self._held, int):  # the profile was not seen to fall, so nothing up to the bound is ruled out
            return End(float((self._axes.high if way > 0 else self._axes.low)[self._held]), is_at_limit=True)
        return End(side[-1].held, is_at_limit=True)

    def _moved(self, x: Floats, heading: Floats, change: float) -> Floats:
        """Move along a heading, so that what is held changes as asked. Other names make up for any at a bound."""
        axes = self._axes
        gradient = self._gradient(x)
        if self._is_count:
            change = math.copysign(max(abs(change), float(axes.one_person(x) @ gradient)), change)
        along = gradient @ heading
        moved = np.clip(x + heading * change / along, axes.low, axes.high) if along > 0 else x
        for _ in x:
            missing = change - gradient @ (moved - x)
            has_room = np.where(missing * gradient > 0, moved < axes.high, moved > axes.low)
            direction = has_room * self._covariance.diagonal() * gradient
            if abs(missing) < 1e-9 * abs(change) or not direction.any():
                break
            moved = np.clip(moved + direction * missing / (gradient @ direction), axes.low, axes.high)
        return axes.whole(moved)

    def _point_from(self, x: Floats, near: ProfilePoint, heading: Floats, is_fine: bool) -> ProfilePoint:
        """Fit the other names from x, with the directions of a point near it, and measure the height anew."""
        gradient = self._gradient(x)
        directions = near.summit.directions
        along = gradient @ heading
        if along > 0:
            directions = directions - np.outer(heading, gradient @ directions) / along
        directions = square_root(directions @ directions.T, len(x) - 1)
        if isinstance(self._held, int):
            directions[self._held] = 0
        summit = climb(self._passes, x, directions, is_fine)
        height, se = self._passes.height(summit.x, _SE_AT_AN_END if is_fine else _SE_ON_THE_WAY)
        if not is_fine:  # a rough climb stops a little short, by about as much as the noise of its height
            se *= 1.5
        if self._may_restart and height > self.top.height + 0.05 + 3.5 * math.hypot(se, self.top.se):
            raise HigherGroundError(summit.x)
        return ProfilePoint(self._value(summit.x), summit, height, se)

    def _crossing(self, side: list[ProfilePoint]) -> End:
        """Find where the profile leaves the region, measure it there with care, and correct the place once more."""
        last = max(i for i, point in enumerate(side) if self.distance(point) <= ROOT)
        inner, outer = side[last : last + 2]
        if outer.height == -math.inf and not self._is_count:
            return End(inner.held, is_at_limit=False, is_at_failure=True)
        if not (outer.held - inner.held) * (side[-1].held - side[0].held) > 0:
            return End(inner.held, is_at_limit=False, se=inner.se)
        share = (ROOT - self.distance(inner)) / (self.distance(outer) - self.distance(inner))
        heading = (outer.summit.x - inner.summit.x) / (outer.held - inner.held)
        x = self._axes.whole(inner.summit.x + share * (outer.summit.x - inner.summit.x))
        near = [point for point in side[max(last - 1, 0) :] if point.height > -math.inf]
        measured = inner
        for _ in range(_MOST_MEASUREMENTS):
            measured = self._point_from(x, measured, heading, is_fine=True)
            self.points.append(measured)
            if measured.height > -math.inf:
                near.append(measured)
            held = self._on_line(near, inner, outer)
            if abs(self.distance(measured) - ROOT) < _NEAR_ENOUGH or self._is_count:
                break
            x = self._moved(measured.summit.x, heading, held - measured.held)
        return End(held, is_at_limit=False, se=math.hypot(measured.se, self.top.se))

    def _on_line(self, points: list[ProfilePoint], inner: ProfilePoint, outer: ProfilePoint) -> float:
        """Return the end on a line through the distances. Points count for less if they are noisy or far from it."""
        width = outer.held - inner.held
        shares = np.array([(point.held - inner.held) / width for point in points])
        excesses = np.array([self.distance(point) - ROOT for point in points])
        noises = np.array([point.se / max(self.distance(point), 1.0) for point in points])
        errors = np.hypot(noises, _BEND * excesses**2) + 1e-4
        design = np.column_stack([shares, np.ones(len(points))]) / errors[:, None]
        slope, at_inner = np.linalg.lstsq(design, excesses / errors, rcond=None)[0]
        if outer.height == -math.inf or not slope > 0:
            return inner.held if self._is_count else points[-1].held
        least = 0.0 if inner is self.top or self._is_count else -0.5
        most = 0.999 if self._is_count else 2.0
        return float(inner.held + np.clip(-at_inner / slope, least, most) * width)
