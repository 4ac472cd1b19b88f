"""The `gillespie` and `tau` engines."""

from dataclasses import replace

import numpy as np

from ..kernel.job import EVENTS, Batch, Engine, Job
from ..model.expression import Expr, name, total
from ..model.scaling import at_scale
from ..model.system import System

MOST_IN_LANES = 96  # flows. Lanes work out every rate at every event


class GillespieEngine(Engine):
    """The exact jump process (Gillespie, 1977). The model alone decides which loop runs it."""

    name = "gillespie"
    compiled = True
    batch_multiple = 32
    events_per_second = 1e8

    def prepare(self, job: Job) -> None:
        self.run(replace(job, times=np.array([job.model.system.t_start])), 0, self.batch_multiple)

    def run(self, job: Job, first: int, count: int) -> Batch:
        system = job.model.system
        if system.autonomous and len(system.flows) > MOST_IN_LANES:
            from .rejection import run_rejection

            return run_rejection(job, first, count)
        if system.autonomous:
            from .lanes import run_lanes

            return run_lanes(job, first, count)
        from .clocks import run_clocks

        return run_clocks(job, first, count)


class PairedEngine(GillespieEngine):
    """The same process with a stream for each flow, so that runs of two scenarios on one seed stay close."""

    batch_multiple = 1
    events_per_second = 2e7

    def run(self, job: Job, first: int, count: int) -> Batch:
        from .clocks import run_clocks

        return run_clocks(job, first, count)


class TauEngine(Engine):
    """Adaptive tau-leaping, whose cost hardly grows with the scale."""

    name = "tau"
    approximate = True
    compiled = True
    events_per_second = 1e7

    def check(self, job: Job) -> list[str]:
        return ["tau is approximate: where counts are large, it takes many events in one step."]

    def work(self, system: System) -> Expr:
        """25 leaps for each turnover, with some draws for each flow in each."""
        exits = zip(at_scale(system.rates, system.compartments, 1), system.flows, strict=True)
        turnover = total(Expr("abs", rate) / (name(c) + 1) for rate, flow in exits for c in flow.source or flow.target)
        return Expr("min", EVENTS, 25 * len(system.flows) * turnover)

    def prepare(self, job: Job) -> None:
        self.run(job, 0, 0)

    def run(self, job: Job, first: int, count: int) -> Batch:
        from .leaps import run_leaps

        return run_leaps(job, first, count)
