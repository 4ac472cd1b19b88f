"""Regular partners and friendship groups, kept as the position lists that `contact_structure` describes."""

from ...kernel.jit import inline, inner
from ...kernel.random import draws
from .sampling import group_size
from .state import (
    COMPARTMENT,
    GROUP_END,
    GROUP_START,
    GROUPS_OF,
    LENGTH,
    OBSERVED,
    OBSERVED_COMPARTMENT,
    OBSERVED_SIZE,
    OCCUPANT,
    OTHER,
    OWN,
    PARTNER_LIST,
    POSITION,
    Relaxed,
    SimulationState,
)


@inline
def _put(relaxed: Relaxed, position_list: int, position: int, person: int) -> None:
    relaxed.positions[position_list, OCCUPANT, position], relaxed.positions[position_list, POSITION, person] = (
        person,
        position,
    )


@inline
def swap(relaxed: Relaxed, position_list: int, a: int, b: int) -> None:
    """Exchange the people at positions `a` and `b`."""
    first, second = relaxed.positions[position_list, OCCUPANT, a], relaxed.positions[position_list, OCCUPANT, b]
    _put(relaxed, position_list, a, second)
    _put(relaxed, position_list, b, first)


@inner
def arrange(sim: SimulationState, relaxed: Relaxed, s: int) -> None:
    """Shuffle a position list, but give each position the starting compartment that was observed for it, if any."""
    length, observed = relaxed.position_lists[s, LENGTH], relaxed.position_lists[s, OBSERVED]
    for position in range(length):
        wanted = relaxed.observed[s, OBSERVED_COMPARTMENT, position % observed] if observed else -1
        while True:
            other = position + int(draws.uniform(sim.stream) * (length - position))
            if wanted < 0 or sim.people[relaxed.positions[s, OCCUPANT, other], COMPARTMENT] == wanted:
                break
        swap(relaxed, s, position, other)


@inner
def update_positions(sim: SimulationState, relaxed: Relaxed, person: int, before: int, after: int) -> None:
    """Update the position lists when a person moves between compartments, either of which may be -1."""
    for s in range(len(relaxed.position_lists)):
        was, now = before >= 0 and relaxed.in_pool[s, before] != 0, after >= 0 and relaxed.in_pool[s, after] != 0
        length = relaxed.position_lists[s, LENGTH]
        if was and not now:
            _put(relaxed, s, relaxed.positions[s, POSITION, person], relaxed.positions[s, OCCUPANT, length - 1])
            relaxed.position_lists[s, LENGTH] -= 1
        elif now and not was:
            _put(relaxed, s, length, person)
            relaxed.position_lists[s, LENGTH] += 1
            rule = relaxed.position_lists[s, GROUPS_OF]
            if rule < 0:
                continue
            if length and length < relaxed.positions[s, GROUP_END, length - 1]:
                start, end = relaxed.positions[s, GROUP_START, length - 1], relaxed.positions[s, GROUP_END, length - 1]
            else:
                observed = relaxed.position_lists[s, OBSERVED]
                size = relaxed.observed[s, OBSERVED_SIZE, length % observed] if observed else group_size(sim, rule)
                start, end = length, min(length + size, 2**31 - 1)
            relaxed.positions[s, GROUP_START, length], relaxed.positions[s, GROUP_END, length] = start, end


@inline
def regular_partner(sim: SimulationState, relaxed: Relaxed, position_list: int, person: int) -> int:
    """Return a regular partner of the person, or -1 if the partner's position is empty."""
    position, partner_list = (
        relaxed.positions[position_list, POSITION, person],
        relaxed.position_lists[position_list, PARTNER_LIST],
    )
    opposite = position ^ 1
    if partner_list != position_list:
        other = relaxed.position_lists[position_list, OTHER]
        opposite = position // relaxed.position_lists[position_list, OWN] * other + int(
            draws.uniform(sim.stream) * other
        )
    return (
        int(relaxed.positions[partner_list, OCCUPANT, opposite])
        if opposite < relaxed.position_lists[partner_list, LENGTH]
        else -1
    )
