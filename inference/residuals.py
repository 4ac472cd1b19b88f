"""What a fitted model says about each cell of the data, for the test of fit."""

import warnings
from collections.abc import Mapping
from dataclasses import replace

import numpy as np
from scipy.special import logsumexp

from ..kernel.job import Floats
from ..model.errors import KurtzWarning, SimulationError
from .data import Series
from .goodness import Predicted, judge, residual_table, tails
from .ode_likelihood import OdeLikelihood, arguments_at
from .process import ProcessLikelihood
from .process.observed import Counter, ObservedProcess
from .process.particle_filter import run_filter
from .results import Fit
from .target import Target

_LEAST_PARTICLES, _MOST_PARTICLES = 5_000, 200_000


def with_goodness(target: Target, fit: Fit) -> Fit:
    """Add the residuals and the test of fit, for the fitted model. Warn if it does not fit."""
    values = {**fit.model.parameters, **fit.model.initial}
    point = np.array([values[name] for name in target.names])
    predicted = _by_ode(target, point) if fit.engine == "ode" else _by_filter(target, point, fit)
    if predicted is None:
        notice = "Whether the model fits was not tested, since the particle filter could not follow the data."
        return replace(fit, notices=(*fit.notices, notice))
    table = residual_table(target.data, target.model.t_start, predicted)
    goodness = judge(target.data, predicted, table, fit.engine, fit.seed)
    if goodness.fits:
        return replace(fit, residuals=table, goodness=goodness)
    warnings.warn(goodness.text, KurtzWarning, stacklevel=3)
    return replace(fit, residuals=table, goodness=goodness, notices=(goodness.text, *fit.notices))


def _by_ode(target: Target, point: Floats) -> list[Predicted]:
    parameters, solved = OdeLikelihood(target).solve(point[None])
    predicted = []
    for series in target.data.series:
        arguments = arguments_at(series, target.data.times, solved.values, solved.flows, parameters)[:, 0]
        below, above = tails(series, slice(None), arguments)
        predicted.append(
            Predicted(
                series.law.expected(*arguments), below, above, series.log_densities(arguments), series.has_probability
            )
        )
    return predicted


def _by_filter(target: Target, point: Floats, fit: Fit) -> list[Predicted] | None:
    """Follow the data with one large pass of the filter, and with a larger one if that collapses."""
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", KurtzWarning)  # the fit has given these already
        likelihood = ProcessLikelihood(target, fit.engine, method="particle filter")
    for particles in (max(4 * (fit.particles or _LEAST_PARTICLES), _LEAST_PARTICLES), _MOST_PARTICLES):
        recorder = _Recorder(likelihood.process, target.parameters(point[None])[0])
        try:
            if run_filter(likelihood.process, likelihood.runner, point, particles, fit.seed, recorder).collapse is None:
                return list(map(recorder.predicted, target.data.series))
        except SimulationError:
            return None
    return None


class _Recorder:
    """Notes what the particles say about each cell, given all the cells before it."""

    def __init__(self, process: ObservedProcess, parameters: Floats) -> None:
        self._process = process
        self._parameters = parameters
        self._rows = {series: np.empty((4, len(series.values))) for series in process.target.data.series}

    def predicted(self, series: Series) -> Predicted:
        expected, below, above, log_likelihood = self._rows[series]
        return Predicted(expected, below, above, log_likelihood, series.has_probability)

    def __call__(self, k: int, log_weights: Floats, states: Floats, events: Mapping[Counter, Floats]) -> None:
        for cell in self._process.cells[k]:
            total = logsumexp(log_weights)
            if total == -np.inf:
                return
            inputs = cell.read(states, events)
            arguments = cell.arguments(inputs, self._parameters).reshape(len(cell.series.arguments), -1)
            # Many particles have the same counts, and the tails of some laws are slow to work out.
            distinct, which = np.unique(arguments, axis=1, return_inverse=True)
            weights = np.bincount(np.broadcast_to(which.ravel(), log_weights.shape), np.exp(log_weights - total))
            below, above = tails(cell.series, cell.number, distinct)
            means = np.nan_to_num([cell.series.law.expected(*distinct), below, above]) @ weights
            log_weights = log_weights + cell.log_density(inputs, self._parameters)
            self._rows[cell.series][:, cell.number] = (*means, logsumexp(log_weights) - total)
