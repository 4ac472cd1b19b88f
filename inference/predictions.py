"""What a fitted model predicts: bands for the data, and R0."""

import math
import warnings
from dataclasses import replace

import numpy as np

from ..ensemble.runs import Runs
from ..ensemble.simulation import simulate
from ..kernel.job import Floats
from ..model.errors import KurtzError, KurtzWarning
from ..ode.integration.frozen_time import held_at
from ..ode.reproduction_number.next_generation import r0
from ..ode.reproduction_number.notices import r0_notices
from .data import Series
from .ode_likelihood import OdeLikelihood, arguments_at
from .results import Band, Fit
from .target import Target

_ENDS = (0.025, 0.975)
_DRAWS = 1000  # the most that are taken from a posterior
_PROCESS_DRAWS, _RUNS = 100, 800  # for the process: the most draws, and the runs that they share
_OBSERVATIONS = 4000  # drawn for each cell


def _r0(target: Target, point: Floats) -> float:
    if target.system.autonomous:
        return r0(target.system.with_values(dict(zip(target.steering, point.tolist(), strict=True))))
    return r0(held_at(target.model_at(point), target.model.t_start).system)


def r0_at(target: Target, point: Floats) -> float:
    """Return R0 at the model's start, or NaN where the model has none."""
    try:
        return _r0(target, point)
    except KurtzError:
        return math.nan


def _points(target: Target, fit: Fit, most: int) -> Floats:
    """Return evenly spaced draws of a posterior, or else the estimates alone."""
    if fit.draws is None:
        return np.array([[fit.estimates[word] for word in target.names]])
    draws = fit.draws[list(target.names)].to_numpy(float)
    return np.asarray(draws[np.linspace(0, len(draws) - 1, min(most, len(draws))).astype(int)])


def _with_r0(target: Target, fit: Fit) -> Fit:
    if not target.system.infected:
        return fit
    points, notices = _points(target, fit, _DRAWS), list(fit.notices)
    try:
        values = np.array([_r0(target, point) for point in points])
    except KurtzError as error:
        return replace(fit, r0_interval=None, notices=(*notices, f"R0 is not given. {error}"))
    notices += [text for text in r0_notices(held_at(fit.model, fit.model.t_start).system) if text not in notices]
    interval = fit.r0_interval
    if fit.draws is not None:
        low, high = np.quantile(values, _ENDS, method="closest_observation").tolist()
        interval = low, high
    if not target.system.autonomous:
        notices.append(f"The model changes with time. R0 is for the model as it is at t = {target.model.t_start:g}.")
    if np.isinf(values).any():
        interval = None
        notices.append("R0 is infinite, since some of those who transmit never stop. So it has no interval.")
    elif interval is None:
        notices.append('R0 has no interval in this fit. Use method="mcmc" to get one.')
    return replace(fit, r0=float(values.mean()), r0_interval=interval, notices=tuple(notices))


def _net_flows(target: Target, runs: Runs) -> Floats:
    """Return the counts of the model's own flows. In the process, a flow with two ways has a backward flow too."""
    counts = {flow.name: runs.flows[flow.name] for flow in target.system.flows}
    for flow in runs.model.system.flows[len(counts) :]:
        forward = flow.name.rstrip("_").removesuffix("_backward")
        counts[forward] = counts[forward] - runs.flows[flow.name]
    return np.stack(list(counts.values()), axis=-1)


def _runs(target: Target, fit: Fit, rng: np.random.Generator, jobs: int | None) -> tuple[Floats, Floats | None, Floats]:
    """Return the states at the data's times, the events between them and the parameters, for runs of the fit."""
    if fit.engine == "ode":
        parameters, solved = OdeLikelihood(target).solve(_points(target, fit, _DRAWS))
        return solved.values, solved.flows, parameters
    points, counted = _points(target, fit, _PROCESS_DRAWS), target.data.counts_flows
    each, values, flows = _RUNS // len(points), [], []
    for point in points:
        model = target.free.with_values(dict(zip(target.steering, point.tolist(), strict=True)))
        with warnings.catch_warnings():
            warnings.simplefilter("ignore", KurtzWarning)  # each draw would say that its start was rounded
            seed = int(rng.integers(2**48))
            runs = simulate(model, fit.engine, target.data.times, each, 1, seed, jobs, counted, progress=False)
        values.append(runs.values)
        if counted:
            flows.append(np.diff(_net_flows(target, runs), axis=1, prepend=0))
    return np.concatenate(values), np.concatenate(flows) if counted else None, target.parameters(points.repeat(each, 0))


def _band(series: Series, times: Floats, arguments: Floats, rng: np.random.Generator) -> Band:
    law, found = series.law, np.full((3, len(series.values)), np.nan)
    for cell in range(len(series.values)):
        own = arguments[:, :, cell][:, np.isfinite(arguments[:, :, cell]).all(axis=0)]
        if not own.size:
            continue
        own = np.tile(own, math.ceil(_OBSERVATIONS / own.shape[1]))
        drawn = np.array(law.expected(*own), float)
        found[0, cell] = np.median(drawn)
        # A law with nothing to scatter, such as a lognormal about 0, keeps its expected value.
        proper = law.log_density(np.floor(drawn) if law.counts else drawn, *own) > -math.inf
        drawn[proper] = law.draw(rng, *own[:, proper])
        found[1:, cell] = np.quantile(drawn, _ENDS, method="inverted_cdf")
    order = np.argsort(series.at, kind="stable")
    middle, low, high = found[:, order]
    return Band(series.name, times[series.at[order]], series.values[order], middle, low, high, series.censoring[order])


def with_predictions(target: Target, fit: Fit, jobs: int | None = None) -> Fit:
    """Fill in a fit's bands and R0. A posterior's come from its draws, and a maximum's from its estimates."""
    rng, times = np.random.default_rng([fit.seed, 1]), target.data.times
    runs = _runs(target, fit, rng, jobs)
    bands = tuple(_band(series, times, arguments_at(series, times, *runs), rng) for series in target.data.series)
    return _with_r0(target, replace(fit, bands=bands, origin=target.data.origin))
