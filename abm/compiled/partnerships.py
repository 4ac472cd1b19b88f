"""The seatings of `ties`, and the sizes of groups."""

import math

from ...kernel.jit import inline, inner
from ...kernel.random import distributions, draws
from .state import FACING, GROUP_END, GROUP_START, GROUPS_OF, OTHER, OWN, SEAT, SITTER, TAKEN, TERMS, WAY, World


@inner
def group_size(nu: float, seen: int, stream: draws.Stream) -> int:
    """2 + Poisson(nu); or, if that is the size seen by a person, k in proportion to Poisson(k - 2; nu) / k."""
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
def _put(w: World, seating: int, seat: int, person: int) -> None:
    w.seats[seating, SITTER, seat], w.seats[seating, SEAT, person] = person, seat


@inline
def swap(w: World, seating: int, a: int, b: int) -> None:
    first, second = w.seats[seating, SITTER, a], w.seats[seating, SITTER, b]
    _put(w, seating, a, second)
    _put(w, seating, b, first)


@inner
def reseat(w: World, person: int, before: int, after: int) -> None:
    """For a move between two compartments, either of which may be -1."""
    for s in range(len(w.seatings)):
        was, now = before >= 0 and w.seated[s, before] != 0, after >= 0 and w.seated[s, after] != 0
        taken = w.seatings[s, TAKEN]
        if was and not now:
            _put(w, s, w.seats[s, SEAT, person], w.seats[s, SITTER, taken - 1])
            w.seatings[s, TAKEN] -= 1
        elif now and not was:
            _put(w, s, taken, person)
            w.seatings[s, TAKEN] += 1
            rule = w.seatings[s, GROUPS_OF]
            if rule < 0:
                continue
            if taken and taken < w.seats[s, GROUP_END, taken - 1]:
                start, end = w.seats[s, GROUP_START, taken - 1], w.seats[s, GROUP_END, taken - 1]
            else:
                size = group_size(w.values[w.rules[rule, TERMS]], w.rules[rule, WAY], w.stream)
                start, end = taken, min(taken + size, 2**31 - 1)
            w.seats[s, GROUP_START, taken], w.seats[s, GROUP_END, taken] = start, end


@inline
def regular_partner(w: World, seating: int, person: int) -> int:
    """-1 if the seat opposite is empty."""
    seat, facing = w.seats[seating, SEAT, person], w.seatings[seating, FACING]
    opposite = seat ^ 1
    if facing != seating:
        other = w.seatings[seating, OTHER]
        opposite = seat // w.seatings[seating, OWN] * other + int(draws.uniform(w.stream) * other)
    return int(w.seats[facing, SITTER, opposite]) if opposite < w.seatings[facing, TAKEN] else -1
