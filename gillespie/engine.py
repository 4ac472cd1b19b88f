"""The `gillespie` engine."""

from dataclasses import replace

import numpy as np

from ..kernel.job import Batch, Engine, Job


class GillespieEngine(Engine):
    """The exact jump process (Gillespie, 1977). The model alone decides which loop runs it."""

    name = "gillespie"
    compiled = True
    batch_multiple = 32
    events_per_second = 1e8

    def prepare(self, job: Job) -> None:
        self.run(replace(job, times=np.array([job.model.system.t_start])), 0, self.batch_multiple)

    def run(self, job: Job, first: int, count: int) -> Batch:
        if job.model.system.autonomous:
            from .lanes import run_lanes

            return run_lanes(job, first, count)
        from .clocks import run_clocks

        return run_clocks(job, first, count)
