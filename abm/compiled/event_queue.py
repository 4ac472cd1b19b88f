"""The people who are waiting, in a binary heap by the time at which each is due."""

import math

from ...kernel.jit import inline, inner
from ...kernel.random import distributions, draws
from .state import (
    DUE_RULE,
    GAMMA,
    HEAP_PERSON,
    HEAP_PLACE,
    KIND,
    LOGNORMAL,
    SHAPE,
    SOURCE,
    STAY,
    TERMS,
    UNIT_MEAN,
    VARIANT,
    WAIT,
    WAITING,
    WEIBULL,
    Relaxed,
    SimulationState,
)


@inline
def next_due(sim: SimulationState, relaxed: Relaxed) -> float:
    """Return the time at which the next wait ends, or infinity if nobody waits."""
    return float(relaxed.due[relaxed.heap[HEAP_PERSON, 0]]) if sim.counters[WAITING] else math.inf


@inline
def _settle(sim: SimulationState, relaxed: Relaxed, place: int, person: int) -> None:
    """Put the person at this place, or as far above or below it as their time says."""
    while True:
        to = (place - 1) // 2
        if place == 0 or relaxed.due[relaxed.heap[HEAP_PERSON, to]] <= relaxed.due[person]:
            to = 2 * place + 1
            if (
                to + 1 < sim.counters[WAITING]
                and relaxed.due[relaxed.heap[HEAP_PERSON, to + 1]] < relaxed.due[relaxed.heap[HEAP_PERSON, to]]
            ):
                to += 1
            if to >= sim.counters[WAITING] or relaxed.due[relaxed.heap[HEAP_PERSON, to]] >= relaxed.due[person]:
                break
        relaxed.heap[HEAP_PERSON, place] = relaxed.heap[HEAP_PERSON, to]
        relaxed.heap[HEAP_PLACE, relaxed.heap[HEAP_PERSON, place]], place = place, to
    relaxed.heap[HEAP_PERSON, place], relaxed.heap[HEAP_PLACE, person] = person, place


@inline
def _draw_wait(sim: SimulationState, relaxed: Relaxed, person: int, j: int, hazard: float) -> None:
    """Draw a wait of rule `j` with mean 1 / `hazard`, and keep it if it is the person's soonest."""
    law, shape, wait = sim.rules[j, VARIANT], relaxed.wait_parameters[j, SHAPE], 1.0
    if law == GAMMA:
        wait = distributions.gamma(sim.stream, shape)
    elif law == WEIBULL:
        wait = draws.exponential(sim.stream) ** (1 / shape)
    elif law == LOGNORMAL:
        wait = math.exp(shape * distributions.normal(sim.stream))
    due = sim.clock[0] + wait / relaxed.wait_parameters[j, UNIT_MEAN] / hazard
    if due < relaxed.due[person]:
        relaxed.due[person], relaxed.heap[DUE_RULE, person] = due, j


@inner
def reschedule(sim: SimulationState, relaxed: Relaxed, person: int, before: int, after: int) -> None:
    """Drop the wait of the compartment that was left, and draw those of the new one. Only the soonest matters."""
    place = relaxed.heap[HEAP_PLACE, person] if before >= 0 else -1
    if place >= 0:
        sim.counters[WAITING] -= 1
        if place < sim.counters[WAITING]:
            _settle(sim, relaxed, place, relaxed.heap[HEAP_PERSON, sim.counters[WAITING]])
    relaxed.heap[HEAP_PLACE, person], relaxed.due[person] = -1, math.inf
    chosen, hazards = -1, 0.0
    for j in range(len(sim.rules)):
        if sim.rules[j, SOURCE] != after:
            continue
        if sim.rules[j, KIND] == WAIT:
            _draw_wait(sim, relaxed, person, j, sim.values[sim.rules[j, TERMS]])
        elif sim.rules[j, KIND] == STAY:  # each exit ends up chosen in proportion to its hazard
            hazards += sim.values[sim.rules[j, TERMS]]
            if draws.uniform(sim.stream) * hazards < sim.values[sim.rules[j, TERMS]]:
                chosen = j
    if chosen >= 0:
        _draw_wait(sim, relaxed, person, chosen, hazards)
    if relaxed.due[person] < math.inf:
        sim.counters[WAITING] += 1
        _settle(sim, relaxed, sim.counters[WAITING] - 1, person)
