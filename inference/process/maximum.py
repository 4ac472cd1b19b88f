"""Maximum likelihood for the stochastic process."""

import math
from collections.abc import Callable
from dataclasses import replace
from typing import Any

import numpy as np

from ...kernel.job import Floats
from ...model.errors import KurtzError, SimulationError
from ...model.expressions.expression import names_in
from ..maximum.search import maximize
from ..priors import Priors
from ..results import Fit
from ..target import Target
from .likelihood import ProcessLikelihood
from .noisy_maximum import maximize_noisy

_STEP = 1e-5  # relative, for central differences
_STARTS = 3


class _Differenced:
    """The master equation's likelihood with a gradient by differences, as the search for a maximum takes it."""

    def __init__(self, likelihood: ProcessLikelihood, priors: Priors) -> None:
        self.target, self._likelihood, self._priors = likelihood.target, likelihood, priors
        self._least = 1e-3 * abs(priors.quantiles(np.array([[0.01], [0.02]]) * np.ones(len(priors.names)))).max(axis=0)

    def __call__(self, points: Floats) -> Floats:
        return np.array([self._likelihood.estimate(point, 0) for point in points])

    def with_gradient(self, points: Floats) -> tuple[Floats, Floats]:
        values, gradient = self(points), np.full(points.shape, np.nan)
        for i in np.flatnonzero(values > -math.inf):
            steps = np.diag(_STEP * np.maximum(abs(points[i]), self._least))
            up, down = (np.clip(points[i] + way * steps, self._priors.low, self._priors.high) for way in (1, -1))
            with np.errstate(invalid="ignore"):
                gradient[i] = (self(up) - self(down)) / np.diag(up - down)
        return values, gradient

    def why_impossible(self, point: Floats, sensitivities: bool = False) -> KurtzError:
        try:
            self._likelihood.measure(point, 0)
        except KurtzError as error:
            return error
        return SimulationError(f"{self.target.model.name}: the likelihood has no gradient there.")


def maximize_process(
    target: Target,
    priors: Priors,
    likelihood: ProcessLikelihood,
    seed: int,
    jobs: int | None = None,
    progress: bool | None = None,
    r0: Callable[[Floats], float] | None = None,
) -> Fit:
    """Return the maximum and its profile intervals, without bands. `r0` gives R0 at a point, if that is wanted."""
    counts = target.system.initial_expressions[: len(target.system.compartments)]
    if not likelihood.exact or not names_in(*counts).isdisjoint(target.steering):  # whole people make it jump
        return maximize_noisy(target, priors, likelihood, seed, jobs, progress, r0)
    smooth: Any = _Differenced(likelihood, priors)
    found = maximize(smooth, priors, seed, _STARTS, progress, r0)
    return replace(found, engine=likelihood.engine, notices=(*likelihood.notices, *found.notices))
