"""People by compartment, from which one can be drawn, added or removed in constant time.

Each compartment has a list for each *bin* of activity, whose upper limit is a power of two. To draw in proportion to
activity, take a bin by its size times its limit, then a member, and keep the member with probability activity / limit,
which is at least a half (Slepoy, Thompson and Plimpton, 2008). The weights are sums of powers of two, so they never
drift.

Lists share one pool of pages, so memory does not grow with the number of compartments.

On hot paths an index is cast to `uintp`, which spares Numba's test for a negative index.
"""

from typing import NamedTuple

import numpy as np
from numpy import uintp
from numpy.typing import NDArray

from ...kernel.jit import inline, inner
from ...kernel.job import Floats
from ...kernel.random import draws

Ints = NDArray[np.int64]
Small = NDArray[np.int32]
PAGE_BITS = 7
PAGE = 1 << PAGE_BITS


class Lists(NamedTuple):
    """The people of every compartment and activity bin, stored in pages."""

    pages: Small
    table: Small  # for each list, its pages in order
    spare: Small  # the number of pages not in use, and then those pages
    sizes: Ints  # the length of list `compartment * len(bin_limits) + bin`
    weights: Floats  # for each compartment, the sum of its members' bin limits
    activity: Floats  # for each compartment, the sum of its members' activities
    bin_limits: Floats  # in falling order; just one limit, of 1, if everyone is alike


def make_lists(counts: Floats, capacity: int, bin_limits: Floats) -> Lists:
    """Allocate lists for `capacity` people, to `clear` before use. If all are alike, both sums are `counts`."""
    lists, pages = len(counts) * len(bin_limits), capacity // PAGE + 1
    return Lists(
        np.empty((pages + lists) * PAGE, np.int32),
        np.empty((lists, pages), np.int32),
        np.empty(pages + lists + 1, np.int32),
        np.zeros(lists, np.int64),
        counts if len(bin_limits) == 1 else np.zeros(len(counts)),
        counts if len(bin_limits) == 1 else np.zeros(len(counts)),
        bin_limits,
    )


@inline
def clear(lists: Lists) -> None:
    """Empty every list."""
    lists.spare[0] = len(lists.spare) - 1
    for i in range(1, len(lists.spare)):
        lists.spare[i] = len(lists.spare) - 1 - i
    for i in range(len(lists.sizes)):
        lists.sizes[i] = 0
    for i in range(len(lists.weights) if len(lists.bin_limits) > 1 else 0):
        lists.weights[i] = lists.activity[i] = 0


@inline
def _cell(lists: Lists, which: int, place: int) -> uintp:
    """Return the index in `pages` of a place in list `which`."""
    return uintp(int(lists.table[uintp(which), uintp(place >> PAGE_BITS)]) * PAGE + (place & PAGE - 1))


@inline
def person_at(lists: Lists, which: int, place: int) -> int:
    """Return the person at a place in list `which`."""
    return int(lists.pages[_cell(lists, which, place)])


@inline
def append(lists: Lists, which: int, person: int) -> int:
    """Add a person to a list, and return the person's place."""
    place = int(lists.sizes[uintp(which)])
    if place & PAGE - 1 == 0:
        lists.table[which, place >> PAGE_BITS] = lists.spare[lists.spare[0]]
        lists.spare[0] -= 1
    lists.pages[_cell(lists, which, place)] = person
    lists.sizes[uintp(which)] = place + 1
    return place


@inline
def take_out(lists: Lists, which: int, place: int) -> int:
    """Remove the person at `place`, and return the person who fills that place."""
    last = lists.sizes[uintp(which)] = lists.sizes[uintp(which)] - 1
    moved = lists.pages[_cell(lists, which, place)] = person_at(lists, which, last)
    if last & PAGE - 1 == 0:
        lists.spare[0] += 1
        lists.spare[lists.spare[0]] = lists.table[which, last >> PAGE_BITS]
    return moved


@inline
def anyone(lists: Lists, compartment: int, count: float, stream: draws.Stream) -> int:
    """Draw one of a compartment's `count` people, whatever their activity."""
    which, place = compartment * len(lists.bin_limits), int(draws.uniform(stream) * count)
    while place >= lists.sizes[uintp(which)]:
        place -= lists.sizes[uintp(which)]
        which += 1
    return person_at(lists, which, place)


@inline
def total(values: Floats, pools: Ints, first: int, end: int) -> float:
    """Sum the values of the compartments pools[first:end]."""
    found = 0.0
    for i in range(first, end):
        found += values[uintp(pools[uintp(i)])]
    return found


@inline
def locate(lists: Lists, pools: Ints, first: int, end: int, place: int) -> int:
    """Return the person at a place among all those of the compartments pools[first:end], if everyone is alike."""
    at = first
    for _ in range(first + 1, end):  # with no branch, since this one could not be predicted
        size = lists.sizes[uintp(pools[uintp(at)])]
        further = (size - 1 - place) >> 63  # -1 if the place is beyond this compartment, and otherwise 0
        place -= size & further
        at -= further
    return person_at(lists, pools[uintp(at)], place)


@inner
def draw_active(lists: Lists, pool: Ints, activity: Floats, stream: draws.Stream) -> int:
    """Draw a person of a pool that is not empty, in proportion to activity."""
    weight, bins = total(lists.weights, pool, 0, len(pool)), len(lists.bin_limits)
    while True:
        left, at = draws.uniform(stream) * weight, 0
        while at + 1 < len(pool) and left >= lists.weights[pool[at]]:
            left -= lists.weights[pool[at]]
            at += 1
        for activity_bin in range(bins):
            which, limit = pool[at] * bins + activity_bin, lists.bin_limits[activity_bin]
            if left < lists.sizes[uintp(which)] * limit:
                person = person_at(lists, which, int(left / limit))
                if draws.uniform(stream) * limit < activity[uintp(person)]:
                    return person
                break
            left -= lists.sizes[uintp(which)] * limit
