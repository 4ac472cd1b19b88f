"""One replicate at a time, at a cost that hardly grows with the number of flows: the loop for large models.

This is the rejection method of Thanh, Priami and Zunino (2014). Each count has an interval about it, and each rate has
bounds that hold while the counts stay in theirs. A flow is proposed at its upper bound, and accepted with the chance
rate / bound, which is exact. Only when a count leaves its interval is anything that reads it redone.
"""

import math
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from ..kernel import exit_status
from ..kernel.intrinsics import stopped
from ..kernel.jit import entry, inline, inner
from ..kernel.job import Batch, Floats, Job
from ..kernel.random import draws
from ..kernel.random.streams import starting_states
from ..model.limits import COUNT
from .changes import apply_change
from .lane_step import jump_proofs
from .rate_graph import Graph, Ints, bound, graph_of, value
from .reaction_sampler import Tickets, cover, deal, make_tickets


class _State(NamedTuple):
    x: Floats  # by node, as are its bounds
    low: Floats
    high: Floats
    floors: Floats  # by flow: the lower bound of its rate
    fired: Floats
    tickets: Tickets


def run_rejection(job: Job, first: int, count: int) -> Batch:
    system, (hoisted, proofs) = job.model.system, jump_proofs(job.model.system)
    size, flows, slots = len(system.compartments), len(system.flows), hoisted.values(job)
    graph, made_of, constants = graph_of(system, proofs.hold(slots))
    lengths = [len(graph.ops)] * 3 + [flows] * 3
    memory = np.zeros((2, sum(lengths)))  # the state, and that at the start
    x, low, high, floors, ceilings, fired = np.split(memory[0], np.cumsum(lengths)[:-1])
    state = _State(x, low, high, floors, fired, make_tickets(ceilings))
    known = [*made_of @ job.initial, *(slots[node.value] if node.op == "slot" else node.value for node in constants)]
    state.x[: len(known)] = state.low[: len(known)] = state.high[: len(known)] = known
    out, events = np.empty((count, len(job.times), size + job.flows * flows)), np.empty(count)
    seeds, times, moved = starting_states(job.seed, first, count), np.array(job.times, float), np.arange(len(made_of))
    limits = float(job.max_events), job.stop
    ended, t = _drive(graph, state, memory, moved, seeds, system.t_start, times, out, size, events, *limits)
    exit_status.check(ended, job, t, state.x[:size])
    return Batch(out[:, :, :size], out[:, :, size:] if job.flows else None, events)


@inline
def _rate(g: Graph, j: int, x: Floats) -> float:
    for k in range(g.steps.starts[j], g.steps.starts[j + 1]):
        x[g.steps.items[k]] = value(g, g.steps.items[k], x)
    return float(x[g.roots[j]])


@inline
def _bound_flow(g: Graph, s: _State, j: int) -> bool:
    """Says whether its rate is sound. Where the bounds cannot show that, they shrink to the present state."""
    least, most = s.low[g.roots[j]], s.high[g.roots[j]]
    if not 0 <= least <= most < math.inf:
        for variable in g.reads.items[g.reads.starts[j] : g.reads.starts[j + 1]]:
            s.low[variable] = s.high[variable] = s.x[variable]
        least = most = _rate(g, j, s.x)
    s.floors[j], s.tickets.bounds[j] = least, most
    return bool(0 <= most < math.inf) and (cover(s.tickets, j) or deal(s.tickets))


@inner
def _renew(g: Graph, s: _State, variables: Ints) -> bool:
    """Give these new intervals, and bound again all that reads them."""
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
def _drive(
    g: Graph,
    s: _State,
    memory: Floats,
    moved: Ints,
    seeds: NDArray[np.uint64],
    t_start: float,
    times: Floats,
    out: Floats,
    size: int,
    events: Floats,
    max_events: float,
    stop: NDArray[np.int64],
) -> tuple[int, float]:
    for node in range(len(g.ops)):
        if g.ops[node] >= 0:
            bound(g, node, s.low, s.high)
    sound, flows, tickets = _renew(g, s, moved[:]), len(g.roots), s.tickets
    for j in range(len(g.roots)):  # some read no count at all
        sound &= _bound_flow(g, s, j)
    for k in range(memory.shape[1]):
        memory[1, k] = memory[0, k]
    for i in range(len(out)):
        for k in range(memory.shape[1]):
            memory[0, k] = memory[1, k]
        t, k, taken, waste, stream, sound = t_start, 0, 0, 0, seeds[i], sound and deal(tickets)
        while True:
            if not sound:
                return exit_status.BAD_RATE, t
            if stopped(stop) or taken > max_events:
                return exit_status.TOO_MANY_EVENTS if taken > max_events else exit_status.STOPPED, t
            due = t + draws.exponential(stream) / (tickets.held[flows] * tickets.worth[0])
            while k < len(times) and times[k] < due:
                for column in range(out.shape[2]):
                    out[i, k, column] = s.x[column] if column < size else s.fired[column - size]
                    if out[i, k, column] > COUNT:
                        return exit_status.TOO_MANY_PEOPLE, t
                k += 1
            if k == len(times):
                break
            t, ticket = due, int(draws.uniform(stream) * tickets.held[flows])
            j, level = tickets.drum[ticket, 0], (tickets.drum[ticket, 1] + draws.uniform(stream)) * tickets.worth[0]
            if level >= s.floors[j] and (level >= tickets.bounds[j] or level >= _rate(g, j, s.x)):
                waste += 4
                if waste > 4 * flows:  # over one in five has been losing, for long enough to pay for a new deal
                    waste, sound = 0, deal(tickets)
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
