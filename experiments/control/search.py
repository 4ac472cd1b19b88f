"""The search for the best schedule: SciPy's SLSQP from several starts, and then on finer intervals."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import lru_cache

import numpy as np

from ...kernel.job import Floats
from ...model.errors import SimulationError, UnsupportedError
from .problem import Plan
from .shooting import Shooter

TOLERANCE = 1e-3  # the relative difference within which two costs agree, and a constraint is met
FIRST_INTERVALS, MOST_INTERVALS = 25, 200
_ITERATIONS, _REFINEMENTS = 300, 6
_RESCALINGS = 6
_OVERSIZED = 1e3  # how many times the best cost the unit of cost may be
_WINDOW = 5.0  # times the best constant level, on each side of it
_BISECTIONS = 30
_LEFT = "it left the constraints, so the best plan on its way that meets them was kept"
_WEIGHT = 10.0  # of the scaled cost. It sets the length of the first steps, before SLSQP has learnt the curvature


@dataclass(frozen=True, eq=False)
class Attempt:
    """Where one run of the solver ended."""

    plan: Plan
    cost: float
    excess: float  # the largest relative amount by which a constraint is broken
    failure: str  # the solver's message, if it did not converge

    @property
    def rank(self) -> tuple[float, float]:
        """A key that puts the best attempt first."""
        return self.excess if self.excess > TOLERANCE / 10 else 0.0, self.cost


class Search:
    """Minimises the cost of one problem. The cost and each constraint are scaled by their typical size."""

    def __init__(self, shooter: Shooter) -> None:
        self._shooter, controls = shooter, shooter.problem.controls
        self._low, self._high = np.array([(control.low, control.high) for control in controls]).T
        self._constant = np.array([control.constant for control in controls])
        self._whole = np.array([shooter.problem.model.t_start, shooter.problem.model.t_end], float)
        self._window = self._low, self._high  # where the controls are expected to lie
        self._take_sizes(self._plan(self._whole, np.array([0.5])))

    def _take_sizes(self, plan: Plan) -> None:
        """Scale the cost, the constraints and the peaks by their sizes under constant controls."""
        shot = self._shooter(plan, np.arange(len(self._low))[None])
        values = self._shooter.outer(shot.summaries, plan)[0]
        if not np.isfinite(values).all():
            raise SimulationError("The cost or a constraint is not finite with the controls midway between the bounds.")
        sides = np.abs(values[1:]).reshape(-1, 2)
        self.sizes: Floats = np.where(sides.min(axis=1) > 0, sides.min(axis=1), _positive(sides.max(axis=1)))
        self.cost_size = float(_positive(np.abs(values[0])))
        self._peak_sizes = _positive(np.abs(shot.courses).max(axis=1))

    def _plan(self, edges: Floats, shares: Floats) -> Plan:
        levels = np.where(self._constant, shares.mean(), shares[:, None])
        low, high = self._window
        return Plan(edges, low + levels * (high - low))

    def constants(self) -> list[Attempt]:
        """Search for the best constant controls from low, middle and high values. The best attempt comes first.

        Wide bounds make the cost midway between them far too large a unit. The search is then made again, in units
        that suit what it found.
        """
        for _ in range(_RESCALINGS):
            attempts = self._from([self._plan(self._whole, np.array([share])) for share in (0.05, 0.5, 0.95)])
            best = attempts[0]
            if not 0 < abs(best.cost) < self.cost_size / _OVERSIZED:
                break
            levels = best.plan.levels[0]
            low, high = self._window
            reach = np.where(levels != 0, _WINDOW * abs(levels), (high - low) / _OVERSIZED)
            self._window = np.maximum(low, levels - reach), np.minimum(high, levels + reach)
            self._take_sizes(self._plan(self._whole, np.array([0.5])))
        return attempts

    def schedules(self, constant: Plan, intervals: int) -> list[Attempt]:
        """Search on equal intervals, from the best constant controls and from a rising and a falling schedule."""
        edges, ramp = np.linspace(self._whole[0], self._whole[1], intervals + 1), np.linspace(0.05, 0.95, intervals)
        return self._from([constant.on(edges), self._plan(edges, ramp), self._plan(edges, ramp[::-1])])

    def refined(self, best: Attempt) -> tuple[Attempt, float]:
        """Halve the intervals where a control changes, until that gains little. Also return the last relative gain."""
        gain = 0.0
        for _ in range(_REFINEMENTS):
            edges, widths = best.plan.edges, np.diff(best.plan.edges)
            jumps = (np.abs(np.diff(best.plan.levels, axis=0)) / np.ptp(self._window, axis=0)).max(axis=1)
            need = np.maximum(np.append(jumps, 0), np.append(0, jumps)) * widths
            chosen = np.argsort(-need, kind="stable")[: MOST_INTERVALS - len(widths)]
            chosen = chosen[need[chosen] > max(0.02 * need.max(), 1e-6 * widths.sum())]
            if not len(chosen):
                break
            finer = self._solve(best.plan.on(np.union1d(edges, edges[chosen] + widths[chosen] / 2)))
            if finer.rank[0] > best.rank[0]:
                return replace(best, failure=best.failure or finer.failure), gain
            before, gain = gain, (best.cost - finer.cost) / self.scale_of(best.cost)
            best = finer
            if before and max(abs(before) / 4, abs(gain)) < TOLERANCE / 3:  # one small gain may be an accident
                break
        return best, gain

    def scale_of(self, cost: float) -> float:
        """Return the size against which a difference from `cost` is judged, which is not 0 even if the cost is."""
        return max(abs(cost), 1e-4 * self.cost_size)

    def _from(self, starts: Sequence[Plan]) -> list[Attempt]:
        return sorted(map(self._solve, starts), key=lambda attempt: attempt.rank)

    def _solve(self, start: Plan) -> Attempt:
        """Run SLSQP. If it leaves constraints that the start meets, go back to where they are just met.

        That happens under a limit on the time above a threshold, which has no gradient until the threshold is passed.
        """
        attempt = self._run(start)
        inside = self._measured(start, "") if attempt.rank[0] else attempt
        if inside is attempt or inside.rank[0]:
            return attempt
        outside = attempt.plan
        for _ in range(_BISECTIONS):
            middle = self._measured(Plan(start.edges, (inside.plan.levels + outside.levels) / 2), "")
            if middle.excess > 0:
                outside = middle.plan
            else:
                inside = middle
        kept = [replace(known, failure=_LEFT) for known in (inside, self._measured(start, ""))]
        return min(self._run(inside.plan), *kept, key=lambda one: one.rank)

    def _measured(self, plan: Plan, failure: str) -> Attempt:
        unknown = np.tile(np.arange(len(self._low)), (len(plan.levels), 1))
        values = self._shooter.outer(self._shooter(plan, unknown).summaries, plan)[0]
        excess = float(np.max((values[1::2] - values[2::2]) / self.sizes, initial=0))
        return Attempt(plan, float(values[0]), excess, failure)

    def _run(self, start: Plan) -> Attempt:
        """Run SLSQP once. Each peak is one more unknown, which must lie above its course, so that all is smooth."""
        shooter = self._shooter
        peaks = shooter.peaks
        spread = np.ptp(self._window, axis=0)
        slots = np.arange(start.levels.size).reshape(start.levels.shape)
        unknown = np.unique(np.where(self._constant, slots[0], slots), return_inverse=True)[1].reshape(slots.shape)
        n = int(unknown.max()) + 1
        # An unknown is scaled by the root of its share of the time, so that short and long intervals move alike.
        shares = np.broadcast_to(np.diff(start.edges)[:, None] / np.ptp(start.edges), slots.shape)
        top = np.sqrt(np.bincount(unknown.ravel(), shares.ravel()))
        units, first = np.append(np.empty(n), self._peak_sizes), np.zeros(n + len(peaks))
        units[unknown] = spread / top[unknown]
        first[unknown] = (start.levels - self._low) / units[unknown]
        highest = np.empty(n)
        highest[unknown] = (self._high - self._low) / units[unknown]
        first[n:] = shooter(start, unknown).summaries[peaks] / units[n:]

        def plan_at(x: Floats) -> Plan:
            return Plan(start.edges, np.clip(self._low + (x * units)[unknown], self._low, self._high))

        @lru_cache(maxsize=1)
        def evaluate(key: bytes) -> tuple[Floats, Floats]:
            """Return the scaled cost and then all that must be 0 or more, with their gradients."""
            x = np.frombuffer(key)
            shot, identity = shooter(plan := plan_at(x), unknown), np.eye(len(x))
            summaries, inner = shot.summaries.copy(), np.vstack([shot.slopes @ identity[:n], identity[unknown[0]]])
            summaries[peaks], inner[peaks] = (x * units)[n:], identity[n:]
            values, partials = shooter.outer(summaries, plan)
            values, partials = self._scaled(values[:, None])[:, 0], self._scaled(partials)
            if (partials[0, peaks] < 0).any() or (partials[1:, peaks] > 0).any():
                raise UnsupportedError("optimize can hold a peak down, but not push it up. Use final or integral.")
            room = x[n:, None] - shot.courses / units[n:, None]
            room_slopes = (identity[n:, None] - shot.course_slopes @ identity[:n]) / units[n:, None, None]
            return np.append(values, room), np.vstack([partials @ inner, room_slopes.reshape(-1, len(x))]) * units

        limits = {
            "type": "ineq",
            "fun": lambda x: evaluate(x.tobytes())[0][1:],
            "jac": lambda x: evaluate(x.tobytes())[1][1:],
        }
        from scipy.optimize import minimize  # every command imports this module, and few need so slow an import

        found = minimize(
            lambda x: evaluate(x.tobytes())[0][0],
            first,
            jac=lambda x: evaluate(x.tobytes())[1][0].copy(),
            method="SLSQP",
            bounds=[*((0, high) for high in highest), *[(None, None)] * len(peaks)],
            constraints=[limits] * bool(peaks or len(self.sizes)),
            options={"maxiter": _ITERATIONS, "ftol": 1e-7},
        )
        levels = plan_at(found.x).levels
        for bound in (self._low, self._high):  # round-off would leave steps in a schedule that rests on a bound
            levels = np.where(np.abs(levels - bound) < 1e-9 * spread, bound, levels)
        return self._measured(Plan(start.edges, levels), "" if found.success else str(found.message))

    def _scaled(self, rows: Floats) -> Floats:
        """Turn rows for the problem's expressions into a row for the cost and one for the slack of each constraint."""
        return np.vstack([rows[:1] * _WEIGHT / self.cost_size, (rows[2::2] - rows[1::2]) / self.sizes[:, None]])


def _positive(sizes: Floats) -> Floats:
    return np.where(sizes > 0, sizes, 1.0)
