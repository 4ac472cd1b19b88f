"""The ODE as an engine."""

from functools import lru_cache

import numpy as np

from ..kernel.job import Batch, Engine, Floats, Job
from .integration.solution import Solution, integrate


class OdeEngine(Engine):
    """The ODE engine. Every replicate is the same: the solution at scale 1, times the scale."""

    name = "ode"
    stochastic = False

    def check(self, job: Job) -> list[str]:
        """Solve the ODE, so that any fault is raised now, and return the solution's notices."""
        return list(_solve(job).notices)

    def run(self, job: Job, first: int, count: int) -> Batch:
        """Solve the ODE once, and repeat the solution for each replicate."""
        solution = _solve(job)
        values = np.tile(solution.values * _units(job), (count, 1, 1))
        flows = None if solution.flows is None else np.tile(solution.flows * job.scale, (count, 1, 1))
        return Batch(values, flows, np.zeros(count))


@lru_cache(maxsize=1)  # the notices come from the solution, so `check` solves and `run` reuses it
def _solve(job: Job) -> Solution:
    return integrate(job.model.system, job.times, job.initial / _units(job), job.flows, scale=job.scale)


def _units(job: Job) -> Floats:
    """Return each variable's multiplier: the scale for counts, and 1 for the parameters that events set."""
    system = job.model.system
    return np.repeat([job.scale, 1.0], [len(system.compartments), len(system.switches)])
