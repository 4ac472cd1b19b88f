"""The likelihood of data under the stochastic process."""

import math
from contextlib import suppress

import numpy as np
from scipy.special import logsumexp

from ...ensemble.engines import get_engine
from ...ensemble.settings import whole_number
from ...kernel.batch_state import ResumableEngine
from ...kernel.job import Floats
from ...model.errors import LimitError, SettingsError, SimulationError, UnsupportedError, suggestion
from ..results import LogLikelihood
from ..target import Target
from .forward import Forward
from .observed import Impossible, ObservedProcess
from .particle_filter import Pass, run_filter, run_filters

FILTER, MASTER = "particle filter", "master equation"
PASSES = 20  # of the filter, behind one standard error
_FEWEST, _USUAL, _MOST = 100, 1000, 50_000  # particles, where kurtz chooses them
_TRUSTED_SD = 1.5  # of one pass. Beyond it, the passes that carry the mean are too rare to be seen
_TRUSTED_PARTICLES = 3.0  # effective ones, at the hardest row


def log_mean(values: Floats) -> tuple[float, float]:
    """Return the logarithm of the mean of the exponentials, and its jackknife standard error."""
    count, weights = len(values), np.exp(values - values.max())
    others = np.array([np.delete(weights, i).mean() for i in range(count)])
    se = math.sqrt((count - 1) * np.log(others).var()) if others.all() else math.inf
    return float(logsumexp(values) - math.log(count)), se


def _scatter(passes: list[Pass]) -> float:
    values = np.array([one.value for one in passes])
    return float(values.std(ddof=1)) if np.isfinite(values).all() else math.inf


def _is_thin(passes: list[Pass]) -> bool:
    return bool(np.median([one.fewest for one in passes]) < _TRUSTED_PARTICLES)


class ProcessLikelihood:
    """Data with an exact observation go through the master equation if it is small enough, and others to the filter.

    `method` may insist on "master equation" or "particle filter". Starting counts are rounded to whole people.
    """

    def __init__(
        self, target: Target, engine: str = "gillespie", particles: int | None = None, method: str | None = None
    ) -> None:
        runner = get_engine(engine)
        if not isinstance(runner, ResumableEngine):
            raise UnsupportedError(f'engine: a particle filter cannot run on "{engine}". Use "gillespie" or "tau".')
        if method not in (None, FILTER, MASTER):
            raise SettingsError(f'method: there is none called "{method}". {suggestion(str(method), (FILTER, MASTER))}')
        self.target = target
        self.engine = engine
        self.runner = runner
        self.particles = None if particles is None else whole_number("particles", particles, 2)
        self.process = ObservedProcess(target, engine)
        self._forward: Forward | None = None
        self._refusal = ""  # why exact observations are left to the filter
        self._sharp = any(series.kind == "exact" for series in target.data.series)
        if method == MASTER or (method is None and self._sharp):
            try:
                forward = Forward(self.process)
                forward.stages(self.process.at(target.present)[1])
                self._forward, self.particles = forward, None
            except (LimitError, UnsupportedError) as error:
                if method == MASTER:
                    raise
                reason = str(error) if isinstance(error, LimitError) else "It needs rates that never change with time."
                self._refusal = f"The master equation cannot be used, so the particle filter is. {reason}"
        self.exact = self._forward is not None
        self.method = MASTER if self.exact else FILTER
        unused = runner.check(self.process.job) if self.exact else []
        self.notices = tuple(n for n in (*self.process.notices, self._refusal) if n and n not in unused)

    def estimate(self, point: Floats, seed: int, particles: int | None = None) -> float:
        """Return one pass, whose exponential is unbiased. It is -inf if it collapses, or if a rate is not valid."""
        try:
            if self._forward:
                return -math.inf if isinstance(found := self._forward(point), Impossible) else found
            return run_filter(self.process, self.runner, point, particles or self.particles or _USUAL, seed).value
        except SimulationError:
            return -math.inf

    def estimates(self, points: Floats, seed: int, particles: int) -> list[float]:
        """Return `estimate` at each point, in much less time than separate calls take."""
        if not self._forward:
            with suppress(SimulationError):  # the points are then taken one by one, since only some may be at fault
                return [one.value for one in run_filters(self.process, self.runner, points, particles, seed)]
        seeds = np.random.default_rng(seed).integers(2**63, size=len(points)).tolist()
        return [self.estimate(point, own, particles) for point, own in zip(points, seeds, strict=True)]

    def measure(self, point: Floats, seed: int, particles: int | None = None) -> LogLikelihood:
        """Return the log of the mean of independent passes, with its standard error, or say why there is none."""
        if self._forward:
            if isinstance(found := self._forward(point), Impossible):
                raise SimulationError(
                    f"{found.cell.place}: the process cannot reach the values of this row from the rows before, or the "
                    f"chance is too small to be held as a number.{found.describe()} Check the row, the start and the "
                    'rates, or give the observation a law with noise, such as "poisson".'
                )
            return LogLikelihood(found, 0.0, MASTER, None, self.notices)
        if count := particles or self.particles:
            passes = self._passes(point, count, seed)
        else:  # the passes that chose the number are not used again, since they were chosen for agreeing
            passes = self._passes(point, count := self._enough(point, seed, _USUAL), seed)
        self._require_survivors(passes, count)
        value, se = log_mean(np.array([one.value for one in passes]))
        return LogLikelihood(value, se, FILTER, count, (*self.notices, *self._doubts(passes, count)))

    def choose_particles(self, point: Floats, seed: int) -> int:
        """Set and return a number of particles at which one pass has a standard deviation of about 1 or less.

        That is near the best for particle MCMC (Doucet et al., 2015). The master equation needs none, and gives 0.
        """
        if self.exact:
            return 0
        self.particles = self._enough(point, seed, _FEWEST)
        return self.particles

    def _passes(self, point: Floats, count: int, seed: int, key: int = 0) -> list[Pass]:
        seeds = np.random.default_rng([seed, key]).integers(2**63, size=PASSES).tolist()
        return [run_filter(self.process, self.runner, point, count, own) for own in seeds]

    def _enough(self, point: Floats, seed: int, count: int) -> int:
        while True:
            passes = self._passes(point, count, seed, count)
            if count >= _MOST or (_scatter(passes) <= 1 and not _is_thin(passes)):
                self._require_survivors(passes, count)
                return count
            count = min(100 * math.ceil(count * min(max(1.2 * _scatter(passes) ** 2, 2), 8) / 100), _MOST)

    def _require_survivors(self, passes: list[Pass], count: int) -> None:
        collapses = [one.collapse for one in passes if one.collapse]
        if len(collapses) < len(passes):
            return
        last = max(collapses, key=lambda own: own.cell.time)
        law = 'a law with noise, such as "poisson"' if last.cell.series.kind == "exact" else "a law with more noise"
        raise SimulationError(
            f"{last.cell.place}: the particle filter collapsed. In {len(passes)} passes of {count:,} particles, none "
            f"that came this far could give {last.cell.value:.10g} at t = {last.cell.time:g}.{last.describe()} "
            f"Check the row, and try parameters nearer to the data, more particles, or {law}. {self._refusal}".rstrip()
        )

    def _doubts(self, passes: list[Pass], count: int) -> list[str]:
        if _scatter(passes) <= _TRUSTED_SD and not _is_thin(passes):
            return []
        worst, lost = min(passes, key=lambda one: one.fewest), sum(one.collapse is not None for one in passes)
        seen = (
            f"{lost} of {len(passes)} passes collapsed" if lost else f"{worst.fewest:.1f} effective particles were left"
        )
        return [
            f"{worst.hardest.place}: {count:,} particles are too few ({seen}). The log-likelihood may be too low by "
            "more than its standard error. Try more particles, or parameters nearer to the data."
        ]
