"""Passes of the filter at many points, on several cores."""

import math
from functools import partial
from typing import Any

import numpy as np
from scipy.special import logsumexp

from ...ensemble.workers import count_workers, spread
from ...kernel.job import Floats
from .axes import Axes
from .likelihood import ProcessLikelihood

PILOT_PARTICLES = 300
# Multiples of the particles at which one pass has a standard deviation of 1, and the least numbers. Below those, a pass
# costs hardly less.
_FOR_SEARCH, _LEAST_FOR_SEARCH = 2, 300
_FOR_HEIGHTS, _LEAST_FOR_HEIGHTS = 6, 1000
_NOISE_PASSES = 12


def _estimates(likelihood: ProcessLikelihood, points: Floats, seeds: Any, particles: int) -> list[float]:
    return [likelihood.estimate(point, int(seed), particles) for point, seed in zip(points, seeds, strict=True)]


class Passes:
    """Estimates the log-likelihood at coordinates. The seeds are drawn here, so workers change no result."""

    def __init__(self, likelihood: ProcessLikelihood, axes: Axes, seed: int, jobs: int | None) -> None:
        self.likelihood = likelihood
        self.axes = axes
        self.rng = np.random.default_rng(seed)
        self._workers = count_workers(jobs, False)
        self._given = likelihood.particles
        self.search_particles = self._given or PILOT_PARTICLES
        self.height_particles = self.search_particles
        self.search_noise = 0.0  # the standard deviation of one pass of the search
        self._height_noise = 0.0

    def seed(self) -> int:
        return int(self.rng.integers(2**63))

    def calibrate(self, x: Floats) -> None:
        """Choose the numbers of particles at a point near the maximum, and measure the noise there."""
        if self.likelihood.exact:
            return
        if not self._given:
            needed = self.likelihood.choose_particles(self.axes.points(x), self.seed())
            self.search_particles = max(_FOR_SEARCH * needed, _LEAST_FOR_SEARCH)
            self.height_particles = max(_FOR_HEIGHTS * needed, _LEAST_FOR_HEIGHTS)
        values = self(np.tile(x, (_NOISE_PASSES, 1)))
        finite = values[np.isfinite(values)]
        self.search_noise = float(finite.std(ddof=1)) if len(finite) > 2 else 1.0
        self._height_noise = self.search_noise * math.sqrt(self.search_particles / self.height_particles)

    def __call__(self, x: Floats, particles: int | None = None) -> Floats:
        """Return one pass at each row."""
        points = self.axes.points(x)
        seeds = self.rng.integers(2**63, size=len(x))
        count = particles or self.search_particles
        parts = [rows for rows in np.array_split(np.arange(len(x)), self._workers) if rows.size]
        tasks = [partial(_estimates, self.likelihood, points[rows], seeds[rows], count) for rows in parts]
        return np.concatenate(list(spread(tasks, self._workers, threads=True)) if len(tasks) > 1 else [tasks[0]()])

    def height(self, x: Floats, repeats: int) -> tuple[float, float]:
        """Return the log of the mean of new passes at a point, and its standard error. Luck in a search has no part."""
        count = 1 if self.likelihood.exact else repeats
        values = self(np.tile(x, (count, 1)), self.height_particles)
        if values.max() == -math.inf:
            return -math.inf, 0.0
        seen = float(values.std(ddof=1)) if count > 1 and np.isfinite(values).all() else 0.0
        return float(logsumexp(values) - math.log(count)), max(seen, self._height_noise) / math.sqrt(count)
