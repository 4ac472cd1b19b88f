"""Draw a flow in constant time, however many there are.

Each flow holds enough tickets, all of one worth, to cover the upper bound of its rate. A ticket is drawn at random. A
flow's k-th stands for the stretch of rate from k to k + 1 worths, and wins if a point drawn in that is below the rate.
Spare tickets only lose, so none need ever be taken back: when too many lose, all are dealt afresh.
"""

import math
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from ..kernel.jit import inline, inner
from ..kernel.job import Floats

_DEALT, _ROOM = 8, 24  # tickets for each flow, on average


class Tickets(NamedTuple):
    bounds: Floats  # by flow
    held: NDArray[np.int64]  # by flow, and then in all
    drum: NDArray[np.int32]  # by ticket: its flow, and which of that flow's it is
    worth: Floats  # one value


def make_tickets(bounds: Floats) -> Tickets:
    flows = len(bounds)
    return Tickets(bounds, np.zeros(flows + 1, np.int64), np.zeros((_ROOM * flows, 2), np.int32), np.zeros(1))


@inline
def cover(tickets: Tickets, flow: int) -> bool:
    """Give a flow any more that it needs, and say whether there was room."""
    held, count = tickets.held[flow], tickets.held[len(tickets.bounds)]
    if tickets.bounds[flow] > (held + len(tickets.drum) - count) * tickets.worth[0]:
        return False
    while held * tickets.worth[0] < tickets.bounds[flow]:
        tickets.drum[count, 0], tickets.drum[count, 1] = flow, held
        held, count = held + 1, count + 1
    tickets.held[flow], tickets.held[len(tickets.bounds)] = held, count
    return True


@inner
def deal(tickets: Tickets) -> bool:
    """Says whether the bounds have a finite total."""
    total, flows = 0.0, len(tickets.bounds)
    for flow in range(flows):
        total, tickets.held[flow] = total + tickets.bounds[flow], 0
    tickets.worth[0], tickets.held[flows] = max(total / (_DEALT * flows), 1e-300), 0
    for flow in range(flows if total < math.inf else 0):
        cover(tickets, flow)
    return total < math.inf
