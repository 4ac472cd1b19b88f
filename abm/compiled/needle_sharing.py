"""The needle-sharing rule. `mesa_agents.needle_sharing` has the same rule, written to be read."""

from ...kernel.jit import inline, inner
from ...kernel.random import draws
from ...kernel.records import ROUND
from . import compartment_lists, state
from .compartment_lists import Ints
from .mixing import OUTSIDER, MixingTables, form_mixed_group, is_mixed
from .partnerships import group_size
from .state import COMPARTMENT, DRAWN, POOL, POOL_END, POSITION_LISTS, POSITION_LISTS_END, TERMS, SimulationState
from .transitions import add_record
from .transmission import check_probability

_MAX_REJECTIONS = 200  # failed proposals in a row, after which everyone in the pool is examined


@inner
def _draw_by_scan(sim: SimulationState, pool: Ints) -> int:
    """Draw a person who is not yet in the group, in proportion to activity, by examining everyone."""
    chosen, seen, bins = -1, 0.0, len(sim.lists.bin_limits)
    for compartment in pool:
        for which in range(compartment * bins, (compartment + 1) * bins):
            for place in range(sim.lists.sizes[which]):
                person = sim.lists.pages[compartment_lists.cell(sim.lists, which, place)]
                if not sim.people[person, DRAWN]:
                    weight = sim.activity[person] if bins > 1 else 1.0
                    seen += weight
                    if draws.uniform(sim.stream) * seen < weight:
                        chosen = person
    return chosen


@inline
def _form_group(sim: SimulationState, j: int) -> int:
    """Fill `members`, and return the size of the group. The size is 0 if the round does not take place."""
    pool, members = sim.pools[sim.rules[j, POOL] : sim.rules[j, POOL_END]], sim.members
    weight, lasting = (
        compartment_lists.weight_of(sim.lists, pool),
        sim.rules[j, POSITION_LISTS_END] > sim.rules[j, POSITION_LISTS],
    )
    person = compartment_lists.propose(sim.lists, pool, weight, sim.activity, sim.stream)
    if person < 0:
        return 0
    if lasting:
        s = sim.pools[sim.rules[j, POSITION_LISTS]]
        position = sim.positions[s, state.POSITION, person]
        start = sim.positions[s, state.GROUP_START, position]
        size = int(min(sim.positions[s, state.GROUP_END, position], sim.position_lists[s, state.LENGTH]) - start)
        if draws.uniform(sim.stream) * size >= 1:
            return 0
        for i in range(size):
            members[i] = sim.positions[s, state.OCCUPANT, start + i]
    else:
        everyone = 0
        for compartment in pool:
            everyone += int(sim.counts[compartment])
        size = min(group_size(sim.values[sim.rules[j, TERMS]], sim.rules[j, state.VARIANT], sim.stream), everyone)
        for i in range(size):
            tries = 0
            while person < 0 or sim.people[person, DRAWN]:
                tries += 1
                person = (
                    compartment_lists.propose(sim.lists, pool, weight, sim.activity, sim.stream)
                    if tries < _MAX_REJECTIONS
                    else _draw_by_scan(sim, pool)
                )
            members[i], sim.people[person, DRAWN] = person, 1
            person = -1
    if lasting or len(sim.lists.bin_limits) > 1:  # else their order is random already
        for i in range(1, size):
            k = int(draws.uniform(sim.stream) * (i + 1))
            members[i], members[k] = members[k], members[i]
    return size


@inline
def share_needle(sim: SimulationState, mixing: MixingTables | None, j: int) -> int:
    """Pass a needle through one group. Return the number infected, and list them in `affected` and `infectors`."""
    terms = sim.values[sim.rules[j, TERMS] :]
    nu, alpha, theta = terms[state.EXTRA_MEMBERS], terms[state.TRANSMISSION], terms[state.FLUSH]
    if not (
        check_probability(sim, alpha) and check_probability(sim, theta) and check_probability(sim, nu / (1 + abs(nu)))
    ):
        return 0
    size = form_mixed_group(sim, mixing, j) if mixing is not None and is_mixed(mixing, j) else _form_group(sim, j)
    last_user, carriers, exposed, infected = -1, 0, 0, 0
    for person in sim.members[:size]:
        compartment = OUTSIDER
        if person != OUTSIDER:
            compartment, sim.people[person, DRAWN] = sim.people[person, COMPARTMENT], 0
        exposed += last_user >= 0
        if person != OUTSIDER and sim.roles[j, compartment] > 0:
            last_user = person
            carriers += 1
        elif last_user >= 0:
            susceptible = compartment == sim.rules[j, state.SOURCE]
            if mixing is not None and is_mixed(mixing, j):
                susceptible, alpha = mixing.risk[compartment] > 0, mixing.risk[compartment]
            if susceptible and draws.uniform(sim.stream) < alpha:
                sim.affected[infected], sim.infectors[infected] = person, last_user
                infected += 1
            if draws.uniform(sim.stream) < theta:
                last_user = -1
    if size and len(sim.identity):
        add_record(sim, ROUND, j, size, carriers, exposed, infected)
    return infected
