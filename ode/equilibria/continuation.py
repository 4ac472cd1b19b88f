"""Following a branch of equilibria as a parameter changes, by pseudo-arclength continuation (Keller, 1977)."""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from ...kernel.job import Floats
from ..matrices import nonzero
from ..vector_field import Field
from .newton import Complexes, spectrum

_LONGEST_STEP, _SHORTEST_STEP, _MOST_STEPS = 0.015, 1e-9, 3000


@dataclass(frozen=True, eq=False)
class Point:
    """One equilibrium on a curve, with the curve's tangent there."""

    u: Floats  # the counts that are not 0, over their typical sizes, and last the parameter, from 0 to 1 over its range
    tangent: Floats
    value: float
    state: Floats
    eigenvalues: Complexes


class Curve:
    """A curve of equilibria. The compartments that are empty at `state` stay empty along the curve."""

    def __init__(self, field: Field, word: str, ends: tuple[float, float], state: Floats, sizes: Floats) -> None:
        self.field, self.word, self.ends, self.filled = field, word, ends, state > 0
        self.sizes = nonzero(sizes)[self.filled]

    def unpack(self, u: Floats) -> tuple[Field, Floats, float]:
        """Return the vector field, the state and the parameter's value at the scaled coordinates u."""
        value, x = self.ends[0] + float(u[-1]) * (self.ends[1] - self.ends[0]), np.zeros(self.field.size)
        x[self.filled] = u[:-1] * self.sizes
        return self.field.at({self.word: value}), x, value

    def pack(self, state: Floats, value: float) -> Floats:
        """Return the scaled coordinates of a state and a parameter's value."""
        return np.append(state[self.filled] / self.sizes, (value - self.ends[0]) / (self.ends[1] - self.ends[0]))

    def _residual(self, field: Field, x: Floats) -> Floats:
        return np.concatenate([field.rhs(x)[self.filled], field.laws @ (x - field.system.initial)])

    def correct(self, u: Floats, direction: Floats) -> Point | None:
        """Find the point of the curve in the plane through u that is normal to `direction`."""
        shift = 1e-7 * np.eye(len(u))[-1]
        for _ in range(12):
            field, x, value = self.unpack(u)
            residual = self._residual(field, x)
            by_count = np.vstack([field.jacobian(x)[self.filled], field.laws])[:, self.filled] * self.sizes
            slopes = np.c_[by_count, (self._residual(self.unpack(u + shift)[0], x) - residual) / shift[-1]]
            if not np.isfinite(slopes).all():
                return None
            rows = nonzero(abs(slopes).max(axis=1))
            matrix = np.vstack([slopes / rows[:, None], direction])
            sides = np.c_[np.append(-residual / rows, 0), np.eye(len(matrix))[-1]]
            step, tangent = np.linalg.lstsq(matrix, sides, rcond=1e-13)[0].T
            if abs(step).max() < 1e-10:
                sound = abs(sides[:, 0]).max() < 1e-8 and tangent.any()
                return Point(u, tangent / np.linalg.norm(tangent), value, x, spectrum(field, x)) if sound else None
            u = u + step
        return None

    def follow(self, start: Point) -> list[Point]:
        """Follow the curve along its tangent, until the range ends, a count reaches 0 or the curve closes."""
        points, length = [start], _LONGEST_STEP / 10
        while length > _SHORTEST_STEP and len(points) < _MOST_STEPS and abs(points[-1].u).max() < 1e6:
            last = points[-1]
            guess = last.u + length * last.tangent
            beyond = not 0 <= guess[-1] <= 1
            if beyond:
                guess = last.u + (np.clip(guess[-1], 0, 1) - last.u[-1]) / last.tangent[-1] * last.tangent
            point = self.correct(guess, np.eye(len(guess))[-1] * np.sign(last.tangent[-1]) if beyond else last.tangent)
            strayed = point is None or np.linalg.norm(point.u - guess) > 0.2 * length
            if point is None or strayed or point.tangent @ last.tangent < 0.98 or point.u[:-1].min(initial=1) <= 1e-8:
                length /= 2
                continue
            points.append(point)
            if beyond or (
                len(points) > 20
                and np.linalg.norm(point.u - start.u) < 0.6 * length
                and point.tangent @ start.tangent > 0.9
            ):
                break
            length = min(1.5 * length, _LONGEST_STEP * max(1.0, float(abs(point.u).max())))
        return points

    def locate(self, before: Point, after: Point, sign: Callable[[Point], object]) -> Point:
        """Find where `sign` changes between two points, by bisection."""
        for _ in range(34):
            chord = after.u - before.u
            middle = self.correct(before.u + chord / 2, chord / np.linalg.norm(chord)) if chord.any() else None
            if middle is None:
                break
            before, after = (middle, after) if sign(middle) == sign(before) else (before, middle)
        return after
