"""A check on a finished fit: the fitted model has about the likelihood and the R0 that the fit reports."""

import math
import warnings
from dataclasses import replace
from typing import Any

import numpy as np
from scipy.stats import chi2

from ..kernel.job import Floats
from ..model.errors import ContradictionError, KurtzError, KurtzWarning
from ..ode.integration.frozen_time import held_at
from ..ode.reproduction_number.next_generation import r0
from .data import DataSettings
from .ode_likelihood import OdeLikelihood
from .process import ProcessLikelihood
from .results import Fit, LogLikelihood
from .target import Target

_TYPICAL = 0.99  # this share of a posterior's draws have a likelihood within the allowed fall from the best
_STANDARD_ERRORS = 3
_SAME_LIKELIHOOD = 0.01  # and as much again for each 10,000 of its size
_SAME_R0 = 1e-4  # relative
_NEAR_R0 = 0.05  # relative: how far outside the posterior's interval the R0 of its means may lie
_MOST_DRAWS = 1000


def with_checked_model(target: Target, fit: Fit, data: Any, settings: DataSettings) -> Fit:
    """Return the fit with a model that agrees with it. If there is none, withhold the fit."""
    if fit.draws is not None:
        fit = _with_model_that_fits(target, fit)
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", KurtzWarning)  # the data have been read once already
        if fit.engine == "ode":
            fresh = Target(fit.model, data, (), settings)
            value = float(OdeLikelihood(fresh)(fresh.present[None])[0])
            if not abs(value - fit.log_likelihood) <= _SAME_LIKELIHOOD * (1 + abs(fit.log_likelihood) / 1e4):
                raise _contradiction(fit, "log-likelihood", fit.log_likelihood, value)
        if fit.r0 is not None and fit.draws is None and not math.isclose(_r0_of(fit), fit.r0, rel_tol=_SAME_R0):
            raise _contradiction(fit, "R0", fit.r0, _r0_of(fit))
    return fit


def _contradiction(fit: Fit, what: str, reported: float, actual: float) -> ContradictionError:
    estimates = ", ".join(f"{name} = {value:.6g}" for name, value in fit.estimates.items())
    return ContradictionError(
        f"{fit.model.name}: the fit is withheld. It found a {what} of {reported:.6g} at {estimates}, but the model "
        f"with those values in it has {actual:.6g}. So the model is read in another way at those values. Compare "
        "`kurtz check` on both, and write the model as flows."
    )


def _r0_of(fit: Fit) -> float:
    try:
        return r0(held_at(fit.model, fit.model.t_start).system)
    except KurtzError:
        return math.nan


def _with_model_that_fits(target: Target, fit: Fit) -> Fit:
    """Put a draw in place of the posterior's means, where those lie off the posterior, as they do on a curved ridge."""
    assert fit.draws is not None
    draws = fit.draws[list(target.names)].to_numpy(float)
    point, likelihood = _good_draw(target, fit, draws[:: math.ceil(len(draws) / _MOST_DRAWS)])
    error = math.hypot(likelihood.se, fit.log_likelihood_se)
    allowed_fall = chi2.ppf(_TYPICAL, len(target.names)) / 2 + _STANDARD_ERRORS * error
    faults = []
    if not likelihood.value - fit.log_likelihood <= allowed_fall:
        faults.append(f"a log-likelihood of only {fit.log_likelihood:.6g}")
    if fit.r0_interval is not None:
        low, high = fit.r0_interval
        at_means = _r0_of(fit)
        if not low * (1 - _NEAR_R0) <= at_means <= high * (1 + _NEAR_R0):
            faults.append(f"an R0 of {at_means:.4g}")
    if not faults:
        return fit
    values = ", ".join(f"{name} = {value:.4g}" for name, value in zip(target.names, point, strict=True))
    notice = (
        f"The estimates are the means of each name alone. Taken together they give {' and '.join(faults)}, so the "
        f"names depend strongly on each other. The fitted model and its log-likelihood are those of one draw instead: "
        f"{values}."
    )
    warnings.warn(notice, KurtzWarning, stacklevel=4)
    return replace(
        fit,
        model=target.model_at(point),
        log_likelihood=likelihood.value,
        log_likelihood_se=likelihood.se,
        notices=(*fit.notices, notice),
    )


def _good_draw(target: Target, fit: Fit, draws: Floats) -> tuple[Floats, LogLikelihood]:
    """Return the draw with the highest likelihood. A filter is too slow for that, so it takes the most central one."""
    if fit.engine == "ode":
        values = OdeLikelihood(target)(draws)
        best = int(np.nanargmax(values))
        return draws[best], LogLikelihood(float(values[best]), 0.0, "ode")
    ranks = draws.argsort(axis=0).argsort(axis=0)
    central = draws[abs(ranks - len(draws) / 2).sum(axis=1).argmin()]
    return central, ProcessLikelihood(target, fit.engine, fit.particles).measure(central, fit.seed)
