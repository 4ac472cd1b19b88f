"""The expansion of the Gillespie process about its ODE, in powers of the scale W.

With drift f, Jacobian J and noise B = N diag(rates) N', the covariance in people is W C, and the mean is W x + b:

    C' = J C + C J' + B             the linear noise approximation (van Kampen, 1961; Kurtz, 1971)
    b' = J b + f'' : C / 2          the refined mean field (Gast and Van Houdt, 2018)

An event at a set time maps x to g(x). With G for the Jacobian of g, it maps C to G C G', and b to G b + g'' : C / 2.
"""

import contextlib
import warnings
from collections.abc import Callable, Sequence
from dataclasses import replace
from itertools import product
from typing import Any

import numpy as np

from ...kernel.job import Floats
from ...model.errors import KurtzError, UnsupportedError
from ...model.expressions.calculus import gradients
from ...model.expressions.evaluate import scalar_function
from ...model.expressions.expression import Expr, names_in, walk
from ...model.structure.conservation import conserved
from ...model.system import System
from ...ode import Field
from ...ode.integration.discontinuities import SHORTEST
from ...ode.integration.lsoda import stepping
from ...ode.integration.piecewise import PiecewiseIntegrator

MOST_COMPARTMENTS = 200  # along a trajectory, where there is an equation for each pair
_MOST_IMPLICIT = 16  # compartments; beyond it the Jacobian of those equations is too large for an implicit solver
_MOST_ROUGH_VALUES = 2e7  # covariances, over all times
_ROUGH_WORK, _FULL_WORK = 4e5, 2e7  # in the units of `_work`


def _noise(system: System) -> Callable[[Floats], Floats]:
    """Return B as a function of the rates. Only the pairs of compartments that a flow changes are summed."""
    changes, n = system.stoichiometry, len(system.compartments)
    triples = [(j, a, b) for j, change in enumerate(changes.T) for a, b in product(change.nonzero()[0], repeat=2)]
    flows, rows, columns = np.array(triples, np.intp).reshape(-1, 3).T
    weights, places = changes[rows, flows] * changes[columns, flows], rows * n + columns
    return lambda rates: np.asarray(np.bincount(places, weights * rates[flows], n * n), float).reshape(n, n)


def _curvature(field: Field, exprs: Sequence[Expr]) -> Callable[[Floats, Floats, float], Floats]:
    """Return g'' : C / 2 for each expression g, as a function of x, C and t."""
    system, names = field.system, field.system.compartments
    first = [(j, a, slope) for j, partials in enumerate(gradients(exprs, names)) for a, slope in partials.items()]
    second = [
        (j, system.index[a], system.index[b], bend)
        for (j, a, _), partials in zip(first, gradients([slope for *_, slope in first], names), strict=True)
        for b, bend in partials.items()
        if system.index[a] <= system.index[b]  # g'' and C are both symmetric
    ]
    bends = scalar_function(tuple(entry[3] for entry in second), names, system.switches + system.parameters)
    owners, rows, columns = np.array([entry[:3] for entry in second], np.intp).reshape(-1, 3).T
    weights = np.where(rows == columns, 0.5, 1.0)

    def curvature(x: Floats, covariance: Floats, t: float) -> Floats:
        terms = np.array(bends(t, x.tolist(), field.constants), float)
        terms[~np.isfinite(terms)] = 0
        return np.asarray(np.bincount(owners, weights * terms * covariance[rows, columns], len(exprs)), float)

    return curvature


def at_rest(field: Field, x: Floats) -> tuple[Floats, Floats] | None:
    """Return C and b at an equilibrium, or None if it is not asymptotically stable."""
    from scipy.linalg import solve_continuous_lyapunov

    system, (free, link), slopes = field.system, field.reduction(), field.reduced_jacobian(x)
    rates = np.linalg.eigvals(slopes).real
    if len(field.laws) > len(conserved(system)) or not len(free) or rates.max() >= -1e-12 * abs(rates).max():
        return None
    covariance = link @ solve_continuous_lyapunov(slopes, -_noise(system)(field.rates(x))[free][:, free]) @ link.T
    drift = system.stoichiometry @ _curvature(field, system.rates)(x, covariance, 0.0)
    return covariance, link @ np.linalg.solve(slopes, -drift[free])


def _with_random_switches(system: System) -> System:
    """A parameter that an event sets from the counts differs between runs, so it is expanded like a compartment."""
    random, assignments = set(system.compartments), [pair for event in system.events for pair in event.assign.items()]
    while more := {word for word, value in assignments if word not in random and names_in(value) & random}:
        random |= more
    if len(random) == len(system.compartments):
        return system
    order = sorted(system.variables, key=lambda word: word not in random)
    return replace(
        system,
        compartments=tuple(order[: len(random)]),
        switches=tuple(order[len(random) :]),
        initial=tuple(system.initial[system.index[word]] for word in order),
    )


def obstacle(system: System) -> str | None:
    """Say why the trajectory cannot be expanded, if it cannot."""
    if len(system.compartments) > MOST_COMPARTMENTS:
        return f"it has {len(system.compartments)} compartments, and the limit is {MOST_COMPARTMENTS}"
    random = set(_with_random_switches(system).compartments)
    for event in system.events:
        if names_in(event.when) & random:
            return f'event "{event.name}" waits on the counts, so it comes at a different time in each run'
    return None


def can_follow(system: System) -> bool:
    return obstacle(system) is None


def _work(system: System, rough: bool) -> float:
    """Estimate the microseconds of one evaluation. A budget in this unit gives every machine the same result."""
    n, nodes = len(system.compartments), len(list(walk(system.rates)))
    reads = sum(len(partials) for partials in gradients(system.rates, system.compartments))
    return (40 + 0.2 * (nodes + reads) + 0.03 * n * n + 100 * (n > _MOST_IMPLICIT)) * (1 if rough else 2)


class _Expansion(PiecewiseIntegrator):
    """The course of x, b and C, in this order. From where b and C cannot be followed, they are NaN."""

    def __init__(self, system: System, rough: bool) -> None:
        from scipy.sparse import csr_array

        self.counts, system = len(system.compartments), _with_random_switches(system)
        super().__init__(system, np.array(system.initial), flows=False, scale=1.0)
        self.y = np.pad(self.y, (0, self.n + self.n**2))
        # Large dense products start threads, which are very slow when the other cores are busy with runs.
        self.matrix: Callable[[Floats], Any] = np.asarray if self.n <= _MOST_IMPLICIT else csr_array
        self.noise, self.changes = _noise(system), self.matrix(system.stoichiometry)
        self.curvature = None if rough else _curvature(self.field, system.rates)
        self.rtol = 1e-4 if rough else 1e-9 if self.n <= _MOST_IMPLICIT else 1e-7
        self.atol = self.rtol * min(1e-5 * self.solver.magnitude, 1e-2 * self.y[self.y > 0].min(initial=np.inf))
        self.evaluations_left = (_ROUGH_WORK if rough else _FULL_WORK) / _work(system, rough)
        self.lost, self.window = False, (0.0, 0.0)

    def _motion(self, elapsed: float, y: Floats) -> Floats:
        n, field, t = self.n, self.field, min(self.window[0] + elapsed, self.window[1])
        x, covariance = y[:n].copy(), y[2 * n :].reshape(n, n)
        x[: self.counts] = np.maximum(x[: self.counts], 0)
        slopes, motion = self.matrix(self.changes @ field.rate_jacobian(x, t)), np.array(field.motion(x.tolist(), t))
        spread, bias = slopes @ covariance, np.zeros(n)
        if self.curvature is not None:
            bias = slopes @ y[n : 2 * n] + self.changes @ self.curvature(x, covariance, t)
        self.evaluations_left -= 1
        return np.concatenate([motion[:n], bias, (spread + spread.T + self.noise(abs(motion[n:]))).ravel()])

    def piece(self, t: float, stop: float, times: Floats, watched: tuple[Expr, ...]) -> tuple[Floats, float]:
        if self.lost or stop - t <= 2 * SHORTEST:
            return np.tile(self.y, (len(times), 1)), stop
        self.window = (t, self.enter(t, stop, self.switches))
        rows, done, elapsed = np.full((len(times), len(self.y)), np.nan), 0, times - t
        method = "LSODA" if self.n <= _MOST_IMPLICIT else "RK45"
        steps = stepping(self._motion, 0.0, self.y, stop - t, method, rtol=self.rtol, atol=self.atol)
        with np.errstate(all="ignore"), steps as solver, warnings.catch_warnings():
            warnings.simplefilter("ignore")
            while solver.status == "running":
                sound = self.evaluations_left > 0 and solver.step() is None and np.isfinite(solver.y).all()
                if not sound or (watched and self._rates_jump(solver, watched)):
                    self.lost, self.y[self.n :] = True, np.nan
                    return rows, stop
                if (passed := int(np.searchsorted(elapsed, solver.t, "right"))) > done:
                    rows[done:passed], done = solver.dense_output()(elapsed[done:passed]).T, passed
        self.y = solver.y.copy()
        return rows, stop

    def _rates_jump(self, solver: Any, tests: tuple[Expr, ...]) -> bool:
        """Say whether the last step crossed a count at which a rate jumps. No expansion holds across a jump."""
        dense, low, high = solver.dense_output(), solver.t_old, solver.t

        def values(exprs: tuple[Expr, ...], elapsed: float) -> Floats:
            return self.evaluate(exprs, min(self.window[0] + elapsed, self.window[1]), np.maximum(dense(elapsed), 0))

        self.evaluations_left -= 2
        if low == 0:  # a test such as I > 0 may turn as soon as the piece begins
            low = 1e-3 * high
        if ((before := values(tests, low)) == values(tests, high)).all():
            return False
        for _ in range(40):
            middle = (low + high) / 2
            low, high = (middle, high) if (values(tests, middle) == before).all() else (low, middle)
        self.evaluations_left -= 40
        first, last = values(self.system.rates, low), values(self.system.rates, high)
        return bool((abs(last - first) > 1e-6 * abs(first).max() + self.atol).any())

    def assign(self, chosen: int, t: float) -> None:
        if self.lost:
            return
        n, index = self.n, self.system.index
        values = {index[word]: value for word, value in self.system.events[chosen].assign.items() if index[word] < n}
        if values:
            bias, covariance, slopes = self.y[n : 2 * n], self.y[2 * n :].reshape(n, n), np.eye(n)
            for row, partials in zip(values, gradients(list(values.values()), self.system.compartments), strict=True):
                slopes[row] = 0
                if partials:
                    slopes[row, [index[word] for word in partials]] = self.evaluate(tuple(partials.values()), t, self.y)
            self.enter(t, t, self.switches)
            bias = slopes @ bias
            bias[list(values)] += _curvature(self.field, list(values.values()))(self.y[:n], covariance, t)
            self.y = np.concatenate([self.y[:n], bias, (slopes @ covariance @ slopes.T).ravel()])
            self.lost = not np.isfinite(self.y).all()
        super().assign(chosen, t)


def along(system: System, times: Floats, rough: bool = False) -> tuple[Floats, Floats]:
    """Return C and b at each time, with NaN from where they are lost. `rough` gives C alone, to a few percent."""
    if not can_follow(system):
        raise UnsupportedError(f"The trajectory of {system.name} cannot be expanded: {obstacle(system)}. Simulate it.")
    course, kept = _Expansion(system, rough), len(system.compartments)
    rows, n = course.follow(times)[0], course.n
    return rows[:, 2 * n :].reshape(-1, n, n)[:, :kept, :kept], rows[:, n : n + kept]


def rough_variance(system: System, times: Floats) -> Floats:
    """Return the diagonal of C at each time, at a bounded cost. It is 0 where it cannot be found."""
    variance = np.zeros((len(times), len(system.compartments)))
    if variance.size * len(system.compartments) <= _MOST_ROUGH_VALUES:
        with contextlib.suppress(KurtzError):
            variance = along(system, times, rough=True)[0].diagonal(axis1=1, axis2=2)
    return np.where(np.isfinite(variance) & (variance > 0), variance, 0.0)
