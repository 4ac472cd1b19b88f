"""Contacts and sharing rounds. `mesa_agents.community` has the same rules, written to be read."""

from ...kernel.jit import inline, inner
from ...kernel.random import draws
from ...kernel.records import ROUND
from . import compartment_lists, state
from .compartment_lists import Ints
from .partnerships import group_size, regular_partner
from .state import COMPARTMENT, DRAWN, POOL, POOL_END, SEATINGS, SEATINGS_END, TERMS, World
from .transitions import note

_PATIENCE = 200  # failed proposals in a row, after which a pool is walked through


@inline
def _identity(w: World, person: int) -> int:
    return int(w.identity[person]) if len(w.identity) else -1


@inline
def _is_chance(w: World, value: float) -> bool:
    if not 0 <= value <= 1:
        w.counters[state.FAULT] = state.BAD_TERM
    return 0 <= value <= 1


@inline
def meet(w: World, j: int) -> int:
    """One contact. Gives the number infected, who are listed in `group`, each followed by their infector."""
    source, pool = w.rules[j, state.SOURCE : state.SOURCE + 1], w.pools[w.rules[j, POOL] : w.rules[j, POOL_END]]
    person, partner = compartment_lists.propose(w.lists, source, w.lists.weights[source[0]], w.activity, w.stream), -1
    if person < 0:
        return 0
    partners = w.rules[j, SEATINGS_END] - w.rules[j, SEATINGS]
    if len(w.edges):
        degree = w.edges[person + 1] - w.edges[person]
        if not degree:
            return 0
        partner = w.edges[w.edges[person] + int(draws.uniform(w.stream) * degree)]
    elif partners:
        partner = regular_partner(w, w.pools[w.rules[j, SEATINGS] + int(draws.uniform(w.stream) * partners)], person)
    while partner < 0:  # the pool is not empty, or the rule would be idle
        partner = compartment_lists.propose(
            w.lists, pool, compartment_lists.weight_of(w.lists, pool), w.activity, w.stream
        )
    compartment = w.people[partner, COMPARTMENT]
    term = w.roles[j, compartment] if compartment >= 0 and partner != person else -1
    if term < 0 or not _is_chance(w, w.values[term]) or draws.uniform(w.stream) >= w.values[term]:
        return 0
    w.group[0], w.group[1] = person, partner
    return 1


@inner
def _walk(w: World, pool: Ints) -> int:
    """Someone not yet drawn, in proportion to activity, by looking at everyone."""
    chosen, seen, levels = -1, 0.0, len(w.lists.tops)
    for compartment in pool:
        for which in range(compartment * levels, (compartment + 1) * levels):
            for place in range(w.lists.sizes[which]):
                person = w.lists.pages[compartment_lists.cell(w.lists, which, place)]
                if not w.people[person, DRAWN]:
                    weight = w.activity[person] if levels > 1 else 1.0
                    seen += weight
                    if draws.uniform(w.stream) * seen < weight:
                        chosen = person
    return chosen


@inline
def _form_group(w: World, j: int) -> int:
    """Fills the second half of `group`, and gives the size. It is 0 if the round does not take place."""
    pool, members = w.pools[w.rules[j, POOL] : w.rules[j, POOL_END]], w.group[len(w.people) * 2 :]
    weight, lasting = compartment_lists.weight_of(w.lists, pool), w.rules[j, SEATINGS_END] > w.rules[j, SEATINGS]
    person = compartment_lists.propose(w.lists, pool, weight, w.activity, w.stream)
    if person < 0:
        return 0
    if lasting:
        s = w.pools[w.rules[j, SEATINGS]]
        seat = w.seats[s, state.SEAT, person]
        start = w.seats[s, state.GROUP_START, seat]
        size = int(min(w.seats[s, state.GROUP_END, seat], w.seatings[s, state.TAKEN]) - start)
        if draws.uniform(w.stream) * size >= 1:
            return 0
        for i in range(size):
            members[i] = w.seats[s, state.SITTER, start + i]
    else:
        everyone = 0
        for compartment in pool:
            everyone += int(w.counts[compartment])
        size = min(group_size(w.values[w.rules[j, TERMS]], w.rules[j, state.WAY], w.stream), everyone)
        for i in range(size):
            tries = 0
            while person < 0 or w.people[person, DRAWN]:
                tries += 1
                person = (
                    compartment_lists.propose(w.lists, pool, weight, w.activity, w.stream)
                    if tries < _PATIENCE
                    else _walk(w, pool)
                )
            members[i], w.people[person, DRAWN] = person, 1
            person = -1
    if lasting or len(w.lists.tops) > 1:  # else their order is random already
        for i in range(1, size):
            k = int(draws.uniform(w.stream) * (i + 1))
            members[i], members[k] = members[k], members[i]
    return size


@inline
def share_needle(w: World, j: int) -> int:
    """One round. Gives the number infected, as `meet` does."""
    nu, alpha, theta = w.values[w.rules[j, TERMS]], w.values[w.rules[j, TERMS] + 1], w.values[w.rules[j, TERMS] + 2]
    if not (_is_chance(w, alpha) and _is_chance(w, theta) and _is_chance(w, nu / (1 + abs(nu)))):
        return 0
    size, last_user, carriers, exposed, infected = _form_group(w, j), -1, 0, 0, 0
    for person in w.group[len(w.people) * 2 :][:size]:
        compartment, w.people[person, DRAWN] = w.people[person, COMPARTMENT], 0
        exposed += last_user >= 0
        if w.roles[j, compartment] > 0:
            last_user = person
            carriers += 1
        elif last_user >= 0:
            if compartment == w.rules[j, state.SOURCE] and draws.uniform(w.stream) < alpha:
                w.group[2 * infected], w.group[2 * infected + 1] = person, last_user
                infected += 1
            if draws.uniform(w.stream) < theta:
                last_user = -1
    if size and len(w.identity):
        note(w, ROUND, j, size, carriers, exposed, infected)
    return infected


@inline
def infector_of(w: World, k: int) -> int:
    return _identity(w, w.group[2 * k + 1]) if w.group[2 * k + 1] >= 0 else -1
