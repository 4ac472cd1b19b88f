"""The main loop of the compiled agents, which runs replicates event by event in continuous time."""

import math
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from ...kernel import exit_status
from ...kernel.intrinsics import stopped
from ...kernel.jit import entry, inline, inner
from ...kernel.job import Floats
from ...kernel.random import draws
from ...kernel.timeline import Timeline, evaluate, fire_events, open_window, record, restart, widen
from . import compartment_lists, state
from .compartment_lists import Ints
from .event_queue import next_due
from .mixing import MixingTables, is_mixed
from .needle_sharing import share_needle
from .partnerships import swap
from .state import CHANGED, FAULT, KIND, LENGTH, SOURCE, SimulationState
from .transitions import change, change_seldom
from .transmission import infector_of, meet

# Columns of `totals`: a replicate's number of events, and the length of the log when the replicate ended.
EVENT_COUNT, RECORDS_END = range(2)


class Settings(NamedTuple):
    """The settings and the work arrays that all replicates of a batch share."""

    times: Floats  # the times at which the state is recorded
    variables: int  # the number of state variables
    time_dependent: bool
    initial_compartments: Ints  # empty unless a network gives each node's compartment
    swap_rates: Floats  # swaps per person and unit time, for each position list
    max_events: float
    stop: Ints
    cumulative_rates: Floats  # work array, with an entry for each rule and then each position list
    wanted_counts: Floats  # work array, with an entry for each compartment


@inner
def _match_counts(sim: SimulationState, wanted: Floats) -> None:
    """Move, add or remove people at random to match `counts`, which the start or an event has set."""
    bins, short = len(sim.lists.bin_limits), 0
    for c in range(len(sim.counts)):
        wanted[c], sim.counts[c] = sim.counts[c], 0
        for activity_bin in range(bins):
            sim.counts[c] += sim.lists.sizes[c * bins + activity_bin]
    for c in range(len(sim.counts)):
        while sim.counts[c] > wanted[c]:
            while short < len(sim.counts) and sim.counts[short] >= wanted[short]:
                short += 1
            change_seldom(
                sim,
                compartment_lists.anyone(sim.lists, c, sim.counts[c], sim.stream),
                short if short < len(sim.counts) else -1,
            )
    for c in range(len(sim.counts)):
        while sim.counts[c] < wanted[c] and not sim.counters[FAULT]:
            change_seldom(sim, -1, c)


@inner
def _populate(sim: SimulationState, initial_compartments: Ints, wanted: Floats) -> None:
    """Create the people of a new replicate, and shuffle the position lists."""
    compartment_lists.clear(sim.lists)
    for i in range(len(sim.counters)):
        if i != state.LOGGED:
            sim.counters[i] = -1 if i == state.VACANT else 0
    for s in range(len(sim.position_lists)):
        sim.position_lists[s, LENGTH] = 0
    if len(sim.edges):
        nodes, left = sim.edges[0] - 1, sim.counts
        for c in range(len(left)):
            wanted[c], left[c] = left[c], 0
        for node in range(nodes):
            compartment, pick = 0, int(draws.uniform(sim.stream) * (nodes - node))
            while pick >= wanted[compartment] - left[compartment]:
                pick -= int(wanted[compartment] - left[compartment])
                compartment += 1
            change_seldom(sim, -1, initial_compartments[node] if len(initial_compartments) else compartment)
    _match_counts(sim, wanted)
    for s in range(len(sim.position_lists)):
        for position in range(sim.position_lists[s, LENGTH]):
            swap(sim, s, position, int(draws.uniform(sim.stream) * (position + 1)))


@inline
def _reset(sim: SimulationState, seed: NDArray[np.uint64]) -> None:
    """Seed the random stream, and set the count of each flow to zero."""
    for word in range(len(sim.stream)):
        sim.stream[word] = seed[word]
    for flow in range(len(sim.fired)):
        sim.fired[flow] = 0


@inline
def _accumulate_rates(sim: SimulationState, rates: Floats, swap_rates: Floats, cumulative: Floats) -> float:
    """Fill `cumulative` with running sums of the rules' rates and then the swap rates. Return the total."""
    rules, bins, total = len(sim.rules), len(sim.lists.bin_limits), 0.0
    for j in range(rules):
        rate = max(rates[j], 0.0)
        if bins > 1 and rate > 0 and sim.rules[j, KIND] >= state.CONTACT:
            # People are proposed by the upper limits of their bins. A rejected proposal skips the event.
            contact, weight, people = sim.rules[j, KIND] == state.CONTACT, 0.0, 0.0
            for c in (
                sim.rules[j, SOURCE : SOURCE + 1]
                if contact
                else sim.pools[sim.rules[j, state.POOL] : sim.rules[j, state.POOL_END]]
            ):
                weight, people = weight + sim.lists.weights[c], people + sim.counts[c]
            rate *= weight / people
        cumulative[j] = total = total + rate
    for s in range(len(swap_rates)):
        cumulative[rules + s] = total = total + swap_rates[s] * sim.position_lists[s, LENGTH]
    return total


@inline
def _choose_event(sim: SimulationState, cumulative: Floats, total: float) -> int:
    """Draw an index of `cumulative`, in proportion to the rates."""
    j, pick = 0, draws.uniform(sim.stream) * total
    for earlier in range(len(cumulative) - 1):
        j += cumulative[earlier] <= pick
    return j


@inline
def _swap_random_pair(sim: SimulationState, position_list: int) -> None:
    length = sim.position_lists[position_list, LENGTH]
    swap(sim, position_list, int(draws.uniform(sim.stream) * length), int(draws.uniform(sim.stream) * length))


@inline
def _choose_affected(sim: SimulationState, mixing: MixingTables | None, j: int) -> int:
    """List in `sim.affected` the people whom rule `j` moves, and return their number."""
    if sim.rules[j, KIND] == state.CONTACT:
        return meet(sim, mixing, j)
    if sim.rules[j, KIND] == state.SHARING:
        return share_needle(sim, mixing, j)
    source = sim.rules[j, SOURCE]
    sim.affected[0] = compartment_lists.anyone(sim.lists, source, sim.counts[source], sim.stream) if source >= 0 else -1
    return 1


@inline
def _move_affected(sim: SimulationState, mixing: MixingTables | None, j: int, affected: int) -> int:
    """Move the affected people as rule `j` says, and return the number of flow events. A renewal counts as none."""
    for n in range(affected):
        own, person = j, sim.affected[n]
        if mixing is not None and sim.rules[j, KIND] == state.SHARING and is_mixed(mixing, j):
            own = mixing.peers[j, sim.people[person, state.COMPARTMENT]]  # the flow of the member's own stratum
        flow = sim.rules[own, state.FLOW]
        change(sim, person, sim.rules[own, state.TARGET], sim.rules[own, state.REPLACE], flow, infector_of(sim, n))
        if flow >= 0:
            sim.fired[flow] += 1
    return affected if sim.rules[j, state.FLOW] >= 0 else 0


@entry
def run_replicates(
    sim: SimulationState,
    mixing: MixingTables | None,
    line: Timeline,
    settings: Settings,
    seeds: NDArray[np.uint64],
    out: Floats,
    totals: Floats,
) -> tuple[int, int]:
    """Run a replicate for each row of `out` and `totals`. Return an exit status and the number that finished."""
    timed, times, max_events, stop = settings.time_dependent, settings.times, settings.max_events, settings.stop
    swap_rates, cumulative, wanted = settings.swap_rates, settings.cumulative_rates, settings.wanted_counts
    rules, rates = len(sim.rules), line.bounds if timed else line.values
    for i in range(len(out)):
        _reset(sim, seeds[i])
        t, k, attempts, events, total, end = restart(line), 0, 0, 0, 0.0, math.inf
        evaluate(line, t)  # for the means of the waits and the sizes of the groups
        _populate(sim, settings.initial_compartments, wanted)
        sim.counters[CHANGED] = 1
        while True:
            if sim.counters[FAULT]:
                return sim.counters[FAULT], i
            attempts += 1
            if attempts & 1023 == 0 and (stopped(stop) or attempts > 100 * max_events):
                return exit_status.STOPPED if stopped(stop) else exit_status.TOO_MANY_EVENTS, i
            if timed:
                if len(line.events):
                    ended, fired = fire_events(line, t)
                    if ended:
                        return ended, i
                    if fired:
                        evaluate(line, t)
                        _match_counts(sim, wanted)
                ended, end = open_window(line, t)
                if ended:
                    return ended, i
            elif sim.counters[CHANGED] and not evaluate(line, t):
                return exit_status.BAD_RATE, i
            if timed or sim.counters[CHANGED]:
                sim.counters[CHANGED] = 0
                total = _accumulate_rates(sim, rates, swap_rates, cumulative)
            next_random, due = t + draws.exponential(sim.stream) / total, next_due(sim)
            t = min(next_random, due, end)
            while k < len(times) and times[k] < t:
                record(line, settings.variables, sim.fired, out[i, k])
                k += 1
            if k == len(times):
                break
            sim.clock[0], affected, sim.infectors[0] = t, 1, -1
            if t == due:
                sim.affected[0] = sim.heap[state.HEAP_PERSON, 0]
                j = sim.heap[state.DUE_RULE, sim.affected[0]]
            elif t == end:
                widen(line)
                continue
            else:
                j = _choose_event(sim, cumulative, total)
                if j >= rules:
                    _swap_random_pair(sim, j - rules)
                    continue
                if timed:
                    if not evaluate(line, t):
                        return exit_status.BAD_RATE, i
                    if draws.uniform(sim.stream) * rates[j] >= line.values[j]:
                        continue
                affected = _choose_affected(sim, mixing, j)
            events += _move_affected(sim, mixing, j, affected)
            if events > max_events:
                return exit_status.TOO_MANY_EVENTS, i
        totals[i, EVENT_COUNT], totals[i, RECORDS_END] = events, sim.counters[state.LOGGED]
    return exit_status.DONE, len(out)
