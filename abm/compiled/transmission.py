"""Transmission by contact. `mesa_agents.person` has the same rule, written to be read."""

from numpy import uintp

from ...kernel.jit import inline
from ...kernel.random import draws
from . import state
from .compartment_lists import total
from .mixing import END, FIRST, MixingTables, choose_stratum, is_mixed
from .partnerships import regular_partner
from .sampling import draw, mean_activity, or_stand_in
from .state import COMPARTMENT, POOL, POOL_END, POSITION_LISTS, POSITION_LISTS_END, Relaxed, SimulationState


@inline
def check_probability(sim: SimulationState, value: float) -> bool:
    """Return whether the value is a probability, and end the run if it is not."""
    if not 0 <= value <= 1:
        sim.counters[state.FAULT] = state.BAD_TERM
    return 0 <= value <= 1


@inline
def _neighbour(sim: SimulationState, relaxed: Relaxed, person: int) -> int:
    """Draw a neighbour by their own activity, which leaves out their degree. An empty node counts as 1."""
    neighbours = relaxed.edges[relaxed.edges[person] : relaxed.edges[person + 1]]
    if len(neighbours) and not relaxed.activity_shape:
        return int(neighbours[int(draws.uniform(sim.stream) * len(neighbours))])
    chosen, seen = -1, 0.0
    for node in neighbours:
        own = relaxed.activity[node] / relaxed.node_activity[node] if sim.people[node, COMPARTMENT] >= 0 else 1.0
        seen += own
        if draws.uniform(sim.stream) * seen < own:
            chosen = node
    return chosen


@inline
def _choose_partner(
    sim: SimulationState, relaxed: Relaxed | None, mixing: MixingTables | None, j: int, person: int
) -> int:
    """Choose a neighbour, a regular partner or anyone of the pool. Return -1 if there is nobody."""
    if relaxed is not None and len(relaxed.edges):
        return _neighbour(sim, relaxed, person)
    first, end, stratum = sim.rules[j, POOL], sim.rules[j, POOL_END], 0
    if mixing is not None and is_mixed(mixing, j):
        stratum = choose_stratum(sim, mixing, j)
        first, end = mixing.strata[mixing.rows[j] + stratum, FIRST], mixing.strata[mixing.rows[j] + stratum, END]
    if relaxed is not None and sim.rules[j, POSITION_LISTS_END] > sim.rules[j, POSITION_LISTS]:
        own = stratum * relaxed.partners + int(draws.uniform(sim.stream) * relaxed.partners)
        regular = regular_partner(sim, relaxed, sim.pools[sim.rules[j, POSITION_LISTS] + own], person)
        if regular >= 0 and len(relaxed.activity):
            mean = mean_activity(sim, first, end)
            return or_stand_in(sim.lists, sim.pools[first:end], relaxed.activity, mean, regular, sim.stream)
        if regular >= 0:
            return regular
    people = total(sim.counts, sim.pools, first, end)
    return draw(sim, relaxed, first, end, people) if people else -1


@inline
def meet(sim: SimulationState, relaxed: Relaxed | None, mixing: MixingTables | None, j: int, partner: int) -> int:
    """Carry out one contact. Return the number infected, and list them in `affected` and `infectors`.

    `partner` is -1, unless the partner has been drawn already.
    """
    source = sim.rules[j, state.SOURCE]
    person = draw(sim, relaxed, source, source + 1, sim.counts[uintp(source)])
    if partner < 0:
        partner = _choose_partner(sim, relaxed, mixing, j, person)
    if partner < 0 or partner == person:
        return 0
    compartment = sim.people[partner, COMPARTMENT]
    term = sim.roles[j, compartment] if compartment >= 0 else -1
    if term < 0 or not check_probability(sim, sim.values[term]) or draws.uniform(sim.stream) >= sim.values[term]:
        return 0
    sim.affected[0], sim.infectors[0] = person, partner
    return 1


@inline
def infector_of(sim: SimulationState, k: int) -> int:
    """Return the identity of the infector of affected person `k`, or -1 if none is recorded."""
    return int(sim.identity[sim.infectors[k]]) if len(sim.identity) and sim.infectors[k] >= 0 else -1
