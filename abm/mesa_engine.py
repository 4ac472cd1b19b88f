"""The engine that runs a `Community` for each replicate. Mesa is imported only when one is run."""

from __future__ import annotations

from typing import TYPE_CHECKING

import numpy as np

from ..kernel.faults import too_many_events
from ..kernel.job import Batch, Engine, Job
from ..kernel.streams import replicate_seed
from .capacity import check_population
from .rules import fixed_rules

if TYPE_CHECKING:
    from .mesa_model import Community

_ACTS_BETWEEN_LOOKS = 2_000  # at the job's stop flag


class MesaEngine(Engine):
    """An agent for each person. Give a subclass of `Community` to run rules of your own."""

    name = "mesa"
    individuals = True
    events_per_second = 1e5

    def __init__(self, community: type[Community] | None = None) -> None:
        self.community = community

    def check(self, job: Job) -> list[str]:
        fixed_rules(job.model.system, job.scale)
        check_population(job.model.system, float(job.initial.sum()))
        return []

    def run(self, job: Job, first: int, count: int) -> Batch:
        self.check(job)
        from .mesa_model import Community

        system, shape = job.model.system, (count, len(job.times))
        values = np.full((*shape, len(system.variables)), np.nan)
        flows = np.full((*shape, len(system.flows)), np.nan) if job.flows else None
        batch = Batch(values, flows, np.zeros(count))
        for i in range(count):
            seed = replicate_seed(job.seed, first + i)
            community = (self.community or Community)(job.model, job.scale, rng=seed, initial=job.initial.tolist())
            for k, t in enumerate(job.times.tolist()):
                if not _advance(community, t, job):
                    return batch
                values[i, k] = community.state()
                if flows is not None:
                    flows[i, k] = community.flow_counts
            batch.events[i] = sum(community.flow_counts)
        return batch


def _advance(community: Community, t: float, job: Job) -> bool:
    """Whether the community got to `t` before the job was stopped."""
    while not job.stop[0]:
        if community.advance_to(t, min(community.acts + _ACTS_BETWEEN_LOOKS, job.max_events)):
            return True
        if community.acts >= job.max_events:
            raise too_many_events(job, community.clock)
    return False
