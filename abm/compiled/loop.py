"""One replicate, act by act, in continuous time."""

import math

import numpy as np
from numpy.typing import NDArray

from ...kernel import exit_status
from ...kernel.intrinsics import stopped
from ...kernel.jit import entry, inner
from ...kernel.job import Floats
from ...kernel.random import draws
from ...kernel.timeline import Timeline, evaluate, fire_events, open_window, record, restart, widen
from . import compartment_lists, state
from .compartment_lists import Ints
from .event_queue import next_due
from .partnerships import swap
from .state import CHANGED, FAULT, KIND, SOURCE, TAKEN, World
from .transitions import change, change_seldom
from .transmission import infector_of, meet, share_needle


@inner
def _match_counts(w: World, wanted: Floats) -> None:
    """`counts` has been set, by the start or by an event. Move people at random, then add or remove the rest."""
    levels, short = len(w.lists.tops), 0
    for c in range(len(w.counts)):
        wanted[c], w.counts[c] = w.counts[c], 0
        for level in range(levels):
            w.counts[c] += w.lists.sizes[c * levels + level]
    for c in range(len(w.counts)):
        while w.counts[c] > wanted[c]:
            while short < len(w.counts) and w.counts[short] >= wanted[short]:
                short += 1
            change_seldom(
                w, compartment_lists.anyone(w.lists, c, w.counts[c], w.stream), short if short < len(w.counts) else -1
            )
    for c in range(len(w.counts)):
        while w.counts[c] < wanted[c] and not w.counters[FAULT]:
            change_seldom(w, -1, c)


@inner
def _populate(w: World, homes: Ints, wanted: Floats) -> None:
    compartment_lists.clear(w.lists)
    for i in range(len(w.counters)):
        if i != state.LOGGED:
            w.counters[i] = -1 if i == state.VACANT else 0
    for s in range(len(w.seatings)):
        w.seatings[s, TAKEN] = 0
    if len(w.edges):
        nodes, left = w.edges[0] - 1, w.counts
        for c in range(len(left)):
            wanted[c], left[c] = left[c], 0
        for node in range(nodes):
            home, pick = 0, int(draws.uniform(w.stream) * (nodes - node))
            while pick >= wanted[home] - left[home]:
                pick -= int(wanted[home] - left[home])
                home += 1
            change_seldom(w, -1, homes[node] if len(homes) else home)
    _match_counts(w, wanted)
    for s in range(len(w.seatings)):
        for seat in range(w.seatings[s, TAKEN]):
            swap(w, s, seat, int(draws.uniform(w.stream) * (seat + 1)))


@entry
def run_replicates(
    w: World,
    line: Timeline,
    timed: bool,
    homes: Ints,
    swapping: Floats,
    work: Floats,
    seeds: NDArray[np.uint64],
    times: Floats,
    out: Floats,
    size: int,
    tally: Floats,
    max_events: float,
    stop: NDArray[np.int64],
) -> tuple[int, int]:
    """Gives an outcome, and the replicates that were finished. `tally` takes their events, and their last record."""
    rules, levels = len(w.rules), len(w.lists.tops)
    cumulative, wanted, rates = work[0], work[1], line.bounds if timed else line.values
    for i in range(len(out)):
        for word in range(4):
            w.stream[word] = seeds[i, word]
        for j in range(len(w.fired)):
            w.fired[j] = 0
        t, k, acts, events, total, end = restart(line), 0, 0, 0, 0.0, math.inf
        evaluate(line, t)  # for the means of the waits and the sizes of the groups
        _populate(w, homes, wanted)
        w.counters[CHANGED] = 1
        while True:
            if w.counters[FAULT]:
                return w.counters[FAULT], i
            acts += 1
            if acts & 1023 == 0 and (stopped(stop) or acts > 100 * max_events):
                return exit_status.STOPPED if stopped(stop) else exit_status.TOO_MANY_EVENTS, i
            if timed:
                if len(line.events):
                    ended, fired = fire_events(line, t)
                    if ended:
                        return ended, i
                    if fired:
                        evaluate(line, t)
                        _match_counts(w, wanted)
                ended, end = open_window(line, t)
                if ended:
                    return ended, i
            elif w.counters[CHANGED] and not evaluate(line, t):
                return exit_status.BAD_RATE, i
            if timed or w.counters[CHANGED]:
                total, w.counters[CHANGED] = 0.0, 0
                for j in range(rules):
                    rate = max(rates[j], 0.0)
                    if levels > 1 and rate > 0 and w.rules[j, KIND] >= state.CONTACT:
                        # People are proposed by the tops of their bins, and a proposal that fails is an act skipped.
                        contact, weight, people = w.rules[j, KIND] == state.CONTACT, 0.0, 0.0
                        for c in (
                            w.rules[j, SOURCE : SOURCE + 1]
                            if contact
                            else w.pools[w.rules[j, state.POOL] : w.rules[j, state.POOL_END]]
                        ):
                            weight, people = weight + w.lists.weights[c], people + w.counts[c]
                        rate *= weight / people
                    cumulative[j] = total = total + rate
                for s in range(len(swapping)):
                    cumulative[rules + s] = total = total + swapping[s] * w.seatings[s, TAKEN]
            chance, due = t + draws.exponential(w.stream) / total, next_due(w)
            t = min(chance, due, end)
            while k < len(times) and times[k] < t:
                record(line, size, w.fired, out[i, k])
                k += 1
            if k == len(times):
                break
            w.clock[0], affected, w.group[1] = t, 1, -1
            if t == due:
                w.group[0] = w.heap[state.WAITER, 0]
                j = w.heap[state.DUE_RULE, w.group[0]]
            elif t == end:
                widen(line)
                continue
            else:
                j, pick = 0, draws.uniform(w.stream) * total
                for earlier in range(rules + len(swapping) - 1):
                    j += cumulative[earlier] <= pick
                if j >= rules:
                    taken = w.seatings[j - rules, TAKEN]
                    swap(w, j - rules, int(draws.uniform(w.stream) * taken), int(draws.uniform(w.stream) * taken))
                    continue
                if timed:
                    if not evaluate(line, t):
                        return exit_status.BAD_RATE, i
                    if draws.uniform(w.stream) * rates[j] >= line.values[j]:
                        continue
                if w.rules[j, KIND] == state.CONTACT:
                    affected = meet(w, j)
                elif w.rules[j, KIND] == state.SHARING:
                    affected = share_needle(w, j)
                else:
                    source = w.rules[j, SOURCE]
                    w.group[0] = (
                        compartment_lists.anyone(w.lists, source, w.counts[source], w.stream) if source >= 0 else -1
                    )
            flow = w.rules[j, state.FLOW]
            for n in range(affected):
                change(w, w.group[2 * n], w.rules[j, state.TARGET], w.rules[j, state.REPLACE], flow, infector_of(w, n))
            if affected and flow >= 0:
                w.fired[flow] += affected
                events += affected
                if events > max_events:
                    return exit_status.TOO_MANY_EVENTS, i
        tally[i, 0], tally[i, 1] = events, w.counters[state.LOGGED]
    return exit_status.DONE, len(out)
