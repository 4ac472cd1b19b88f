"""Arriving, moving and leaving."""

from ...kernel.jit import inline, inner
from ...kernel.random import distributions
from ...kernel.records import CASE, CASE_ENDS
from ..contact_structure import LEAST_ACTIVITY
from . import compartment_lists, state
from .event_queue import reschedule
from .partnerships import reseat
from .state import COMPARTMENT, LEVEL, PLACE, World


@inner
def note(w: World, kind: int, flow: int, a: int, b: int, c: int, d: int) -> None:
    """Add a row to the records. Its first column, the replicate, is filled in later."""
    if w.counters[state.LOGGED] == len(w.log):
        w.counters[state.FAULT] = state.LOG_FULL
        return
    row = w.log[w.counters[state.LOGGED]]
    row[1], row[2], row[3], row[4], row[5], row[6], row[7] = kind, w.clock[0], flow, a, b, c, d
    w.counters[state.LOGGED] += 1


@inline
def move(w: World, person: int, after: int, flow: int, infector: int) -> None:
    """To a compartment, or with -1 out of the population. `infector` is an identity, or -1."""
    before, level = w.people[person, COMPARTMENT], w.people[person, LEVEL]
    if before >= 0:
        place = w.people[person, PLACE]
        w.people[compartment_lists.take_out(w.lists, before, level, place), PLACE] = place
        w.counts[before] -= 1
    if after >= 0:
        w.people[person, PLACE] = compartment_lists.append(w.lists, after, level, person)
        w.counts[after] += 1
    else:
        w.people[person, PLACE], w.counters[state.VACANT] = w.counters[state.VACANT], person
    w.people[person, COMPARTMENT], w.counters[state.CHANGED] = after, 1
    if len(w.seatings):
        reseat(w, person, before, after)
    if len(w.due):
        reschedule(w, person, before, after)
    if len(w.identity):
        was, now = before >= 0 and w.infected[before] != 0, after >= 0 and w.infected[after] != 0
        if was != now:
            note(w, CASE if now else CASE_ENDS, flow, w.identity[person], infector, 0, 0)


@inline
def newcomer(w: World) -> int:
    """A person in no compartment yet, in the row last vacated, which on a network is the same node; or else -1."""
    person = int(w.counters[state.VACANT])
    if person >= 0:
        w.counters[state.VACANT] = w.people[person, PLACE]
    elif w.counters[state.USED] < len(w.people):
        person = int(w.counters[state.USED])
        w.counters[state.USED] += 1
    else:
        w.counters[state.FAULT] = state.NO_ROOM
        return -1
    level, tops = 0, w.lists.tops
    if w.activity_shape:
        w.activity[person] = min(
            max(distributions.gamma(w.stream, w.activity_shape) / w.activity_shape, LEAST_ACTIVITY), tops[0]
        )
    while level + 1 < len(tops) and w.activity[person] <= tops[level + 1]:
        level += 1
    w.people[person, COMPARTMENT], w.people[person, LEVEL], w.people[person, state.DRAWN] = -1, level, 0
    if len(w.identity):
        w.identity[person] = w.counters[state.BORN]
    w.counters[state.BORN] += 1
    return person


@inline
def change(w: World, person: int, after: int, replace: int, flow: int, infector: int) -> None:
    """Move a person. With no person (-1), or with `replace`, it is a newcomer who enters."""
    for leaving in (True, False):  # a loop, so that `move` is compiled in once
        if leaving and not replace:
            continue
        if not leaving and (person < 0 or replace):
            person = newcomer(w) if after >= 0 else -1
            if person < 0:
                return
        move(w, person, -1 if leaving else after, flow, infector)


@inner
def change_seldom(w: World, person: int, after: int) -> None:
    change(w, person, after, 0, -1, -1)
