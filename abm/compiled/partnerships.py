"""Regular partners and friendship groups, kept as the position lists that `contact_structure` describes."""

import math

from ...kernel.jit import inline, inner
from ...kernel.random import distributions, draws
from .state import (
    GROUP_END,
    GROUP_START,
    GROUPS_OF,
    LENGTH,
    OCCUPANT,
    OTHER,
    OWN,
    PARTNER_LIST,
    POSITION,
    TERMS,
    VARIANT,
    SimulationState,
)


@inner
def group_size(nu: float, seen: int, stream: draws.Stream) -> int:
    """Draw a group size: 2 + Poisson(nu), or if `seen`, k in proportion to Poisson(k - 2; nu) / k."""
    if not seen:
        return 2 + int(distributions.poisson(stream, min(nu, 1e12)))
    if 0.5 <= nu <= 300:
        chance = math.exp(-nu)
        left, size = draws.uniform(stream) * (nu - 1 + chance) / (nu * nu), 2
        while 0 < chance / size < left:
            left -= chance / size
            chance *= nu / (size - 1)
            size += 1
        return size
    least = max(2.0, min(nu, 1e12) - 10 * math.sqrt(min(nu, 1e12)) - 30)  # but for a chance below 1e-18
    while True:
        size = 2 + int(distributions.poisson(stream, min(nu, 1e12)))
        if draws.uniform(stream) * size < least:
            return size


@inline
def _put(sim: SimulationState, position_list: int, position: int, person: int) -> None:
    sim.positions[position_list, OCCUPANT, position], sim.positions[position_list, POSITION, person] = person, position


@inline
def swap(sim: SimulationState, position_list: int, a: int, b: int) -> None:
    """Exchange the people at positions `a` and `b`."""
    first, second = sim.positions[position_list, OCCUPANT, a], sim.positions[position_list, OCCUPANT, b]
    _put(sim, position_list, a, second)
    _put(sim, position_list, b, first)


@inner
def update_positions(sim: SimulationState, person: int, before: int, after: int) -> None:
    """Update the position lists when a person moves between compartments, either of which may be -1."""
    for s in range(len(sim.position_lists)):
        was, now = before >= 0 and sim.in_pool[s, before] != 0, after >= 0 and sim.in_pool[s, after] != 0
        length = sim.position_lists[s, LENGTH]
        if was and not now:
            _put(sim, s, sim.positions[s, POSITION, person], sim.positions[s, OCCUPANT, length - 1])
            sim.position_lists[s, LENGTH] -= 1
        elif now and not was:
            _put(sim, s, length, person)
            sim.position_lists[s, LENGTH] += 1
            rule = sim.position_lists[s, GROUPS_OF]
            if rule < 0:
                continue
            if length and length < sim.positions[s, GROUP_END, length - 1]:
                start, end = sim.positions[s, GROUP_START, length - 1], sim.positions[s, GROUP_END, length - 1]
            else:
                size = group_size(sim.values[sim.rules[rule, TERMS]], sim.rules[rule, VARIANT], sim.stream)
                start, end = length, min(length + size, 2**31 - 1)
            sim.positions[s, GROUP_START, length], sim.positions[s, GROUP_END, length] = start, end


@inline
def regular_partner(sim: SimulationState, position_list: int, person: int) -> int:
    """Return a regular partner of the person, or -1 if the partner's position is empty."""
    position, partner_list = (
        sim.positions[position_list, POSITION, person],
        sim.position_lists[position_list, PARTNER_LIST],
    )
    opposite = position ^ 1
    if partner_list != position_list:
        other = sim.position_lists[position_list, OTHER]
        opposite = position // sim.position_lists[position_list, OWN] * other + int(draws.uniform(sim.stream) * other)
    return (
        int(sim.positions[partner_list, OCCUPANT, opposite])
        if opposite < sim.position_lists[partner_list, LENGTH]
        else -1
    )
