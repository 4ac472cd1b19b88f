"""Passes of the filter at many points, on several cores."""

import math
from dataclasses import dataclass
from functools import partial

import numpy as np
from scipy.special import logsumexp

from ...ensemble.workers import count_workers, spread
from ...kernel.job import Floats
from .axes import Axes
from .likelihood import ProcessLikelihood

_PILOT_PARTICLES = 200
_LEAST_PARTICLES, _MOST_PARTICLES = 100, 100_000
_ROUGH_NOISE, _FINE_NOISE = 0.7, 0.3  # the standard deviation of one pass: on the way, and where a result is measured
_NOISE_PASSES = 24
_MOST_REPEATS = 64
_BATCH = 12_000  # particles that move together


@dataclass(frozen=True)
class Effort:
    """A number of particles, and the standard deviation of one pass with so many."""

    particles: int
    noise: float


class Passes:
    """Estimates the log-likelihood at coordinates. The seeds are drawn here, so workers change no result."""

    def __init__(self, likelihood: ProcessLikelihood, axes: Axes, seed: int, jobs: int | None) -> None:
        self.likelihood = likelihood
        self.axes = axes
        self.rng = np.random.default_rng(seed)
        self._workers = count_workers(jobs, False)
        self._given = likelihood.particles
        self.rough = Effort(self._given or _PILOT_PARTICLES, 0.0)
        self.fine = self.rough

    def seed(self) -> int:
        return int(self.rng.integers(2**63))

    def calibrate(self, x: Floats) -> None:
        """Choose the numbers of particles at a point near the maximum, and measure the noise there."""
        if self.likelihood.exact:
            return
        particles = self._given or self.likelihood.choose_particles(self.axes.points(x), self.seed())
        values = self(np.tile(x, (_NOISE_PASSES, 1)), Effort(particles, 0.0))
        finite = values[np.isfinite(values)]
        noise = float(finite.std(ddof=1)) if len(finite) > 2 else 1.0

        def effort(wanted: float) -> Effort:
            """The variance of a pass falls in proportion to its particles."""
            enough = np.clip(particles * (noise / wanted) ** 2, max(_LEAST_PARTICLES, particles), _MOST_PARTICLES)
            count = self._given or int(10 * math.ceil(enough / 10))
            return Effort(count, noise * math.sqrt(particles / count))

        self.rough = effort(_ROUGH_NOISE)
        self.fine = effort(_FINE_NOISE)

    def __call__(self, x: Floats, effort: Effort | None = None) -> Floats:
        """Return one pass at each row."""
        particles = (effort or self.rough).particles
        batches = 2 * math.ceil(len(x) * particles / (2 * _BATCH))  # an even number, for two cores
        parts = np.array_split(self.axes.points(x), min(batches, len(x)))
        tasks = [partial(self.likelihood.estimates, part, self.seed(), particles) for part in parts]
        results = spread(tasks, self._workers, threads=True) if self._workers > 1 else (task() for task in tasks)
        return np.concatenate(list(results))

    def height(self, x: Floats, wanted_se: float) -> tuple[float, float]:
        """Return the log of the mean of new passes at a point, and its standard error. Luck in a search has no part."""
        count = int(np.clip(math.ceil((self.fine.noise / wanted_se) ** 2), 1, _MOST_REPEATS))
        values = self(np.tile(x, (count, 1)), self.fine)
        if values.max() == -math.inf:
            return -math.inf, 0.0
        seen = float(values.std(ddof=1)) if count > 3 and np.isfinite(values).all() else 0.0
        return float(logsumexp(values) - math.log(count)), max(seen, self.fine.noise) / math.sqrt(count)
