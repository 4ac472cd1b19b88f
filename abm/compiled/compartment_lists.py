"""People by compartment, from which one can be drawn, added or removed in constant time.

Each compartment has a list for each *bin* of activity, whose upper limit is a power of two. To draw in proportion to
activity, take a bin by its size times its limit, then a member, and keep the member with probability activity / limit,
which is at least a half (Slepoy, Thompson and Plimpton, 2008). The weights are sums of powers of two, so they never
drift.

Lists share one pool of pages, so memory does not grow with the number of compartments.
"""

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from ...kernel.jit import inline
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
    bin_limits: Floats  # in falling order; just one limit, of 1, if everyone is alike


def make_lists(compartments: int, capacity: int, bin_limits: Floats) -> Lists:
    """Allocate lists for `capacity` people. Call `clear` before using them."""
    lists, pages = compartments * len(bin_limits), capacity // PAGE + 1
    return Lists(
        np.empty((pages + lists) * PAGE, np.int32),
        np.empty((lists, pages), np.int32),
        np.empty(pages + lists + 1, np.int32),
        np.zeros(lists, np.int64),
        np.zeros(compartments),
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
    for i in range(len(lists.weights)):
        lists.weights[i] = 0


@inline
def cell(lists: Lists, which: int, place: int) -> int:
    """Return the index in `pages` of a place in list `which`."""
    return int(lists.table[which, place >> PAGE_BITS]) * PAGE + (place & PAGE - 1)


@inline
def append(lists: Lists, compartment: int, activity_bin: int, person: int) -> int:
    """Add a person to a list, and return the person's place."""
    which = compartment * len(lists.bin_limits) + activity_bin
    place = int(lists.sizes[which])
    if place & PAGE - 1 == 0:
        lists.table[which, place >> PAGE_BITS] = lists.spare[lists.spare[0]]
        lists.spare[0] -= 1
    lists.pages[cell(lists, which, place)] = person
    lists.sizes[which] += 1
    lists.weights[compartment] += lists.bin_limits[activity_bin]
    return place


@inline
def take_out(lists: Lists, compartment: int, activity_bin: int, place: int) -> int:
    """Remove the person at `place`, and return the person who fills that place."""
    which = compartment * len(lists.bin_limits) + activity_bin
    last = lists.sizes[which] = lists.sizes[which] - 1
    moved = lists.pages[cell(lists, which, place)] = lists.pages[cell(lists, which, last)]
    if last & PAGE - 1 == 0:
        lists.spare[0] += 1
        lists.spare[lists.spare[0]] = lists.table[which, last >> PAGE_BITS]
    lists.weights[compartment] -= lists.bin_limits[activity_bin]
    return int(moved)


@inline
def anyone(lists: Lists, compartment: int, count: float, stream: draws.Stream) -> int:
    """Draw one of a compartment's `count` people, whatever their activity."""
    which, place = compartment * len(lists.bin_limits), int(draws.uniform(stream) * count)
    while place >= lists.sizes[which]:
        place -= lists.sizes[which]
        which += 1
    return int(lists.pages[cell(lists, which, place)])


@inline
def weight_of(lists: Lists, pool: Ints) -> float:
    """Sum the weights of the pool's compartments."""
    weight = 0.0
    for compartment in pool:
        weight += lists.weights[compartment]
    return weight


@inline
def propose(lists: Lists, pool: Ints, weight: float, activity: Floats, stream: draws.Stream) -> int:
    """Draw a person of the pool in proportion to activity. Return -1 if the proposal is rejected."""
    left, compartment = draws.uniform(stream) * weight, pool[0]
    for other in pool[1:]:  # with no branch, since this one could not be predicted
        further = left >= lists.weights[compartment]
        left -= lists.weights[compartment] if further else 0.0
        compartment = other if further else compartment
    if len(lists.bin_limits) == 1:
        return int(lists.pages[cell(lists, compartment, int(left))])
    for activity_bin in range(len(lists.bin_limits)):
        which, limit = compartment * len(lists.bin_limits) + activity_bin, lists.bin_limits[activity_bin]
        if left < lists.sizes[which] * limit:
            person = int(lists.pages[cell(lists, which, int(left / limit))])
            return person if draws.uniform(stream) * limit < activity[person] else -1
        left -= lists.sizes[which] * limit
    return -1
