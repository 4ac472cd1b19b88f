"""SciPy's solvers, set up so that a deep trough is followed and a fault is named.

The quick way is one call of LSODA, which runs no Python between steps. It is abandoned at the first sign of trouble.
That sign may be only a trial step that the solver would have rejected, so the careful way goes over the same ground
one step at a time, and judges only the steps that were accepted.
"""

import math
import warnings
from collections.abc import Iterator
from typing import Any

import numpy as np

from ...kernel.job import Floats
from ...kernel.run_errors import bad_rate
from ...model.errors import LimitError, SimulationError
from ..vector_field import Field, Mask
from .lsoda import solve_at, stepping

RTOL = 1e-11
FLOOR = 1e-280  # the smallest count that is followed to full relative accuracy
CEILING = 1e150  # beyond it the product of two counts overflows
_WINDOW = 20_000  # evaluations, in which a solver that is not stuck gains 1e-4 of the time so far, and 1e-6 of all


class BlowUpError(SimulationError):
    """The solution grows beyond any number."""


class BudgetError(LimitError):
    """The solver has used all the evaluations that it was allowed."""


class _SuspectError(Exception):
    pass


class _StuckError(Exception):
    pass


class Solver:
    """Advances the compartments, and after them the cumulative flows if asked. Its clock reads 0 at `origin`.

    An ordinary absolute tolerance would let 1e-20 infected people turn into noise, and noise decide when the next wave
    comes. So compartments with feedback are held to the relative tolerance alone, once they are not empty.
    """

    def __init__(
        self,
        field: Field,
        start: Floats,
        origin: float,
        flows: bool = False,
        rtol: float = RTOL,
        scale: float = 1.0,
        budget: float = math.inf,
    ) -> None:
        self.field, self.origin, self.rtol, self.scale, self.budget = field, origin, rtol, scale, budget
        self.width = field.size + flows * len(field.system.flows)
        self.magnitude = float(start.max(initial=0.0)) or 1.0
        self.atol = max(0.1 * rtol * float(start[start > 0].min(initial=1.0)), 1e-100)
        self.slack = 1e-8 * min(self.magnitude, 1.0) + 1e-13 * self.magnitude  # how far below 0 is still 0
        self.evaluations = 0
        self.negative: dict[int, float] = {}  # when each compartment was first driven below 0
        self.sunk: dict[int, float] = {}  # the depth at which a trough of each was lost from sight
        self._guarded: list[int] = []
        self._careful = False
        self._last_jacobian = -_WINDOW  # the evaluation at which the solver last asked for one
        self._depth, self._end = FLOOR, 0.0
        self._mark = (0, 0.0)  # the evaluation at which to look at the progress next, and the time at the last look
        self._undefined: tuple[Floats, float] | None = None  # the last trial state at which a rate was not finite

    def advance(self, y: Floats, now: float, times: Floats) -> Floats:
        """Return the states at `times`, starting from `y` at `now`. No time may be before `now`."""
        n = self.field.size
        self._judge(y, now)
        out = np.tile(y, (len(times), 1))
        at_rest = self.field.system.autonomous and not self.field.rates(y[:n], self.origin + now).any()
        if not len(times) or times[-1] <= now or at_rest:
            return out
        done = int(np.searchsorted(times, now, "right"))
        if (self.field.feedback & (y[:n] == 0)).any():  # a first short leg lets those fill that are going to
            pause = now + 0.01 * self.time_scale(y[:n], times[-1] - now)
            early = int(np.searchsorted(times, pause))
            if pause > now:
                leg = self._leg(y, now, np.append(times[done:early], pause))
                out[done:early], y, now = leg[:-1], leg[-1], pause
                done = int(np.searchsorted(times, now, "right"))
                out[early:done] = y
        out[done:] = self._leg(y, now, times[done:])
        out[(out < 0) & (out > -self.slack)] = 0.0
        return out

    def time_scale(self, x: Floats, longest: float) -> float:
        """Return the time in which the fastest process acts, or `longest` if that is shorter."""
        return 1 / max(float(abs(self.field.jacobian(x, self.origin)).max(initial=0.0)), 1 / longest)

    def steps(self, y: Floats, now: float, end: float, method: str = "LSODA", strict: bool = True) -> Iterator[Any]:
        """Yield SciPy's solver object after each accepted step."""
        atol = self._begin(y, now, end, careful=True, strict=strict)
        with stepping(self._rhs, now, y, end, method, rtol=self.rtol, atol=atol, jac=self._jac) as stepper:
            while stepper.status == "running":
                with warnings.catch_warnings(), np.errstate(all="ignore"):
                    warnings.simplefilter("ignore")
                    try:
                        stepper.step()
                    except (_StuckError, ValueError):  # Radau's linear algebra refuses a value that is not finite
                        return
                if stepper.status == "failed" or not np.isfinite(stepper.y).all():
                    return
                self._judge(stepper.y, stepper.t)
                if stepper.t > stepper.t_old:
                    yield stepper

    def _begin(self, y: Floats, now: float, end: float, careful: bool, strict: bool) -> Floats:
        guarded: Mask = self.field.feedback & (y[: self.field.size] > 0)
        self._guarded, self._careful = np.flatnonzero(guarded).tolist(), careful
        self._mark, self._end = (self.evaluations + _WINDOW, now), end
        self._depth = FLOOR if strict else 1e3 * max(self.atol, 1e-15 * self.magnitude)
        self._undefined = None
        atol = np.full(self.width, self.atol if strict else 1e-3 * self._depth)
        if strict:
            atol[self._guarded] = FLOOR * self.rtol
        return atol

    def _leg(self, y: Floats, now: float, times: Floats) -> Floats:
        atol = self._begin(y, now, float(times[-1]), careful=False, strict=True)
        attempts = [("LSODA", False), ("Radau", False)]
        try:
            out = solve_at(
                self._rhs, y, np.append(now, times), Dfun=self._jac, rtol=self.rtol, atol=atol, tcrit=times[-1:],
                mxstep=2**31 - 1,
            )  # fmt: skip
            if out is not None and np.isfinite(out).all():
                return out[1:]
        except _SuspectError:
            attempts.insert(0, ("LSODA", True))
        except _StuckError:
            pass
        rows, last, reached = np.empty((len(times), self.width)), y, now
        for method, strict in attempts:
            done = 0
            for stepper in self.steps(y, now, float(times[-1]), method, strict):
                last, reached = stepper.y, stepper.t
                if (passed := int(np.searchsorted(times, reached, "right"))) > done:
                    rows[done:passed], done = stepper.dense_output()(times[done:passed]).T, passed
            if done == len(times):
                return rows
            self.explain(last, reached)
        raise self.lost(reached)

    def lost(self, reached: float) -> SimulationError:
        """Return the error for a solution that cannot be followed past this time."""
        return SimulationError(
            f"{self.field.system.name}: the ODE cannot be followed past t = {self.origin + reached:.6g}. A rate may "
            "become infinite there, or switch on and off without end: look for a division by 0, or smooth the switch."
        )

    def _rhs(self, t: float, y: Floats) -> list[float]:
        n = self.field.size
        x = y.tolist()[:n]
        self.evaluations += 1
        if self.evaluations >= self._mark[0]:
            if self.evaluations > self.budget:
                raise BudgetError(f"{self.field.system.name}: the ODE took over {self.budget:g} evaluations.")
            if t - self._mark[1] <= max(1e-4 * t, 1e-6 * self._end) or self._missed_stiffness(t, y[:n]):
                raise _StuckError
            self._mark = (self.evaluations + _WINDOW, t)
        if (lowest := min(x)) < self._depth:
            for i in self._guarded:
                if abs(x[i]) < self._depth:
                    x[i] = max(x[i], 0.0)
                    self.sunk[i] = self._depth
        out = self.field.motion(x, self.origin + t)
        if not math.isfinite(sum(out)):
            if np.isfinite(y).all():
                self._undefined = (y.copy(), t)
            if not self._careful:
                raise _SuspectError
        elif not self._careful and (
            lowest < -self.slack
            or max(x) > CEILING
            or (min(out[n:], default=0) < 0 and self.field.faulty_flow(y[:n], self.origin + t) is not None)
        ):
            raise _SuspectError
        return out[: self.width]

    def _missed_stiffness(self, t: float, x: Floats) -> bool:
        """Say whether LSODA is creeping along at the limit of stability of its method for problems that are not stiff.

        It can stay with that method for ever if it starts where the fast processes are already in balance.
        """
        gained = t - self._mark[1]
        if self.evaluations - self._last_jacobian < _WINDOW or self._end - t < 50 * gained:
            return False
        return bool(gained * abs(self.field.jacobian(x, self.origin + t).diagonal()).max() > 0.1 * _WINDOW)

    def _jac(self, t: float, y: Floats) -> Floats:
        self._last_jacobian = self.evaluations
        field, x = self.field, y[: self.field.size]
        slopes = field.rate_jacobian(x, self.origin + t)
        if not x.all():  # else pivoting would leak round-off into an empty compartment, and start an epidemic
            slopes[:, (x == 0) & (field.rhs(x, self.origin + t) == 0)] = 0
        matrix = np.zeros((self.width, self.width))
        matrix[: len(x), : len(x)] = field.system.change_matrix @ slopes
        matrix[len(x) :, : len(x)] = slopes[: self.width - len(x)]
        return matrix

    def _judge(self, y: Floats, t: float) -> None:
        """Raise an error if this state is not valid. Rates may be negative once a count is negative."""
        x, t = y[: self.field.size], self.origin + t
        if abs(x).max() > CEILING:
            raise self._blow_up(x, t)
        for i in np.flatnonzero(x < -self.slack).tolist():
            self.negative.setdefault(i, t)
        rates = self.field.rates(x, t)
        suspect = not np.isfinite(rates).all() or (not self.negative and (rates < 0).any())
        if suspect and (flow := self.field.faulty_flow(x, t)) is not None:
            rate = float(self.field.rates(np.maximum(x, 0), t)[flow])
            raise bad_rate(self.field.system, self.field.system.flows[flow].name, rate * self.scale, t, x * self.scale)

    def explain(self, y: Floats, t: float) -> None:
        """Raise an error if a fault in the model made the solver stop here."""
        x = y[: self.field.size]
        top = int(abs(x).argmax())
        if abs(x[top]) > 1e3 * self.magnitude and self.field.rhs(x, self.origin + t)[top] / x[top] * t > 1e6:
            raise self._blow_up(x, self.origin + t)
        if self._undefined is not None:
            self._judge(*self._undefined)

    def _blow_up(self, x: Floats, t: float) -> BlowUpError:
        system, top = self.field.system, int(abs(x).argmax())
        return BlowUpError(
            f'{system.name}: "{system.compartments[top]}" blows up: it is {x[top] * self.scale:.3g} at t = {t:.6g}. '
            "Check the flows that feed it, or end the run sooner."
        )
