"""The likelihood of data under the ODE, with its exact gradient, at many points in one call."""

import math

import numpy as np

from ..kernel.job import Floats
from ..model.errors import KurtzError, SimulationError, UnsupportedError
from ..model.expressions.calculus import gradients
from ..model.expressions.expression import ZERO
from ..model.validation.observations import ARGUMENTS
from ..ode.parameter_sets import SetSolutions, SetSolver
from .data import Series
from .target import Target

RTOL = 1e-9


def arguments_at(series: Series, times: Floats, values: Floats, events: Floats | None, parameters: Floats) -> Floats:
    """Return the arguments of a series' law, as (arguments, runs, cells), from runs at the data's times.

    `events` are those of each flow since the time before.
    """
    inputs = series.gather(values, events)
    t = np.broadcast_to(times[series.at], (len(values), len(series.at)))
    return series.evaluate(series.arguments, t, inputs, parameters.T[:, :, None])


class OdeLikelihood:
    """A point at which the ODE fails, or at which the data are impossible, has the log-likelihood -inf."""

    def __init__(self, target: Target, rtol: float = RTOL) -> None:
        self.target, self.rtol, data = target, rtol, target.data
        for series in data.series:
            if series.kind == "exact":
                raise UnsupportedError(
                    f'{target.model.name}: "{series.name}" is observed exactly, and an ODE never meets such data. Use '
                    'engine="gillespie", or give it a law with noise, such as "poisson".'
                )
        self._plain = SetSolver(target.system, (), data.counts_flows, recount=True)
        self._sensitive = SetSolver(target.system, target.steering, data.counts_flows, recount=True)
        self._slopes = []  # for each series: the pairs of an argument and a name that it reads, and each derivative
        for series in data.series:
            moving = [word for word in (*series.inputs, *target.steering) if word not in series.columns]
            found = gradients(series.arguments, moving)
            pairs = [(a, word) for a, own in enumerate(found) for word in own]
            self._slopes.append((pairs, tuple(found[a].get(word, ZERO) for a, word in pairs)))

    def solve(self, points: Floats, sensitivities: bool = False) -> tuple[Floats, SetSolutions]:
        """Return the parameters of each point, and its solution at the data's times."""
        parameters, solver = self.target.parameters(points), self._sensitive if sensitivities else self._plain
        return parameters, solver(parameters, None, self.target.data.times, self.rtol)

    def by_cell(self, points: Floats) -> list[Floats]:
        """Return the log density of each series, as (points, cells)."""
        data, (parameters, solved) = self.target.data, self.solve(points)
        return [
            np.where(solved.status[:, None], -math.inf, own.log_densities(arguments))
            for own in data.series
            for arguments in [arguments_at(own, data.times, solved.values, solved.flows, parameters)]
        ]

    def __call__(self, points: Floats) -> Floats:
        """Return the log-likelihood of each point."""
        return np.asarray(np.sum([cells.sum(axis=1) for cells in self.by_cell(points)], axis=0))

    def with_gradient(self, points: Floats) -> tuple[Floats, Floats]:
        """Return the log-likelihood of each point, and its gradient. That is NaN where the first is -inf."""
        target, (parameters, solved) = self.target, self.solve(points, True)
        value, gradient = np.zeros(len(points)), np.zeros(points.shape)
        moved = solved.sensitivities.swapaxes(1, 2)
        moved_flows = None if solved.flow_sensitivities is None else solved.flow_sensitivities.swapaxes(1, 2)
        for series, (pairs, derivatives) in zip(target.data.series, self._slopes, strict=True):
            t = np.broadcast_to(target.data.times[series.at], (len(points), len(series.at)))
            inputs = series.gather(solved.values, solved.flows)
            found = series.evaluate(series.arguments + derivatives, t, inputs, parameters.T[:, :, None])
            arguments = found[: len(series.arguments)]
            value += series.log_densities(arguments).sum(axis=1)
            by_input = dict(zip(series.inputs, series.gather(moved, moved_flows), strict=True))
            with np.errstate(all="ignore"):
                slopes = series.slopes(arguments)
                for (a, word), derivative in zip(pairs, found[len(arguments) :], strict=True):
                    weight = slopes[a] * derivative
                    if word in by_input:
                        gradient += np.einsum("pc,pkc->pk", weight, by_input[word])
                    else:
                        gradient[:, target.steering.index(word)] += weight.sum(axis=1)
        value[solved.status != 0] = -math.inf
        gradient[value == -math.inf] = np.nan
        return value, gradient

    def why_impossible(self, point: Floats, sensitivities: bool = False) -> KurtzError:
        """Return the error that explains a log-likelihood of -inf."""
        data, (parameters, solved) = self.target.data, self.solve(point[None], sensitivities)
        if solved.status[0]:
            return solved.errors.get(0) or SimulationError(f"{self.target.model.name}: the ODE could not be solved.")
        for series in data.series:
            arguments = arguments_at(series, data.times, solved.values, solved.flows, parameters)[:, 0]
            if (cells := np.flatnonzero(series.log_densities(arguments) == -math.inf)).size:
                given = " and ".join(
                    f"{k} {x:.6g}" for k, x in zip(ARGUMENTS[series.kind], arguments[:, cells[0]], strict=True)
                )
                return SimulationError(
                    f"{series.places[cells[0]]}: {series.values[cells[0]]:.10g} is impossible under the ODE, which "
                    f"gives its {series.kind} law {given}. Check the start and the parameters."
                )
        return SimulationError(f"{self.target.model.name}: the likelihood is too small to be held as a number.")
