"""One replicate at a time, at a cost that hardly grows with the number of flows: the loop for large models.

This is the rejection method of Thanh, Priami and Zunino (2014). Each count has an interval about it, and each rate has
bounds that hold while the counts stay in theirs. A flow is proposed at its upper bound, and accepted with the chance
rate / bound, which is exact. Only when a count leaves its interval is anything that reads it redone.
"""

import math
from typing import NamedTuple

import numpy as np

from ..kernel import exit_status
from ..kernel.intrinsics import stopped
from ..kernel.jit import entry, inline, inner
from ..kernel.job import Batch, Floats, Job
from ..kernel.random import draws
from ..kernel.replicates import Replicates, batch_of, replicates_of
from ..model.limits import COUNT
from .changes import apply_change
from .lane_step import jump_proofs
from .rate_graph import Graph, Ints, bound, graph_of, value
from .reaction_sampler import FLOW, RANK, Sampler, cover, make_sampler, rebuild


class _State(NamedTuple):
    x: Floats  # by node, as are its bounds
    low: Floats
    high: Floats
    floors: Floats  # by flow: the lower bound of its rate
    fired: Floats
    sampler: Sampler


class _Memory(NamedTuple):
    """All the floats of a `_State` in one array, so that a new replicate can begin with one copy."""

    now: Floats
    at_start: Floats


def run_rejection(job: Job, first: int, count: int) -> Batch:
    """Run replicates `first` to `first + count - 1`."""
    system, (hoisted, proofs) = job.model.system, jump_proofs(job.model.system)
    size, flows, slots = len(system.compartments), len(system.flows), hoisted.values(job)
    graph, made_of, constants = graph_of(system, proofs.hold(slots))
    lengths = [len(graph.ops)] * 3 + [flows] * 3
    memory = _Memory(*np.zeros((2, sum(lengths))))
    x, low, high, floors, ceilings, fired = np.split(memory.now, np.cumsum(lengths)[:-1])
    state = _State(x, low, high, floors, fired, make_sampler(ceilings))
    known = [*made_of @ job.initial, *(slots[node.value] if node.op == "slot" else node.value for node in constants)]
    state.x[: len(known)] = state.low[: len(known)] = state.high[: len(known)] = known
    runs = replicates_of(job, first, count)
    ended, t = _drive(graph, state, memory, np.arange(len(made_of)), system.t_start, runs)
    exit_status.check(ended, job, t, state.x[:size])
    return batch_of(job, runs)


@inline
def _rate(g: Graph, j: int, x: Floats) -> float:
    for k in range(g.steps.starts[j], g.steps.starts[j + 1]):
        x[g.steps.items[k]] = value(g, g.steps.items[k], x)
    return float(x[g.roots[j]])


@inline
def _bound_flow(g: Graph, s: _State, j: int) -> bool:
    """Bound a flow's rate, and say whether it is valid. Where the bounds cannot show that, they shrink to a point."""
    least, most = s.low[g.roots[j]], s.high[g.roots[j]]
    if not 0 <= least <= most < math.inf:
        for variable in g.reads.items[g.reads.starts[j] : g.reads.starts[j + 1]]:
            s.low[variable] = s.high[variable] = s.x[variable]
        least = most = _rate(g, j, s.x)
    s.floors[j], s.sampler.bounds[j] = least, most
    return bool(0 <= most < math.inf) and (cover(s.sampler, j) or rebuild(s.sampler))


@inner
def _renew(g: Graph, s: _State, variables: Ints) -> bool:
    """Give these variables new intervals, and bound again everything that reads them."""
    for v in variables:
        reach = np.floor(min(0.1 * s.x[v], 1.5 * math.sqrt(s.x[v])))
        s.low[v], s.high[v] = s.x[v] - reach, s.x[v] + reach
    for v in variables:
        for k in range(g.above.starts[v], g.above.starts[v + 1]):
            bound(g, g.above.items[k], s.low, s.high)
    sound = True
    for v in variables:
        for k in range(g.readers.starts[v], g.readers.starts[v + 1]):
            sound &= _bound_flow(g, s, g.readers.items[k])
    return sound


@entry
def _drive(g: Graph, s: _State, memory: _Memory, moved: Ints, t_start: float, runs: Replicates) -> tuple[int, float]:
    seeds, times, out, size, events, max_events, stop = runs
    for node in range(len(g.ops)):
        if g.ops[node] >= 0:
            bound(g, node, s.low, s.high)
    sound, flows, sampler = _renew(g, s, moved[:]), len(g.roots), s.sampler
    for j in range(len(g.roots)):  # some read no count at all
        sound &= _bound_flow(g, s, j)
    for k in range(len(memory.now)):
        memory.at_start[k] = memory.now[k]
    for i in range(len(out)):
        for k in range(len(memory.now)):
            memory.now[k] = memory.at_start[k]
        t, k, taken, waste, stream, sound = t_start, 0, 0, 0, seeds[i], sound and rebuild(sampler)
        while True:
            if not sound:
                return exit_status.BAD_RATE, t
            if stopped(stop) or taken > max_events:
                return exit_status.TOO_MANY_EVENTS if taken > max_events else exit_status.STOPPED, t
            due = t + draws.exponential(stream) / (sampler.used[0] * sampler.bin_width[0])
            while k < len(times) and times[k] < due:
                for column in range(out.shape[2]):
                    out[i, k, column] = s.x[column] if column < size else s.fired[column - size]
                    if out[i, k, column] > COUNT:
                        return exit_status.TOO_MANY_PEOPLE, t
                k += 1
            if k == len(times):
                break
            t, drawn = due, int(draws.uniform(stream) * sampler.used[0])
            j, level = (
                sampler.table[drawn, FLOW],
                (sampler.table[drawn, RANK] + draws.uniform(stream)) * sampler.bin_width[0],
            )
            if level >= s.floors[j] and (level >= sampler.bounds[j] or level >= _rate(g, j, s.x)):
                waste += 4
                if waste > 4 * flows:  # over one in five has been rejected, for long enough to pay for a new table
                    waste, sound = 0, rebuild(sampler)
                continue
            apply_change(g.changes, j, 1.0, s.x)
            s.fired[j] += 1
            taken, strayed, waste = taken + 1, 0, max(waste - 1, 0)
            for e in range(g.changes.starts[j], g.changes.starts[j + 1]):
                v = g.changes.compartments[e]
                if not s.low[v] <= s.x[v] <= s.high[v]:
                    moved[strayed], strayed = v, strayed + 1
            if strayed:
                sound = _renew(g, s, moved[:strayed])
        events[i] = taken
    return exit_status.DONE, t_start
