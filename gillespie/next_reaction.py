"""One replicate at a time, with a clock for each flow: the loop for rates that depend on time, and for events.

This is Anderson's (2007) modified next reaction method. Each flow has a stream of its own and fires when the integral
of its rate reaches the next point of a unit Poisson process. Runs of two scenarios on one seed therefore stay close
even after their rates part, which is what makes common random numbers pay.
"""

import math
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from ..kernel import exit_status
from ..kernel.codegen.optimise import tidy_rates
from ..kernel.codegen.program import STATE
from ..kernel.codegen.structure_cache import by_structure
from ..kernel.intrinsics import stopped
from ..kernel.jit import entry
from ..kernel.job import Batch, Floats, Job
from ..kernel.random import draws
from ..kernel.replicates import Replicates, batch_of, replicates_of
from ..kernel.timeline import (
    Schedule,
    Timeline,
    compile_schedule,
    evaluate,
    fire_events,
    open_window,
    record,
    restart,
    widen,
)
from ..model.structure.scaling import jump_rates
from ..model.system import System
from .changes import Changes, apply_change, changes_of


@by_structure
def jump_schedule(system: System) -> Schedule:
    return compile_schedule(system, tidy_rates(jump_rates(system), system))


class _Clocks(NamedTuple):
    """One entry for each flow."""

    streams: NDArray[np.uint64]
    left: Floats  # the integral of the rate's upper bound that must pass before the next proposal
    fired: Floats  # the events so far


def run_next_reaction(job: Job, first: int, count: int) -> Batch:
    """Run replicates `first` to `first + count - 1`."""
    system, runs = job.model.system, replicates_of(job, first, count)
    flows, line = len(system.flows), jump_schedule(system).timeline(job)
    clocks = _Clocks(np.zeros((flows, 4), np.uint64), np.zeros(flows), np.zeros(flows))
    ended = _drive(line, changes_of(system.stoichiometry), clocks, runs)
    exit_status.check(ended, job, line.environment[0], line.environment[STATE : STATE + runs.variables])
    return batch_of(job, runs)


@entry
def _drive(line: Timeline, changes: Changes, clocks: _Clocks, runs: Replicates) -> int:
    streams, left, fired = clocks
    seeds, times, out, size, events, max_events, stop = runs
    high, low, state = line.bounds, line.bounds[line.rates :], line.environment[STATE:]
    for i in range(len(out)):
        t, k, events[i] = restart(line), 0, 0
        for j in range(line.rates):
            draws.split(seeds[i], streams[j])
            left[j], fired[j] = draws.exponential(streams[j]), 0
        while True:
            if stopped(stop):
                return exit_status.STOPPED
            if len(line.events):
                ended, _ = fire_events(line, t)
                if ended:
                    return ended
            ended, end = open_window(line, t)
            if ended:
                return ended
            flow, wait = -1, math.inf
            for j in range(line.rates):
                if high[j] > 0 and left[j] < wait * high[j]:
                    flow, wait = j, left[j] / high[j]
            if t + wait < end:
                end = t + wait
            else:
                flow, wait = -1, end - t
                widen(line)
            while times[k] < end:
                if not record(line, size, fired, out[i, k]):
                    return exit_status.TOO_MANY_PEOPLE
                k += 1
                if k == len(times):
                    break
            if k == len(times):
                break
            t = end
            for j in range(line.rates):
                left[j] = max(left[j] - max(high[j], 0.0) * wait, 0.0)
            if flow < 0:
                continue
            left[flow] = draws.exponential(streams[flow])
            if low[flow] != high[flow]:
                if not evaluate(line, t):
                    return exit_status.BAD_RATE
                if draws.uniform(streams[flow]) * high[flow] >= line.values[flow]:
                    continue
            apply_change(changes, flow, 1.0, state)
            fired[flow] += 1
            events[i] += 1
            if events[i] > max_events:
                return exit_status.TOO_MANY_EVENTS
    return exit_status.DONE
