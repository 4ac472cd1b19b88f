"""What every compiled loop is given about its replicates, and where it writes their results."""

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from ..model.errors import SettingsError
from .batch_state import BatchState
from .codegen.optimise import Hoisted
from .job import Batch, Floats, Job


class Replicates(NamedTuple):
    """Replicates of one job. The first six arrays copy their `BatchState`, and the loop brings them up to date."""

    counts: Floats
    events: Floats
    triggers: NDArray[np.int64]
    streams: NDArray[np.uint64]
    clock: Floats
    memory: Floats
    constants: Floats  # the loop's hoisted constants: a row for each replicate, or one row for all
    times: Floats  # at which to record
    out: Floats  # (replicates, times, columns of `counts`)
    compartments: int
    variables: int  # the number of those columns that are variables
    max_events: float
    stop: NDArray[np.int64]  # the job's stop flag


def replicates_of(job: Job, state: BatchState, times: Floats, hoisted: Hoisted, memory: int = 0) -> Replicates:
    """Copy a state for a loop that remembers `memory` numbers about each replicate, and make room for the results."""
    times, (count, columns) = np.array(times, float), state.counts.shape
    if not len(times) or not times[0] >= state.time or not np.all(np.diff(times) > 0):
        raise SettingsError(f"times: the runs have reached t = {state.time:g}. Give increasing times from there on.")
    if state.memory.shape[1] not in (0, memory):
        raise SettingsError("state: it comes from another engine, or from a model with other flows.")
    size = len(job.model.system.variables)
    return Replicates(
        counts=state.counts.copy(),
        events=state.events.copy(),
        triggers=state.triggers.copy(),
        streams=state.streams.copy(),
        clock=state.clock.copy(),
        memory=state.memory.copy() if state.memory.shape[1] else np.full((count, memory), np.nan),
        constants=hoisted.rows(job, state.counts[:, :size], state.parameters),
        times=times,
        out=np.empty((count, len(times), columns)),
        compartments=len(job.model.system.compartments),
        variables=size,
        max_events=float(job.max_events),
        stop=job.stop,
    )


def results_of(job: Job, state: BatchState, runs: Replicates) -> tuple[Batch, BatchState]:
    """Return the results that a loop has written, and the state in which it has left the replicates."""
    size = runs.variables
    batch = Batch(runs.out[:, :, :size], runs.out[:, :, size:] if job.flows else None, runs.events)
    now = runs.counts, runs.events, state.parameters, runs.triggers, runs.streams, runs.clock, runs.memory
    return batch, BatchState(float(runs.times[-1]), *now)
