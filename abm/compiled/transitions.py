"""People's arrivals, moves between compartments and exits."""

from numpy import uintp

from ...kernel.jit import inline, inner
from ...kernel.random import distributions
from ...kernel.records import CASE, CASE_ENDS
from ..contact_structure import LEAST_ACTIVITY
from . import compartment_lists, state
from .event_queue import reschedule
from .partnerships import update_positions
from .state import ACTIVITY_BIN, COMPARTMENT, PLACE, Relaxed, SimulationState

_KIND, _TIME, _FLOW, _DETAILS = range(1, 5)  # columns of a record, as `kernel.records` lists them


@inner
def add_record(sim: SimulationState, kind: int, flow: int, a: int, b: int, c: int, d: int) -> None:
    """Add a row to the records. Its first column, the replicate, is filled in later."""
    if sim.counters[state.LOGGED] == len(sim.log):
        sim.counters[state.FAULT] = state.LOG_FULL
        return
    row = sim.log[sim.counters[state.LOGGED]]
    row[_KIND], row[_TIME], row[_FLOW] = kind, sim.clock[0], flow
    row[_DETAILS], row[_DETAILS + 1], row[_DETAILS + 2], row[_DETAILS + 3] = a, b, c, d
    sim.counters[state.LOGGED] += 1


@inline
def move(sim: SimulationState, relaxed: Relaxed | None, person: int, after: int, flow: int, infector: int) -> None:
    """Move a person to compartment `after`, or with -1 out of the population. `infector` is an identity, or -1."""
    row, lists, bins, activity_bin = sim.people[uintp(person)], sim.lists, 1, 0
    before = row[COMPARTMENT]
    if relaxed is not None and len(relaxed.activity):
        bins, activity_bin = len(lists.bin_limits), row[ACTIVITY_BIN]
        if before >= 0:
            lists.weights[before] -= lists.bin_limits[activity_bin]
            lists.activity[before] -= relaxed.activity[person]
        if after >= 0:
            lists.weights[after] += lists.bin_limits[activity_bin]
            lists.activity[after] += relaxed.activity[person]
    if before >= 0:
        place = row[PLACE]
        sim.people[uintp(compartment_lists.take_out(lists, before * bins + activity_bin, place)), PLACE] = place
        sim.counts[before] -= 1
    if after >= 0:
        row[PLACE] = compartment_lists.append(lists, after * bins + activity_bin, person)
        sim.counts[after] += 1
    else:
        row[PLACE], sim.counters[state.VACANT] = sim.counters[state.VACANT], person
    row[COMPARTMENT], sim.counters[state.CHANGED] = after, 1
    if relaxed is not None:
        if len(relaxed.position_lists):
            update_positions(sim, relaxed, person, before, after)
        if len(relaxed.due):
            reschedule(sim, relaxed, person, before, after)
    if len(sim.identity):
        was, now = before >= 0 and sim.infected[before] != 0, after >= 0 and sim.infected[after] != 0
        if was != now:
            add_record(sim, CASE if now else CASE_ENDS, flow, sim.identity[person], infector, 0, 0)


@inline
def newcomer(sim: SimulationState, relaxed: Relaxed | None) -> int:
    """Create a person in the row last vacated, which on a network is the same node. Return -1 if there is no room."""
    person = int(sim.counters[state.VACANT])
    if person >= 0:
        sim.counters[state.VACANT] = sim.people[person, PLACE]
    elif sim.counters[state.USED] < len(sim.people):
        person = int(sim.counters[state.USED])
        sim.counters[state.USED] += 1
    else:
        sim.counters[state.FAULT] = state.NO_ROOM
        return -1
    activity_bin, bin_limits = 0, sim.lists.bin_limits
    if relaxed is not None and len(relaxed.activity):
        activity = relaxed.node_activity[person] if len(relaxed.edges) else 1.0
        if relaxed.activity_shape:
            activity *= distributions.gamma(sim.stream, relaxed.activity_shape) / relaxed.activity_shape
        relaxed.activity[person] = min(max(int(activity / LEAST_ACTIVITY + 0.5), 1) * LEAST_ACTIVITY, bin_limits[0])
        while activity_bin + 1 < len(bin_limits) and relaxed.activity[person] <= bin_limits[activity_bin + 1]:
            activity_bin += 1
    sim.people[person, COMPARTMENT], sim.people[person, ACTIVITY_BIN], sim.people[person, state.DRAWN] = (
        -1,
        activity_bin,
        0,
    )
    if len(sim.identity):
        sim.identity[person] = sim.counters[state.BORN]
    sim.counters[state.BORN] += 1
    return person


@inline
def change(
    sim: SimulationState, relaxed: Relaxed | None, person: int, after: int, replace: int, flow: int, infector: int
) -> None:
    """Move a person. With no person (-1), or with `replace`, a newcomer enters the compartment."""
    for leaving in (True, False):  # a loop, so that `move` is compiled in once
        if leaving and not replace:
            continue
        if not leaving and (person < 0 or replace):
            person = newcomer(sim, relaxed) if after >= 0 else -1
            if person < 0:
                return
        move(sim, relaxed, person, -1 if leaving else after, flow, infector)


@inner
def change_seldom(sim: SimulationState, relaxed: Relaxed | None, person: int, after: int) -> None:
    """Call `change` from code that seldom runs, without compiling another copy of `change` there."""
    change(sim, relaxed, person, after, 0, -1, -1)
