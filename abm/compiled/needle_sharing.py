"""The needle-sharing rule. `mesa_agents.needle_sharing` has the same rule, written to be read."""

from numpy import uintp

from ...kernel.jit import inline
from ...kernel.random import draws
from ...kernel.records import ROUND
from . import state
from .compartment_lists import total
from .mixing import OUTSIDER, MixingTables, form_mixed_group, is_mixed
from .sampling import draw_member, group_size, mean_activity, or_stand_in, shuffle
from .state import (
    COMPARTMENT,
    DRAWN,
    POOL,
    POOL_END,
    POSITION_LISTS,
    POSITION_LISTS_END,
    TERMS,
    Relaxed,
    SimulationState,
)
from .transitions import add_record
from .transmission import check_probability


@inline
def _gather_friends(sim: SimulationState, relaxed: Relaxed, j: int) -> int:
    """Fill `members` with a lasting group and any stand-ins. Return their number, or 0 if there is no round."""
    s, first, end = sim.pools[sim.rules[j, POSITION_LISTS]], sim.rules[j, POOL], sim.rules[j, POOL_END]
    positions, length = relaxed.positions[s], relaxed.position_lists[s, state.LENGTH]
    position = int(draws.uniform(sim.stream) * length)
    start, stop = positions[state.GROUP_START, position], min(positions[state.GROUP_END, position], length)
    if position != start:  # so each group meets at the same rate, whatever its size
        return 0
    size, mean = 0, mean_activity(sim, first, end)
    for position in range(start, stop):
        person = positions[state.OCCUPANT, position]
        if len(relaxed.activity):
            person = or_stand_in(sim.lists, sim.pools[first:end], relaxed.activity, mean, person, sim.stream)
        if not sim.people[person, DRAWN]:
            sim.members[size], sim.people[person, DRAWN] = person, 1
            size += 1
    shuffle(sim.members, size, sim.stream)
    return size


@inline
def _form_group(sim: SimulationState, relaxed: Relaxed | None, mixing: MixingTables | None, j: int) -> int:
    """Fill `members`, and return the size of the group. The size is 0 if the round does not take place."""
    if mixing is not None and is_mixed(mixing, j):
        return form_mixed_group(sim, relaxed, mixing, j)
    if relaxed is not None and sim.rules[j, POSITION_LISTS_END] > sim.rules[j, POSITION_LISTS]:
        return _gather_friends(sim, relaxed, j)
    first, end = sim.rules[j, POOL], sim.rules[j, POOL_END]
    people = total(sim.counts, sim.pools, first, end)
    size = min(group_size(sim, j), int(people))
    for i in range(size):
        sim.members[i] = draw_member(sim, relaxed, first, end, people)
    if relaxed is not None and len(relaxed.activity):  # else their order is random already
        shuffle(sim.members, size, sim.stream)
    return size


@inline
def share_needle(sim: SimulationState, relaxed: Relaxed | None, mixing: MixingTables | None, j: int) -> int:
    """Pass a needle through one group. Return the number infected, and list them in `affected` and `infectors`."""
    terms = sim.values[sim.rules[j, TERMS] :]
    nu, alpha, theta = terms[state.EXTRA_MEMBERS], terms[state.TRANSMISSION], terms[state.FLUSH]
    if not (
        check_probability(sim, alpha) and check_probability(sim, theta) and check_probability(sim, nu / (1 + abs(nu)))
    ):
        return 0
    size, roles, source = _form_group(sim, relaxed, mixing, j), sim.roles[j], sim.rules[j, state.SOURCE]
    last_user, carriers, exposed, infected = -1, 0, 0, 0  # the needle is clean while `last_user` is -1
    for i in range(size):
        person, compartment, infectious = sim.members[i], OUTSIDER, False
        if mixing is None or person != OUTSIDER:
            compartment, sim.people[uintp(person), DRAWN] = sim.people[uintp(person), COMPARTMENT], 0
            infectious = roles[uintp(compartment)] > 0
        susceptible = compartment == source
        if mixing is not None and is_mixed(mixing, j):
            susceptible, alpha = True, mixing.risk[compartment]
        # A turn has no branch, since none could be predicted. One draw decides two independent things: it infects
        # below alpha, and it flushes in a share theta of the range on either side of alpha.
        u, contaminated = draws.uniform(sim.stream), last_user >= 0
        flushes = (u < alpha * theta) | (u >= 1 - (1 - alpha) * theta)
        sim.affected[uintp(infected)], sim.infectors[uintp(infected)] = person, last_user
        infected += contaminated & susceptible & (not infectious) & (u < alpha)
        exposed += contaminated
        carriers += infectious
        last_user |= -int(flushes)
        last_user += (person - last_user) & -int(infectious)
    if size and len(sim.identity):
        add_record(sim, ROUND, j, size, carriers, exposed, infected)
    return infected
