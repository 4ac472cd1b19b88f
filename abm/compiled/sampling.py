"""Drawing people from a pool, which is the range `first` to `end` of `sim.pools`, and drawing group sizes."""

import math

from numpy import uintp

from ...kernel.jit import inline, inner
from ...kernel.job import Floats
from ...kernel.random import distributions, draws
from .compartment_lists import Ints, Lists, Small, draw_active, locate, person_at, total
from .state import DRAWN, TERMS, VARIANT, Relaxed, SimulationState

_MAX_REJECTIONS = 200  # failed draws in a row, after which everyone in the pool is examined
TABLED_SIZES = 64
_MOST_TABLED = 15  # a Poisson count with this mean is beyond the table with probability below 1e-18


@inline
def draw(sim: SimulationState, relaxed: Relaxed | None, first: int, end: int, people: float) -> int:
    """Draw one of the pool's `people`, in proportion to activity."""
    if relaxed is not None and len(relaxed.activity):
        return draw_active(sim.lists, sim.pools[first:end], relaxed.activity, sim.stream)
    return locate(sim.lists, sim.pools, first, end, int(draws.uniform(sim.stream) * people))


@inner
def _draw_by_scan(lists: Lists, pool: Ints, people: Small, activity: Floats, stream: draws.Stream) -> int:
    """Draw a person who is not yet in the group, in proportion to activity, by examining everyone."""
    chosen, seen, bins = -1, 0.0, len(lists.bin_limits)
    for compartment in pool:
        for which in range(compartment * bins, (compartment + 1) * bins):
            for place in range(lists.sizes[which]):
                person = person_at(lists, which, place)
                if not people[person, DRAWN]:
                    seen += activity[person]
                    if draws.uniform(stream) * seen < activity[person]:
                        chosen = person
    return chosen


@inline
def draw_member(sim: SimulationState, relaxed: Relaxed | None, first: int, end: int, people: float) -> int:
    """Draw a person who is not yet in the group, and mark the person as drawn. There must be such a person."""
    tries = 0
    while True:
        person = draw(sim, relaxed, first, end, people)
        if relaxed is not None and len(relaxed.activity):
            tries += 1
            if tries == _MAX_REJECTIONS:
                person = _draw_by_scan(sim.lists, sim.pools[first:end], sim.people, relaxed.activity, sim.stream)
        if not sim.people[uintp(person), DRAWN]:
            sim.people[uintp(person), DRAWN] = 1
            return person


@inline
def mean_activity(sim: SimulationState, first: int, end: int) -> float:
    """Return the mean activity of a pool that is not empty."""
    return total(sim.lists.activity, sim.pools, first, end) / total(sim.counts, sim.pools, first, end)


@inner
def or_stand_in(lists: Lists, pool: Ints, activity: Floats, mean: float, regular: int, stream: draws.Stream) -> int:
    """Return a regular partner or friend if they turn up, and otherwise a stand-in. See `contact_structure`."""
    if draws.uniform(stream) * mean <= activity[regular]:
        return regular
    while True:  # someone is above the mean, since the regular is below it
        person = draw_active(lists, pool, activity, stream)
        if draws.uniform(stream) * activity[person] > mean:
            return person


@inline
def shuffle(members: Small, size: int, stream: draws.Stream) -> None:
    """Put the first `size` members in random order."""
    for i in range(1, size):
        k = int(draws.uniform(stream) * (i + 1))
        members[i], members[k] = members[k], members[i]


@inner
def _large_group_size(nu: float, seen: int, stream: draws.Stream) -> int:
    least = max(2.0, nu - 10 * math.sqrt(nu) - 30)  # but for a chance below 1e-18
    while True:
        size = 2 + int(distributions.poisson(stream, nu))
        if not seen or draws.uniform(stream) * size < least:
            return size


@inner
def _fill_size_table(table: Floats, nu: float, seen: int) -> None:
    weight, cumulative = 1.0, 0.0
    for extra in range(TABLED_SIZES):
        table[extra] = cumulative = cumulative + (weight / (extra + 2) if seen else weight)
        weight *= nu / (extra + 1)
    table[TABLED_SIZES] = nu


@inline
def group_size(sim: SimulationState, j: int) -> int:
    """Draw a group size for rule `j`: 2 + Poisson(nu), or if "seen", k in proportion to Poisson(k - 2; nu) / k."""
    nu, seen, table = sim.values[sim.rules[j, TERMS]], sim.rules[j, VARIANT], sim.size_tables[j]
    if nu > _MOST_TABLED:
        return _large_group_size(min(nu, 1e12), seen, sim.stream)
    if table[TABLED_SIZES] != nu:
        _fill_size_table(table, nu, seen)
    size, pick = 2, draws.uniform(sim.stream) * table[TABLED_SIZES - 1]
    for extra in range(TABLED_SIZES):
        size += table[extra] < pick
    return size
