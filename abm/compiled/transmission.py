"""Transmission by contact. `mesa_agents.person` has the same rule, written to be read."""

from ...kernel.jit import inline
from ...kernel.random import draws
from . import compartment_lists, state
from .mixing import MixingTables, choose_stratum, is_mixed
from .partnerships import regular_partner
from .state import COMPARTMENT, POOL, POOL_END, POSITION_LISTS, POSITION_LISTS_END, SimulationState


@inline
def check_probability(sim: SimulationState, value: float) -> bool:
    """Return whether the value is a probability, and end the run if it is not."""
    if not 0 <= value <= 1:
        sim.counters[state.FAULT] = state.BAD_TERM
    return 0 <= value <= 1


@inline
def meet(sim: SimulationState, mixing: MixingTables | None, j: int) -> int:
    """Carry out one contact. Return the number infected, and list them in `affected` and `infectors`."""
    source, pool = sim.rules[j, state.SOURCE : state.SOURCE + 1], sim.pools[sim.rules[j, POOL] : sim.rules[j, POOL_END]]
    person, partner = (
        compartment_lists.propose(sim.lists, source, sim.lists.weights[source[0]], sim.activity, sim.stream),
        -1,
    )
    if person < 0:
        return 0
    if mixing is not None and is_mixed(mixing, j):
        first, end = choose_stratum(sim, mixing, j)
        pool = mixing.compartments[first:end]
        if not compartment_lists.weight_of(sim.lists, pool):
            return 0
    partners = sim.rules[j, POSITION_LISTS_END] - sim.rules[j, POSITION_LISTS]
    if len(sim.edges):
        degree = sim.edges[person + 1] - sim.edges[person]
        if not degree:
            return 0
        partner = sim.edges[sim.edges[person] + int(draws.uniform(sim.stream) * degree)]
    elif partners:
        partner = regular_partner(
            sim, sim.pools[sim.rules[j, POSITION_LISTS] + int(draws.uniform(sim.stream) * partners)], person
        )
    while partner < 0:  # the pool is not empty, or the rule would be idle
        partner = compartment_lists.propose(
            sim.lists, pool, compartment_lists.weight_of(sim.lists, pool), sim.activity, sim.stream
        )
    compartment = sim.people[partner, COMPARTMENT]
    term = sim.roles[j, compartment] if compartment >= 0 and partner != person else -1
    if term < 0 or not check_probability(sim, sim.values[term]) or draws.uniform(sim.stream) >= sim.values[term]:
        return 0
    sim.affected[0], sim.infectors[0] = person, partner
    return 1


@inline
def infector_of(sim: SimulationState, k: int) -> int:
    """Return the identity of the infector of affected person `k`, or -1 if none is recorded."""
    return int(sim.identity[sim.infectors[k]]) if len(sim.identity) and sim.infectors[k] >= 0 else -1
