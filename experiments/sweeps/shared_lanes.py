"""Points with few replicates, run in one call so that together they fill the engine's SIMD lanes."""

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import replace

import numpy as np

from ...ensemble import run_batches
from ...ensemble.batches import gather
from ...ensemble.settings import result_bytes
from ...kernel.batch_state import ResumableEngine
from ...kernel.codegen.structure_cache import by_structure
from ...kernel.job import Batch, Engine, Job
from ...kernel.random.streams import starting_states
from ...model.errors import KurtzError
from ...model.system import System

_GROUP_BYTES = 16 * 2**20


def shares_lanes(engine: Engine, replicates: int) -> bool:
    """Say whether a point with so many replicates would leave lanes idle, which other points could use."""
    return isinstance(engine, ResumableEngine) and replicates < 2 * engine.batch_multiple and engine.batch_multiple > 1


def run_together(
    engine: Engine, jobs: Mapping[int, Job], firsts: Sequence[int], count: int
) -> Iterator[tuple[int, Batch]]:
    """Yield points with their runs: for point i, `count` replicates of `jobs[i]` from number `firsts[i]` on.

    A point is left out if no other can join it, or if its group meets an error. The caller runs such points alone,
    which shows whose error it was.
    """
    assert isinstance(engine, ResumableEngine)
    for group in _groups(jobs, count):
        joined = _JoinedPoints(engine, [jobs[i] for i in group], [firsts[i] for i in group], count)
        total = count * len(group)
        try:
            whole = gather(run_batches(joined, jobs[group[0]], 0, total, 1, False), total)
        except KurtzError:
            continue
        for k, i in enumerate(group):
            rows = slice(k * count, (k + 1) * count)
            yield i, Batch(whole.values[rows], None if whole.flows is None else whole.flows[rows], whole.events[rows])


@by_structure
def _structure_key(system: System) -> object:
    """Return one object for all systems that share their compiled code."""
    return object()


def _groups(jobs: Mapping[int, Job], count: int) -> Iterator[list[int]]:
    """Yield groups of two or more points that share a structure and a scale, and whose results fit in memory."""
    alike: dict[object, list[int]] = {}
    for i, job in jobs.items():
        alike.setdefault((_structure_key(job.model.system), job.scale), []).append(i)
    for points in alike.values():
        job = jobs[points[0]]
        most = max(1, _GROUP_BYTES // (count * result_bytes(job.model, len(job.times), job.flows)))
        groups = (points[start : start + most] for start in range(0, len(points), most))
        yield from (group for group in groups if len(group) > 1)


class _JoinedPoints(Engine):
    """The replicates of several points, numbered end to end. `run_batches` runs them, and so Ctrl-C is heard."""

    def __init__(self, engine: ResumableEngine, jobs: Sequence[Job], firsts: Sequence[int], count: int) -> None:
        self.engine, self.name, self.compiled = engine, engine.name, engine.compiled
        self.batch_multiple, self.events_per_second = engine.batch_multiple, engine.events_per_second
        self.initial = np.repeat([job.initial for job in jobs], count, axis=0)
        self.parameters = np.repeat(np.array([job.model.system.values for job in jobs], float), count, axis=0)
        streams = {first: starting_states(jobs[0].seed, first, count) for first in set(firsts)}
        self.streams = np.concatenate([streams[first] for first in firsts])

    def event_cost(self, job: Job) -> float:
        return self.engine.event_cost(job)

    def run(self, job: Job, first: int, count: int) -> Batch:
        rows = slice(first, first + count)
        state = self.engine.start(job, first, count, self.initial[rows], self.parameters[rows])
        return self.engine.advance(job, replace(state, streams=self.streams[rows]), job.times)[0]
