"""The ODE as an engine."""

from functools import lru_cache

import numpy as np

from ..kernel.job import Batch, Engine, Floats, Job
from ..model.expressions.expression import Expr, walk
from .integration.solution import Solution, integrate

# Up to this size, compiling a model takes less time than importing SciPy's solvers, so even one solution gains.
_MOST_OPERANDS, _MOST_EVENTS = 400, 20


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
        values = (solution.values * _units(job))[None].repeat(count, axis=0)
        flows = None if solution.flows is None else (solution.flows * job.scale)[None].repeat(count, axis=0)
        return Batch(values, flows, np.zeros(count))


@lru_cache(maxsize=1)  # the notices come from the solution, so `check` solves and `run` reuses it
def _solve(job: Job) -> Solution:
    system = job.model.system
    small = len(system.events) <= _MOST_EVENTS and _is_small(system.rates)
    return integrate(system, job.times, job.initial / _units(job), job.flows, scale=job.scale, compiled=small)


@lru_cache(maxsize=64)
def _is_small(rates: tuple[Expr, ...]) -> bool:
    return sum(len(node.args) for node in walk(rates)) <= _MOST_OPERANDS


def _units(job: Job) -> Floats:
    """Return each variable's multiplier: the scale for counts, and 1 for the parameters that events set."""
    system = job.model.system
    return np.array([job.scale] * len(system.compartments) + [1.0] * len(system.switches))
