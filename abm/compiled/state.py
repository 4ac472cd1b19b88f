"""The arrays of one replicate, and the tables that describe a model to the compiled loop."""

from typing import NamedTuple

from ...kernel.job import Floats
from ...kernel.random import draws
from .compartment_lists import Ints, Lists, Small

# Columns of `World.people`. A vacant row has the compartment -1, and its PLACE leads to the next vacant one.
COMPARTMENT, LEVEL, PLACE, DRAWN = range(4)
# Columns of `World.rules`. POOL and TERMS lead into `pools` and the timeline's values; WAY is a law, or 1 for "seen".
KIND, FLOW, SOURCE, TARGET, REPLACE, POOL, POOL_END, TERMS, WAY, SEATINGS, SEATINGS_END = range(11)
PLAIN, WAIT, CONTACT, SHARING = range(4)
FIXED, GAMMA, WEIBULL, LOGNORMAL = range(4)
# Columns of `World.seatings`.
TAKEN, GROUPS_OF, FACING, OWN, OTHER = range(5)
# Layers of `World.seats`: by seat, the person, and the start and the end of their group; by person, the seat.
SITTER, GROUP_START, GROUP_END, SEAT = range(4)
# Rows of `World.heap`: by place, the person; by person, the place (or -1) and the rule that is due.
WAITER, HEAP_PLACE, DUE_RULE = range(3)
# Entries of `World.counters`. FAULT is an outcome, once there is one.
USED, VACANT, BORN, WAITING, LOGGED, CHANGED, FAULT = range(7)
NO_ROOM, LOG_FULL, BAD_TERM = 50, 51, 52


class World(NamedTuple):
    lists: Lists
    people: Small
    activity: Floats
    identity: Ints  # empty unless records are kept
    seats: Small
    heap: Small
    due: Floats  # by person; empty if no flow has a wait
    group: Small  # the members of the round in hand
    log: Floats
    counters: Ints
    counts: Floats  # of people, in the timeline's environment, which begins with the time
    clock: Floats
    fired: Floats
    stream: draws.Stream
    values: Floats  # of the timeline
    rules: Ints
    pools: Ints
    roles: (
        Ints  # by rule and compartment: where a partner's infectivity is among the values, or -1; 1 for the infectious
    )
    shapes: Floats  # by rule: its wait's shape, and the mean of the standard form
    infected: Ints
    seatings: Ints
    seated: Ints  # by seating and compartment
    edges: Ints  # of a network: person i's neighbours are from edges[i] up to edges[i + 1], further on in this array
    activity_shape: float  # 0 if everyone is alike, or has the activity that a network gives
