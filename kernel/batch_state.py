"""Replicates that have been stopped, and engines that can go on from there."""

from __future__ import annotations

from abc import abstractmethod
from dataclasses import dataclass, replace

import numpy as np
from numpy.typing import ArrayLike, NDArray

from ..model.errors import SettingsError
from .job import Batch, Engine, Floats, Job
from .random.streams import fresh_states, starting_states

HELD, SPENT = 1, 2  # the bits of a trigger: its condition is true; its event fires only once, and has fired


@dataclass(frozen=True, eq=False)
class BatchState:
    """Some replicates at one time. The first axis of each array is the replicate."""

    time: float
    counts: Floats  # the variables, and then the cumulative flows if the job counts them
    events: Floats  # the events that each one has taken
    parameters: Floats | None  # in the order of the system's; None if all have the job's own
    triggers: NDArray[np.int64]  # for each of the model's events, `HELD` and `SPENT`
    streams: NDArray[np.uint64]
    clock: Floats  # the time from which the loop takes each one up again. It may be before `time`
    memory: Floats  # whatever else the loop needs, to go on as if it had not stopped. It is void if it begins with NaN

    def changed(
        self, *, copies_of: ArrayLike | None = None, counts: Floats | None = None, parameters: Floats | None = None
    ) -> BatchState:
        """Return the state after a change from outside, such as the resampling of a particle filter.

        Replicate i becomes a copy of replicate `copies_of[i]`, and then takes any new counts and parameters. Each keeps
        a stream of its own, so copies part at once. The streams begin afresh: a loop has already drawn the wait for the
        next event, and has seen that it ends after `time`, so that draw must not be used again.
        """
        rows = np.arange(len(self.counts)) if copies_of is None else np.asarray(copies_of)
        if rows.shape != self.events.shape:
            raise SettingsError(f"copies_of: give one number for each of the {len(self.events):,} replicates.")
        memory = self.memory[rows]
        memory[:, :1] = np.nan
        if parameters is None and self.parameters is not None:
            parameters = self.parameters[rows]
        return replace(
            self,
            counts=self.counts[rows] if counts is None else np.array(counts, float).reshape(self.counts.shape),
            events=self.events[rows],
            parameters=parameters,
            triggers=self.triggers[rows],
            streams=fresh_states(self.streams),
            clock=np.full(len(rows), self.time),
            memory=memory,
        )


class ResumableEngine(Engine):
    """An engine whose replicates can be stopped and resumed, each with its own state and parameters."""

    def start(
        self, job: Job, first: int, count: int, initial: Floats | None = None, parameters: Floats | None = None
    ) -> BatchState:
        """Return replicates `first` to `first + count - 1` at the start.

        `initial` (whole people) and `parameters` have a row for each replicate. By default, all have the job's own.
        """
        system = job.model.system
        size = len(system.variables)
        counts = np.zeros((count, size + job.flows * len(system.flows)))
        counts[:, :size] = job.initial if initial is None else initial
        if parameters is not None and np.shape(parameters) != (count, len(system.parameters)):
            raise SettingsError(f"parameters: give {count:,} rows, each with {', '.join(system.parameters)}.")
        triggers = np.empty((count, len(system.events)), np.int64)
        triggers[:] = [0 if event.at_start else HELD for event in system.events]
        return BatchState(
            time=system.t_start,
            counts=counts,
            events=np.zeros(count),
            parameters=parameters,
            triggers=triggers,
            streams=starting_states(job.seed, first, count),
            clock=np.full(count, float(system.t_start)),
            memory=np.empty((count, 0)),
        )

    @abstractmethod
    def advance(self, job: Job, state: BatchState, times: Floats) -> tuple[Batch, BatchState]:
        """Run on to the last of `times`. Return the results at those times, and the new state.

        Stopping and going on gives the same runs as not stopping. The state that is passed in does not change.
        """

    def run(self, job: Job, first: int, count: int) -> Batch:
        return self.advance(job, self.start(job, first, count), job.times)[0]
