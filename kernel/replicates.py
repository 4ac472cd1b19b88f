"""What every compiled loop is given about its replicates, and where it writes their results."""

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from .job import Batch, Floats, Job
from .random.streams import starting_states


class Replicates(NamedTuple):
    """Consecutive replicates of one job."""

    streams: NDArray[np.uint64]  # (replicates, 4): the state of each one's random stream
    times: Floats  # at which to record
    out: Floats  # (replicates, times, columns): the variables, and then any counted flows
    variables: int  # the number of those columns that are variables
    events: Floats  # (replicates,): the events that each one took
    max_events: float
    stop: NDArray[np.int64]  # the job's stop flag


def replicates_of(job: Job, first: int, count: int) -> Replicates:
    """Make room for replicates `first` to `first + count - 1`."""
    system = job.model.system
    size = len(system.variables)
    return Replicates(
        streams=starting_states(job.seed, first, count),
        times=np.array(job.times, float),
        out=np.empty((count, len(job.times), size + job.flows * len(system.flows))),
        variables=size,
        events=np.empty(count),
        max_events=float(job.max_events),
        stop=job.stop,
    )


def batch_of(job: Job, runs: Replicates) -> Batch:
    """Return the results that a loop has written."""
    size = runs.variables
    return Batch(runs.out[:, :, :size], runs.out[:, :, size:] if job.flows else None, runs.events)
