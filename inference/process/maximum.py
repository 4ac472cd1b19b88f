"""Maximum likelihood for the stochastic process."""

import math
from typing import Any

import numpy as np

from ...ensemble.workers import progress_bar
from ...kernel.job import Floats
from ...model.errors import KurtzError, SimulationError
from ...model.expressions.expression import names_in
from ..maximum.identifiability import diagnose
from ..maximum.profiles import HigherPointError, Profiler
from ..maximum.search import local_maxima
from ..maximum.surface import Surface
from ..priors import Priors
from ..results import Fit
from ..target import Target
from .likelihood import ProcessLikelihood
from .noisy_maximum import maximize_noisy

_STEP = 1e-5  # relative, for central differences
_STARTS, _ROUNDS = 3, 8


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
) -> Fit:
    """Return the maximum and its profile intervals, without bands and R0."""
    counts = target.system.initial_expressions[: len(target.system.compartments)]
    if not likelihood.exact or not names_in(*counts).isdisjoint(target.steering):  # whole people make it jump
        return maximize_noisy(target, priors, likelihood, seed, jobs, progress)
    smooth: Any = _Differenced(likelihood, priors)
    surface, names = Surface(smooth, priors), target.names
    peaks = local_maxima(surface, seed, _STARTS)
    best = peaks[0]
    for attempt in range(_ROUNDS):
        profiler = Profiler(surface, best, peaks, final=attempt == _ROUNDS - 1)
        try:
            with progress_bar(f"{target.model.name}, profiles", len(names), " names", True, progress) as advance:
                profiler.run(advance)
            break
        except HigherPointError as higher:
            best = surface.climb(higher.point.u)
    remarks, notices = diagnose(profiler)
    if profiler.has_gaps():
        notices.append("Separate sets of values fit the data about equally well. The intervals span all of them.")
    point = surface.values(best.u)
    return Fit(
        model=target.model_at(point),
        engine=likelihood.engine,
        method="mle",
        seed=seed,
        estimates=dict(zip(names, point.tolist(), strict=True)),
        intervals={word: profiler.interval(k) for k, word in enumerate(names)},
        log_likelihood=best.value,
        remarks=remarks,
        profiles={word: profiler.profile(k) for k, word in enumerate(names)},
        origin=target.data.origin,
        notices=(*likelihood.notices, *notices),
    )
