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
    TERMS,
    UNIT_MEAN,
    VARIANT,
    WAIT,
    WAITING,
    WEIBULL,
    SimulationState,
)


@inline
def next_due(sim: SimulationState) -> float:
    """Return the time at which the next wait ends, or infinity if nobody waits."""
    return float(sim.due[sim.heap[HEAP_PERSON, 0]]) if sim.counters[WAITING] else math.inf


@inline
def _settle(sim: SimulationState, place: int, person: int) -> None:
    """Put the person at this place, or as far above or below it as their time says."""
    while True:
        to = (place - 1) // 2
        if place == 0 or sim.due[sim.heap[HEAP_PERSON, to]] <= sim.due[person]:
            to = 2 * place + 1
            if (
                to + 1 < sim.counters[WAITING]
                and sim.due[sim.heap[HEAP_PERSON, to + 1]] < sim.due[sim.heap[HEAP_PERSON, to]]
            ):
                to += 1
            if to >= sim.counters[WAITING] or sim.due[sim.heap[HEAP_PERSON, to]] >= sim.due[person]:
                break
        sim.heap[HEAP_PERSON, place] = sim.heap[HEAP_PERSON, to]
        sim.heap[HEAP_PLACE, sim.heap[HEAP_PERSON, place]], place = place, to
    sim.heap[HEAP_PERSON, place], sim.heap[HEAP_PLACE, person] = person, place


@inner
def reschedule(sim: SimulationState, person: int, before: int, after: int) -> None:
    """Drop the wait of the compartment that was left, and draw those of the new one. Only the soonest matters."""
    place = sim.heap[HEAP_PLACE, person] if before >= 0 else -1
    if place >= 0:
        sim.counters[WAITING] -= 1
        if place < sim.counters[WAITING]:
            _settle(sim, place, sim.heap[HEAP_PERSON, sim.counters[WAITING]])
    sim.heap[HEAP_PLACE, person], sim.due[person] = -1, math.inf
    for j in range(len(sim.rules)):
        if sim.rules[j, KIND] == WAIT and sim.rules[j, SOURCE] == after:
            law, shape, wait = sim.rules[j, VARIANT], sim.wait_parameters[j, SHAPE], 1.0
            if law == GAMMA:
                wait = distributions.gamma(sim.stream, shape)
            elif law == WEIBULL:
                wait = draws.exponential(sim.stream) ** (1 / shape)
            elif law == LOGNORMAL:
                wait = math.exp(shape * distributions.normal(sim.stream))
            due = sim.clock[0] + wait / sim.wait_parameters[j, UNIT_MEAN] / sim.values[sim.rules[j, TERMS]]
            if due < sim.due[person]:
                sim.due[person], sim.heap[DUE_RULE, person] = due, j
    if sim.due[person] < math.inf:
        sim.counters[WAITING] += 1
        _settle(sim, sim.counters[WAITING] - 1, person)
