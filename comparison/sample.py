"""The runs of a comparison, reduced as they come, so that memory does not grow with their number."""

import numpy as np

from ..ensemble import run_batches
from ..ensemble.moments import Moments
from ..ensemble.settings import result_bytes
from ..ensemble.simulation import gather
from ..kernel.job import Batch, Engine, Floats, Job
from ..ode.reproduction import infected_mask
from .intervals import Evidence, critical_value
from .plan import Plan

_BLOCK_BYTES = 32 * 2**20
_FOR_BANDS = 2048  # runs, from which the 5% and 95% of a figure are taken


class Sample:
    def __init__(self, plan: Plan, engine: Engine, job: Job, jobs: int | None, progress: bool | None) -> None:
        self.plan, self.engine, self.job, self._how = plan, engine, job, (jobs, progress)
        self.everyone, self.survivors, self.course = Moments(), Moments(), Moments()
        self.infected = Moments()  # their total, at each time
        self.ended = np.zeros(len(plan.times))  # runs with nobody infected, at each time
        self._first: list[Floats] = []

    @property
    def size(self) -> int:
        return self.everyone.count

    def grow_to(self, size: int) -> None:
        """Blocks are fixed by the model, so that not even round-off depends on the number of workers."""
        block = max(64, _BLOCK_BYTES // result_bytes(self.job.model, len(self.job.times), self.job.flows))
        while (count := min(block, size - self.size)) > 0:
            self._add(gather(run_batches(self.engine, self.job, self.size, count, *self._how), count))

    def _add(self, batch: Batch) -> None:
        system = self.job.model.system
        values = np.ascontiguousarray(batch.values[:, :, : len(system.compartments)])
        if self.size < _FOR_BANDS:
            self._first.append(values[: _FOR_BANDS - self.size].copy())
        infected = values[:, :, infected_mask(system)].sum(axis=2)
        lost = (infected[:, -1] == 0) & bool(system.infected)
        if self.plan.outbreak is not None and batch.flows is not None:
            lost &= batch.flows[:, -1] @ [flow.infection for flow in system.flows] < self.plan.outbreak
        quantities = self.plan.quantities(values)
        self.everyone.add(quantities)
        self.survivors.add(quantities[~lost])
        self.course.add(values)
        self.infected.add(infected)
        self.ended += (infected == 0).sum(axis=0)

    def bands(self) -> Floats:
        return np.asarray(np.quantile(np.concatenate(self._first), [0.05, 0.95], axis=0))

    def evidence(self, tests: int, size: float | None = None) -> Evidence:
        """What the runs say, and how far off a run that has not been seen may lie (in a sample of `size`)."""
        plan, runs, size = self.plan, self.everyone, size or self.size
        mean, system = runs.mean, self.job.model.system
        jump = abs(system.stoichiometry).max(axis=1, initial=1.0)
        # Where few runs carry the mean, those runs are about variance / mean in size.
        seen = np.maximum.accumulate(self.course.variance / np.maximum(self.course.mean, 1), axis=0)
        foreseen = plan.course_variance / np.maximum(plan.course, 1)
        rare = 2 * plan.quantities(np.maximum(seen, foreseen))
        towards_extinction = np.nan_to_num(plan.disease_free - mean)
        towards_extinction *= min(1.0, self._chance_of_loss() * size / critical_value(max(size, 2), tests) ** 2)
        below = np.max([mean - runs.least, mean - plan.target + plan.margin, -towards_extinction], axis=0)
        above = np.max([runs.most - mean, plan.target + plan.margin - mean, towards_extinction, rare], axis=0)
        moving: Floats = np.ones((1, 1)) if plan.window else np.where(plan.tested > system.t_start, 1.0, 0.0)[:, None]
        below = np.minimum(np.maximum(below, jump), mean)
        return Evidence(mean, runs.variance, below * moving, np.maximum(above, jump) * moving)

    def _chance_of_loss(self) -> float:
        """A generous guess, from how near 0 the infected come while infections are still at stake."""
        mean, variance = (x[self.plan.at_stake > 0.05] for x in (self.infected.mean, self.infected.variance))
        return float(10 * np.exp(-(mean**2 / (2 * np.maximum(variance, mean) + 1e-300)).min(initial=np.inf)))
