"""People by compartment, from which one can be drawn, added or removed in constant time.

Each compartment has a list for each *bin* of activity, whose top is a power of two. To draw in proportion to activity,
take a bin by its size times its top, then a member, and keep them with the chance activity / top, which is at least
a half (Slepoy, Thompson and Plimpton, 2008). The weights are sums of powers of two, so they never drift.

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
    pages: Small
    table: Small  # for each list, its pages in order
    spare: Small  # the number of pages not in use, and then those pages
    sizes: Ints  # of list `compartment * len(tops) + bin`
    weights: Floats  # of each compartment
    tops: Floats  # of the bins, falling; just one, of 1, if everyone is alike


def make_lists(compartments: int, capacity: int, tops: Floats) -> Lists:
    lists, pages = compartments * len(tops), capacity // PAGE + 1
    return Lists(
        np.empty((pages + lists) * PAGE, np.int32),
        np.empty((lists, pages), np.int32),
        np.empty(pages + lists + 1, np.int32),
        np.zeros(lists, np.int64),
        np.zeros(compartments),
        tops,
    )


@inline
def clear(lists: Lists) -> None:
    lists.spare[0] = len(lists.spare) - 1
    for i in range(1, len(lists.spare)):
        lists.spare[i] = len(lists.spare) - 1 - i
    for i in range(len(lists.sizes)):
        lists.sizes[i] = 0
    for i in range(len(lists.weights)):
        lists.weights[i] = 0


@inline
def cell(lists: Lists, which: int, place: int) -> int:
    return int(lists.table[which, place >> PAGE_BITS]) * PAGE + (place & PAGE - 1)


@inline
def append(lists: Lists, compartment: int, level: int, person: int) -> int:
    """Gives the person's place."""
    which = compartment * len(lists.tops) + level
    place = int(lists.sizes[which])
    if place & PAGE - 1 == 0:
        lists.table[which, place >> PAGE_BITS] = lists.spare[lists.spare[0]]
        lists.spare[0] -= 1
    lists.pages[cell(lists, which, place)] = person
    lists.sizes[which] += 1
    lists.weights[compartment] += lists.tops[level]
    return place


@inline
def take_out(lists: Lists, compartment: int, level: int, place: int) -> int:
    """Gives the person who now has that place."""
    which = compartment * len(lists.tops) + level
    last = lists.sizes[which] = lists.sizes[which] - 1
    moved = lists.pages[cell(lists, which, place)] = lists.pages[cell(lists, which, last)]
    if last & PAGE - 1 == 0:
        lists.spare[0] += 1
        lists.spare[lists.spare[0]] = lists.table[which, last >> PAGE_BITS]
    lists.weights[compartment] -= lists.tops[level]
    return int(moved)


@inline
def anyone(lists: Lists, compartment: int, count: float, stream: draws.Stream) -> int:
    """One of a compartment's `count` people, whatever their activity."""
    which, place = compartment * len(lists.tops), int(draws.uniform(stream) * count)
    while place >= lists.sizes[which]:
        place -= lists.sizes[which]
        which += 1
    return int(lists.pages[cell(lists, which, place)])


@inline
def weight_of(lists: Lists, pool: Ints) -> float:
    weight = 0.0
    for compartment in pool:
        weight += lists.weights[compartment]
    return weight


@inline
def propose(lists: Lists, pool: Ints, weight: float, activity: Floats, stream: draws.Stream) -> int:
    """Someone of the pool, whose weight is given, in proportion to activity; or -1 if the proposal is turned down."""
    left, compartment = draws.uniform(stream) * weight, pool[0]
    for other in pool[1:]:  # with no branch, since this one could not be predicted
        further = left >= lists.weights[compartment]
        left -= lists.weights[compartment] if further else 0.0
        compartment = other if further else compartment
    if len(lists.tops) == 1:
        return int(lists.pages[cell(lists, compartment, int(left))])
    for level in range(len(lists.tops)):
        which, top = compartment * len(lists.tops) + level, lists.tops[level]
        if left < lists.sizes[which] * top:
            person = int(lists.pages[cell(lists, which, int(left / top))])
            return person if draws.uniform(stream) * top < activity[person] else -1
        left -= lists.sizes[which] * top
    return -1
