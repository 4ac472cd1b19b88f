"""Contacts and sharing groups between strata. `mesa_agents.mixing` has the same rules, and says why they are right.

A model with no `mixing` gives the loop None in place of the tables, and Numba then compiles none of this file.
"""

import math
from typing import NamedTuple

from ...kernel.jit import inline, inner
from ...kernel.job import Floats
from ...kernel.random import distributions, draws
from . import state
from .compartment_lists import Ints
from .sampling import draw_member, shuffle
from .state import DRAWN, TERMS, Relaxed, SimulationState

# Columns of `strata`: the index of the weight in `values`, and a range of `pools`.
WEIGHT, FIRST, END = range(3)
OUTSIDER = -1  # a member from an empty stratum, both as a person and as a compartment


class MixingTables(NamedTuple):
    """The rows of the mixing matrices. The work arrays have an entry for each compartment, and last for outsiders."""

    rows: Ints  # the row of rule j is strata[rows[j] : rows[j + 1]]
    strata: Ints
    peers: Ints  # by rule and compartment: the rule that infects such a member of a group, or -1
    chances: Floats  # work array: the chance that a place in a group goes to a given person of activity 1
    drawn: Floats  # work array: the members of the current group
    left: Floats  # work array: the total activity of those who are not in the current group
    risk: Floats  # work array: the chance that a contaminated needle infects a member of the current group


@inline
def is_mixed(mixing: MixingTables, j: int) -> bool:
    """Return whether rule `j` has `mixing`."""
    return bool(mixing.rows[j + 1] > mixing.rows[j])


@inline
def _total_weight(sim: SimulationState, mixing: MixingTables, j: int) -> float:
    """Sum the weights of a row, and end the run if one of them is negative or not finite."""
    total = 0.0
    for s in range(mixing.rows[j], mixing.rows[j + 1]):
        weight = sim.values[mixing.strata[s, WEIGHT]]
        if not 0 <= weight < math.inf:
            sim.counters[state.FAULT] = state.BAD_TERM
        total += weight
    return total


@inline
def choose_stratum(sim: SimulationState, mixing: MixingTables, j: int) -> int:
    """Draw a stratum of the row by its weight, and return its place in the row."""
    left, s = draws.uniform(sim.stream) * _total_weight(sim, mixing, j), mixing.rows[j]
    while s + 1 < mixing.rows[j + 1] and left >= sim.values[mixing.strata[s, WEIGHT]]:
        left -= sim.values[mixing.strata[s, WEIGHT]]
        s += 1
    return int(s - mixing.rows[j])


@inner
def _fill_chances(sim: SimulationState, mixing: MixingTables, j: int) -> None:
    """Fill `chances` for the row of rule `j`."""
    total = _total_weight(sim, mixing, j)
    for c in range(len(mixing.chances)):
        mixing.chances[c] = 0.0
    for s in range(mixing.rows[j], mixing.rows[j + 1]):
        pool, people = sim.pools[mixing.strata[s, FIRST] : mixing.strata[s, END]], 0.0
        share = sim.values[mixing.strata[s, WEIGHT]] / total
        for c in pool:
            people += sim.lists.activity[c]
        if people:
            for c in pool:
                mixing.chances[c] += share / people
        else:
            mixing.chances[OUTSIDER] += share


@inner
def _invite(sim: SimulationState, relaxed: Relaxed | None, mixing: MixingTables, j: int, wanted: int) -> int:
    """Fill `members` and `drawn` with a susceptible host and others from the host's row. Return their number."""
    _fill_chances(sim, mixing, j)
    for c in range(len(mixing.drawn)):
        mixing.drawn[c] = 0.0
    for c in range(len(sim.counts)):
        mixing.left[c] = sim.lists.activity[c]
    chosen, size = sim.rules[j, state.SOURCE], 0
    while True:
        if size == len(sim.members):
            sim.counters[state.FAULT] = state.NO_ROOM
            return size
        person = OUTSIDER
        if chosen != OUTSIDER:
            person, activity = draw_member(sim, relaxed, chosen, chosen + 1, sim.counts[chosen]), 1.0
            if relaxed is not None and len(relaxed.activity):
                activity = relaxed.activity[person]
            mixing.left[chosen] -= activity
        sim.members[size] = person
        mixing.drawn[chosen] += 1
        size += 1
        total = mixing.chances[OUTSIDER]
        for c in range(len(sim.counts)):
            total += mixing.chances[c] * mixing.left[c]
        if size == wanted or not total > 0 or sim.counters[state.FAULT]:
            return size
        left, chosen = draws.uniform(sim.stream) * total - mixing.chances[OUTSIDER], OUTSIDER
        for c in range(len(sim.counts)):
            if left < 0:
                break
            weight = mixing.chances[c] * mixing.left[c]
            if weight > 0:
                left, chosen = left - weight, c


@inner
def _log_claim(sim: SimulationState, mixing: MixingTables, j: int, own: int, size: int) -> float:
    """Return the logarithm of the claim on the current group of a member in compartment `own`."""
    peer = mixing.peers[j, own]
    if peer < 0 or not sim.values[peer] > 0:
        return -math.inf
    terms = sim.values[sim.rules[peer, TERMS] :]
    nu = terms[state.EXTRA_MEMBERS]
    if not (0 <= nu < math.inf and 0 <= terms[state.TRANSMISSION] <= 1):
        sim.counters[state.FAULT] = state.BAD_TERM
    if terms[state.FLUSH] != sim.values[sim.rules[j, TERMS] + state.FLUSH]:
        return -math.inf
    claim = math.log(sim.values[peer] / sim.counts[own] / (1.0 if sim.rules[peer, state.VARIANT] else nu + 2)) - nu
    if size > 2:
        claim += (size - 2) * math.log(nu)
    _fill_chances(sim, mixing, peer)
    for c in range(len(mixing.drawn)):
        others = mixing.drawn[c] - (c == own)
        if others:
            claim += others * math.log(mixing.chances[c])
    return float(claim)


@inner
def form_mixed_group(sim: SimulationState, relaxed: Relaxed | None, mixing: MixingTables, j: int) -> int:
    """Fill `members` and `risk`, and return the size of the group. The size is 0 if the round does not take place."""
    nu, risk = sim.values[sim.rules[j, TERMS] + state.EXTRA_MEMBERS], mixing.risk
    wanted = 2 + int(distributions.poisson(sim.stream, min(nu, 1e12)))
    if not sim.rules[j, state.VARIANT] and draws.uniform(sim.stream) * (nu + 2) < nu:
        wanted += 1
    size, largest, claims = _invite(sim, relaxed, mixing, j, wanted), -math.inf, 0.0
    for person in sim.members[:size]:
        if person != OUTSIDER:
            sim.people[person, DRAWN] = 0
    for c in range(len(sim.counts)):
        if mixing.drawn[c]:
            risk[c] = _log_claim(sim, mixing, j, c, size)
            largest = max(largest, risk[c])
    if size < 2 or largest == -math.inf or sim.counters[state.FAULT]:
        return 0
    for c in range(len(sim.counts)):
        if mixing.drawn[c]:
            risk[c] = math.exp(risk[c] - largest)
            claims += mixing.drawn[c] * risk[c]
            if risk[c]:
                risk[c] *= sim.values[sim.rules[mixing.peers[j, c], TERMS] + state.TRANSMISSION]
    if draws.uniform(sim.stream) * claims * wanted >= size:
        return 0
    shuffle(sim.members, size, sim.stream)
    return size
