"""The arrays of one replicate, and the tables that describe a model to the compiled loop."""

from typing import NamedTuple

from ...kernel.job import Floats
from ...kernel.random import draws
from .compartment_lists import Ints, Lists, Small

# Columns of `people`. A vacant row has the compartment -1, and its PLACE is the next vacant row.
COMPARTMENT, ACTIVITY_BIN, PLACE, DRAWN = range(4)
# Columns of `rules`. POOL and POSITION_LISTS start ranges of `pools`, and TERMS starts the rule's part of `values`.
# VARIANT is the distribution of a wait, or 1 for a sharing rule whose group size is "seen".
KIND, FLOW, SOURCE, TARGET, REPLACE, TERMS, VARIANT = range(7)
# A pool lists its infectious compartments first, up to INFECTIOUS_END.
POOL, INFECTIOUS_END, POOL_END, POSITION_LISTS, POSITION_LISTS_END = range(7, 12)
PLAIN, WAIT, STAY, CONTACT, SHARING = range(5)
FIXED, GAMMA, WEIBULL, LOGNORMAL = range(4)
# The terms of a sharing rule, counted from its TERMS.
EXTRA_MEMBERS, TRANSMISSION, FLUSH = range(3)
# Columns of `wait_parameters`.
SHAPE, UNIT_MEAN = range(2)
# Columns of `position_lists`. All but LENGTH come from `contact_structure.PositionList`. OBSERVED counts people.
LENGTH, GROUPS_OF, PARTNER_LIST, OWN, OTHER, OBSERVED = range(6)
# Layers of `observed`, by position: the size of the group, and the starting compartment or -1.
OBSERVED_SIZE, OBSERVED_COMPARTMENT = range(2)
# Layers of `positions`. The first three are indexed by position, and POSITION by person.
OCCUPANT, GROUP_START, GROUP_END, POSITION = range(4)
# Rows of `heap`. HEAP_PERSON is indexed by place in the heap, and the others by person. A place of -1 means no wait.
HEAP_PERSON, HEAP_PLACE, DUE_RULE = range(3)
# Entries of `counters`. FAULT is 0, or the exit status that ends the run.
USED, VACANT, BORN, WAITING, LOGGED, CHANGED, FAULT = range(7)
NO_ROOM, LOG_FULL, BAD_TERM = 50, 51, 52


class SimulationState(NamedTuple):
    """The people of one replicate, and the model's rules as tables."""

    lists: Lists
    people: Small
    identity: Ints  # empty unless records are kept
    members: Small  # the current sharing group, in order of injection
    affected: Small  # the people whom the current event moves; -1 is an arrival
    infectors: Small  # the infector of each affected person, or -1
    log: Floats
    counters: Ints
    counts: Floats  # the people in each compartment; a view of the timeline's environment
    clock: Floats  # the time; also a view of that environment
    fired: Floats  # the number of events of each flow
    stream: draws.Stream
    values: Floats  # the timeline's values: the rules' rates, and then their terms
    rules: Ints
    pools: Ints  # it starts with each compartment in order, so that pools[c : c + 1] is the pool of c alone
    # By rule and compartment: a contact's index of the infectivity in `values`, or 1 for sharing. -1 is not infectious.
    roles: Ints
    infected: Ints
    size_tables: Floats  # by rule: cumulative weights of group sizes, and last the `extra_members` that they are for


class Relaxed(NamedTuple):
    """What only relaxed assumptions need. Other models give the loop None, and Numba then leaves that code out."""

    activity: Floats  # by person; empty if everyone is alike
    activity_shape: float  # 0 if everyone is alike, or has only the activity that a network gives
    node_activity: Floats  # on a network, the factor of activity that a node's degree gives
    edges: Ints  # on a network, the neighbours of person i are edges[edges[i] : edges[i + 1]]
    initial_compartments: Ints  # empty unless a network gives each node's compartment
    position_lists: Ints
    positions: Small
    in_pool: Ints  # by position list and compartment
    observed: Ints  # by position list, layer and position
    partners: int
    swap_rates: Floats  # swaps per person and unit time, for each position list
    heap: Small
    due: Floats  # by person; empty if nobody waits
    wait_parameters: Floats  # by rule
