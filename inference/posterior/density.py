"""The prior and the likelihood in unbounded coordinates, and the workers that evaluate them."""

import math
import time
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass, fields
from functools import cached_property
from typing import Any, TypeVar

import numpy as np

from ...ensemble.workers import WORTH_PROCESSES, count_workers, spread
from ...kernel.job import Floats
from ..ode_likelihood import OdeLikelihood
from ..priors import Priors
from ..process import ProcessLikelihood
from ..target import Target

T = TypeVar("T")
SEARCH, PARTICLES, START, WARM_UP, SAMPLE, MEASURE = range(6)  # each has its own random streams


def stream(seed: int, phase: int, step: int = 0, piece: int = 0) -> np.random.Generator:
    """Return the generator of one piece of work. It depends neither on the workers nor on earlier pieces."""
    return np.random.default_rng(np.random.SeedSequence(seed, spawn_key=(phase, step, piece)))


def new_seed(rng: np.random.Generator) -> int:
    return int(rng.integers(2**48))


@dataclass(frozen=True, eq=False)
class Density:
    """A *state* is a row of unbounded coordinates, followed by the log prior and the log-likelihood there.

    A state keeps the likelihood that was estimated for it. That is what makes particle MCMC exact.
    """

    target: Target
    priors: Priors
    engine: str
    particles: int | None

    def __reduce__(self) -> tuple[Any, ...]:
        return Density, tuple(getattr(self, own.name) for own in fields(self))  # compiled code does not travel

    @cached_property
    def likelihood(self) -> OdeLikelihood | ProcessLikelihood:
        if self.engine == "ode":
            return OdeLikelihood(self.target)
        return ProcessLikelihood(self.target, self.engine, self.particles)

    @property
    def batched(self) -> bool:
        """Whether many points cost little more than one."""
        return self.engine == "ode"

    @property
    def noisy(self) -> bool:
        return isinstance(self.likelihood, ProcessLikelihood) and not self.likelihood.exact

    def points(self, states: Floats) -> Floats:
        return self.priors.bounded(states[..., :-2])[0]

    def states(self, z: Floats, rng: np.random.Generator) -> Floats:
        """Return the state at each row of coordinates."""
        points, jacobian = self.priors.bounded(z)
        with np.errstate(all="ignore"):
            prior, found = self.priors.log_density(points) + jacobian, np.full(len(z), -math.inf)
        inside = np.isfinite(prior) & np.isfinite(points).all(axis=1)
        if isinstance(self.likelihood, ProcessLikelihood):
            found[inside] = [self.likelihood.estimate(point, new_seed(rng)) for point in points[inside]]
        elif inside.any():
            found[inside] = self.likelihood(points[inside])
        return np.column_stack([z, np.where(inside, prior, -math.inf), np.where(np.isnan(found), -math.inf, found)])


class Workers:
    """Runs tasks in this process until they have taken long enough to repay starting others."""

    def __init__(self, jobs: int | None) -> None:
        self.jobs, self.seconds = jobs, 0.0

    def __call__(self, tasks: Sequence[Callable[[], T]]) -> Iterator[T]:
        began, workers = time.perf_counter(), count_workers(self.jobs, self.seconds < WORTH_PROCESSES)
        yield from spread(tasks, workers) if workers > 1 and len(tasks) > 1 else (task() for task in tasks)
        self.seconds += time.perf_counter() - began
