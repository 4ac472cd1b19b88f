"""The people who are waiting, in a binary heap by the time at which each is due."""

import math

from ...kernel.jit import inline, inner
from ...kernel.random import distributions, draws
from .state import (
    DUE_RULE,
    GAMMA,
    HEAP_PLACE,
    KIND,
    LOGNORMAL,
    SOURCE,
    TERMS,
    WAIT,
    WAITER,
    WAITING,
    WAY,
    WEIBULL,
    World,
)


@inline
def next_due(w: World) -> float:
    return float(w.due[w.heap[WAITER, 0]]) if w.counters[WAITING] else math.inf


@inline
def _settle(w: World, place: int, person: int) -> None:
    """Put the person at this place, or as far above or below it as their time says."""
    while True:
        to = (place - 1) // 2
        if place == 0 or w.due[w.heap[WAITER, to]] <= w.due[person]:
            to = 2 * place + 1
            if to + 1 < w.counters[WAITING] and w.due[w.heap[WAITER, to + 1]] < w.due[w.heap[WAITER, to]]:
                to += 1
            if to >= w.counters[WAITING] or w.due[w.heap[WAITER, to]] >= w.due[person]:
                break
        w.heap[WAITER, place] = w.heap[WAITER, to]
        w.heap[HEAP_PLACE, w.heap[WAITER, place]], place = place, to
    w.heap[WAITER, place], w.heap[HEAP_PLACE, person] = person, place


@inner
def reschedule(w: World, person: int, before: int, after: int) -> None:
    """Drop the wait of the compartment that was left, and draw those of the new one. Only the soonest matters."""
    place = w.heap[HEAP_PLACE, person] if before >= 0 else -1
    if place >= 0:
        w.counters[WAITING] -= 1
        if place < w.counters[WAITING]:
            _settle(w, place, w.heap[WAITER, w.counters[WAITING]])
    w.heap[HEAP_PLACE, person], w.due[person] = -1, math.inf
    for j in range(len(w.rules)):
        if w.rules[j, KIND] == WAIT and w.rules[j, SOURCE] == after:
            law, shape, wait = w.rules[j, WAY], w.shapes[j, 0], 1.0
            if law == GAMMA:
                wait = distributions.gamma(w.stream, shape)
            elif law == WEIBULL:
                wait = draws.exponential(w.stream) ** (1 / shape)
            elif law == LOGNORMAL:
                wait = math.exp(shape * distributions.normal(w.stream))
            due = w.clock[0] + wait / w.shapes[j, 1] / w.values[w.rules[j, TERMS]]
            if due < w.due[person]:
                w.due[person], w.heap[DUE_RULE, person] = due, j
    if w.due[person] < math.inf:
        w.counters[WAITING] += 1
        _settle(w, w.counters[WAITING] - 1, person)
