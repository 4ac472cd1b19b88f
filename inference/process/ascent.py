"""The climb to a maximum of a noisy log-likelihood, within a plane if something is held.

This is the response surface method of Box and Wilson (1951), with a trust region as in Chang, Hong and Wan (2013). Each
round makes passes around the present point, fits a quadratic to them, and moves to the best point of that quadratic.
The passes of a round lie along `directions`, which are scaled so that the log-likelihood falls by about z^2 / 2.
"""

import math
from dataclasses import dataclass

import numpy as np
from scipy.optimize import minimize

from ...kernel.job import Floats
from .axes import Axes
from .passes import Passes

_MOST_ROUNDS = 15
_PASSES_FOR_EACH_DIRECTION = 8
_LEAST_RADIUS, _MOST_RADIUS = 0.4, 1.8  # of a round, in z. Noise calls for a wide one, and a bent ridge for a narrow
_TRUST = 2.0  # how far a round may move, as a multiple of the reach of its passes
_LEAST_CURVATURE, _MOST_CURVATURE = 0.2, 25.0  # in z. They also limit how fast the directions change
_ENOUGH_GAIN, _ENOUGH_WHEN_FINE = 0.3, 0.05  # in the log-likelihood, for the last move. Far less is left after it
_FAR_BELOW = 8.0  # passes this far below the best of their round are outside the quadratic's reach
_SPREADS_IN_A_RANGE = 6  # no direction is longer than this allows


@dataclass(frozen=True, eq=False)
class Summit:
    x: Floats
    directions: Floats  # a column for each way in which the point was free to move
    is_settled: bool = True


@dataclass(frozen=True, eq=False)
class _Quadratic:
    """level + slope z - z curvature z / 2"""

    level: float
    slope: Floats
    curvature: Floats

    def gain(self, z: Floats) -> float:
        return float(self.slope @ z - z @ self.curvature @ z / 2)


def square_root(covariance: Floats, rank: int) -> Floats:
    """Return `rank` directions D such that D D' is the covariance. Coordinates may differ widely in size."""
    spreads = np.sqrt(np.maximum(covariance.diagonal(), 1e-300))
    sizes, vectors = np.linalg.eigh(covariance / np.outer(spreads, spreads))
    largest = slice(len(sizes) - rank, None)
    return np.asarray(spreads[:, None] * vectors[:, largest] * np.sqrt(np.maximum(sizes[largest], 1e-12)))


def climb(passes: Passes, x: Floats, directions: Floats, is_fine: bool = False) -> Summit:
    """Climb from x along some directions, until a round promises no more than its own noise.

    A fine climb has more particles, and goes on for a smaller gain.
    """
    axes = passes.axes
    rank = directions.shape[1]
    if not rank:
        return Summit(x, directions)
    effort = passes.fine if is_fine else passes.rough
    radius = float(np.clip(2 * math.sqrt(effort.noise), _LEAST_RADIUS, _MOST_RADIUS))
    # Whatever a climb falls short by narrows an interval, so a fine climb with noise has twice the passes.
    count = _PASSES_FOR_EACH_DIRECTION * rank * (2 if is_fine and effort.noise else 1) + 2
    chance_gain = (rank * effort.noise / radius) ** 2 / count  # what noise in the slopes alone would promise
    enough = _ENOUGH_WHEN_FINE + chance_gain if is_fine else _ENOUGH_GAIN + 4 * chance_gain
    before: tuple[Floats, float] | None = None
    for _ in range(_MOST_ROUNDS):
        directions = _within_ranges(directions, axes)
        tried = _design(passes, x, directions, radius, count)
        values = passes(tried, effort)
        z = np.linalg.lstsq(directions, (tried - x).T, rcond=None)[0].T
        is_near = values > values.max() - _FAR_BELOW - 3 * effort.noise
        quadratic = _fit(z[is_near], values[is_near], effort.noise) if is_near.mean() >= 0.6 else None
        if quadratic is None:  # the ground is too steep for these directions
            x = tried[values.argmax()]
            directions = directions / 2
            continue
        if before is not None and quadratic.level < before[1] - 0.1 - 2 * effort.noise:  # the move overshot
            x = axes.whole((x + before[0]) / 2)
            directions = directions / 2
            before = None
            continue
        step = _best_step(quadratic, x, directions, _TRUST * np.maximum(abs(z).max(axis=0), radius), axes)
        before = (x, quadratic.level)
        x = axes.whole(x + directions @ step)
        sizes, vectors = np.linalg.eigh(quadratic.curvature)
        directions = directions @ vectors / np.sqrt(np.minimum(sizes, _MOST_CURVATURE))
        if quadratic.gain(step) < enough:
            return Summit(x, directions)
    return Summit(x, directions, is_settled=False)


def _within_ranges(directions: Floats, axes: Axes) -> Floats:
    """Shorten the directions along which the likelihood is too flat to keep the passes inside the ranges."""
    in_ranges = directions * _SPREADS_IN_A_RANGE / np.maximum(axes.high - axes.low, 1e-300)[:, None]
    _, lengths, rotation = np.linalg.svd(in_ranges, full_matrices=False)
    return np.asarray(directions @ rotation.T / np.maximum(lengths, 1.0))


def _design(passes: Passes, x: Floats, directions: Floats, radius: float, count: int) -> Floats:
    """Return x twice, and opposite pairs of points around it. Those outside the ranges give way to others."""
    axes = passes.axes
    rank = directions.shape[1]
    z = passes.rng.normal(size=(20 * count, rank))
    z *= radius * passes.rng.uniform(0.6, 1.2, (len(z), 1)) / np.linalg.norm(z, axis=1, keepdims=True)
    offsets = z @ directions.T
    # A count that the data fix to within a person must still be tried at its neighbours.
    reach = radius * np.linalg.norm(directions, axis=1)
    person = axes.one_person(x)
    is_stuck = (reach > 0) & (reach < 2 * person)
    offsets += is_stuck * person * passes.rng.integers(-1, 2, offsets.shape)
    candidates = x + np.stack([offsets, -offsets], axis=1).reshape(-1, len(x))
    slack = 1e-12 * (axes.high - axes.low) + person / 2
    is_inside = ((candidates >= axes.low - slack) & (candidates <= axes.high + slack)).all(axis=1)
    chosen = candidates[np.argsort(~is_inside, kind="stable")[: count - 2]]
    return axes.whole(np.vstack([x, x, chosen]))


def _fit(z: Floats, values: Floats, noise: float) -> _Quadratic:
    """Fit a quadratic by least squares. Where the passes say little, its curvature stays at 1 and its slope at 0."""
    rank = z.shape[1]
    rows, columns = np.triu_indices(rank)
    products = -z[:, rows] * z[:, columns] * np.where(rows == columns, 0.5, 1.0)
    design = np.column_stack([np.ones(len(z)), z, products])
    beyond_unit = values + (z * z).sum(axis=1) / 2
    prior_spreads = np.concatenate([[np.inf], np.full(rank, 10.0), np.ones(len(rows))])
    penalty = np.diag(max(noise, 0.01) / prior_spreads)
    targets = np.concatenate([beyond_unit, np.zeros(len(penalty))])
    fitted = np.linalg.lstsq(np.vstack([design, penalty]), targets, rcond=None)[0]
    curvature = np.eye(rank)
    curvature[rows, columns] += fitted[1 + rank :]
    sizes, vectors = np.linalg.eigh(curvature, UPLO="U")
    return _Quadratic(fitted[0], fitted[1 : 1 + rank], vectors * np.maximum(sizes, _LEAST_CURVATURE) @ vectors.T)


def _best_step(quadratic: _Quadratic, x: Floats, directions: Floats, reach: Floats, axes: Axes) -> Floats:
    """Return the z at which a quadratic is highest, within the reach and the ranges, and with whole counts."""
    lengths = np.linalg.norm(directions, axis=1)
    moving = lengths > 0
    rows = directions[moving] / lengths[moving, None]

    def best_between(low: Floats, high: Floats) -> Floats:
        room = np.concatenate([(x - low)[moving], (high - x)[moving]]) / np.tile(lengths[moving], 2)
        both = np.vstack([rows, -rows])
        result = minimize(
            lambda z: -quadratic.gain(z),
            np.zeros(len(reach)),
            jac=lambda z: quadratic.curvature @ z - quadratic.slope,
            method="SLSQP",
            bounds=list(zip(-reach, reach, strict=True)),
            constraints={"type": "ineq", "fun": lambda z: room + 1e-9 + both @ z, "jac": lambda z: both},
        )
        return np.asarray(result.x)

    step = best_between(axes.low, axes.high)
    if not (axes.is_count & moving).any():
        return step
    rounded = axes.whole(x + directions @ step)
    return best_between(np.where(axes.is_count, rounded, axes.low), np.where(axes.is_count, rounded, axes.high))
