"""The ODE as an engine."""

from functools import lru_cache

import numpy as np

from ..kernel.job import Batch, Engine, Job
from .integration import Solution, integrate, require_autonomous


class OdeEngine(Engine):
    """Every replicate is the same: the solution at scale 1, times the scale."""

    name = "ode"
    stochastic = False

    def check(self, job: Job) -> list[str]:
        require_autonomous(job.model.system)
        return list(_solve(job).notices)

    def run(self, job: Job, first: int, count: int) -> Batch:
        solution = _solve(job)
        values = np.tile(solution.values * job.scale, (count, 1, 1))
        flows = None if solution.flows is None else np.tile(solution.flows * job.scale, (count, 1, 1))
        return Batch(values, flows, np.zeros(count))


@lru_cache(maxsize=1)  # the notices come from the solution, so `check` solves and `run` reuses it
def _solve(job: Job) -> Solution:
    return integrate(job.model.system, job.times, job.initial / job.scale, job.flows, scale=job.scale)
