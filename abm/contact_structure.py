"""Who is tied to whom, for both agent engines.

Lasting ties are a *seating*: the people of a pool in a row of seats, with no gaps. Ties are between seats, so they are
valid whoever sits there. A newcomer takes the next seat, and the seat of someone who leaves goes to the last person.
Pairs of people swap seats at random, at the rate that makes any one tie dissolve at the rate asked for.

    friendship groups          runs of seats, each as long as a sharing group is
    partners within a pool     seats 0 and 1, 2 and 3, ...; a seating for each partner
    partners across two pools  a seating for each pool; a seat of the smaller faces several of the larger
"""

import math
from collections import Counter
from collections.abc import Sequence
from dataclasses import dataclass, field

from ..model.errors import UnsupportedError
from ..model.expressions.expression import Expr
from ..model.system import System
from .rules import ContactRule, Rule, SharingRule, rules_of

LEAST_ACTIVITY = 2.0**-21


@dataclass(frozen=True)
class Seating:
    pool: frozenset[str]
    dissolution: float
    groups_of: int | None = None  # the sharing rule whose sizes its groups have
    facing: int | None = None  # the seating in which partners sit
    own: int = 1  # this many of its seats
    other: int = 1  # face this many there


@dataclass
class Ties:
    seatings: list[Seating] = field(default_factory=list)
    of_rule: dict[str, list[int]] = field(default_factory=dict)
    neighbours: list[list[int]] = field(default_factory=list)  # on a network
    activity: list[float] = field(default_factory=list)  # there: a person's ties, over the mean for their kind


def ties_of(system: System, start: Sequence[float]) -> Ties:
    """Refuses departures that cannot be honoured."""
    asked, rules, ties = system.individuals, rules_of(system), Ties()
    contacts = [rule for rule in rules if isinstance(rule, ContactRule)]
    sharing = [rule for rule in rules if isinstance(rule, SharingRule)]
    wanted = {
        "activity_cv": (asked.activity_cv > 0, contacts or sharing, "contact or sharing"),
        "group_dissolution": (asked.group_dissolution < math.inf, sharing, "sharing"),
        "partner_dissolution": (asked.partner_dissolution < math.inf, contacts, "contact"),
        "network": (asked.network is not None, contacts, "contact"),
    }
    on = [key for key, (given, _, _) in wanted.items() if given]
    for key in on:
        if not wanted[key][1]:
            raise UnsupportedError(
                f"{system.name}: {key} would do nothing, as no flow has a {wanted[key][2]} mechanism. "
                "Write the infection as one."
            )
    if len(on) > 1 and ("activity_cv" in on or "network" in on):
        raise UnsupportedError(f"{system.name}: {on[0]} and {on[-1]} each say whom a person meets. Use one at a time.")
    if "network" in on:
        return _network(system, rules, start)
    known: dict[object, list[int]] = {}
    for rule in sharing if "group_dissolution" in on else ():
        if (pool := frozenset(rule.among)) not in known:
            known[pool] = [len(ties.seatings)]
            ties.seatings.append(Seating(pool, asked.group_dissolution, groups_of=rule.flow))
        ties.of_rule[rule.name] = known[pool]
    for contact in contacts if "partner_dissolution" in on else ():
        pools = _own_pool(system, contact, contacts), frozenset(contact.among)
        for _ in range(asked.partners if pools not in known else 0):
            sizes = [max(sum(start[system.index[c]] for c in pool), 1) for pool in pools]
            first, seats = len(ties.seatings), [max(1, round(size / min(sizes))) for size in sizes]
            for side in range(len(set(pools))):
                facing = first + (pools[0] != pools[1] and side == 0)
                known.setdefault((pools[side], pools[1 - side]), []).append(first + side)
                ties.seatings.append(
                    Seating(pools[side], asked.partner_dissolution, None, facing, seats[side], seats[1 - side])
                )
        ties.of_rule[contact.name] = known[pools]
    return ties


def _kinds(system: System) -> dict[str, frozenset[str]]:
    """For each compartment, all those that flows connect it with."""
    kinds = {c: frozenset([c]) for c in system.compartments}
    for flow in system.flows:
        joined = frozenset[str]().union(*(kinds[c] for c in (*flow.source, *flow.target)))
        kinds |= dict.fromkeys(joined, joined)
    return kinds


def _own_pool(system: System, rule: ContactRule[Expr], contacts: Sequence[ContactRule[Expr]]) -> frozenset[str]:
    """That of the people who make these contacts: the pool in which their partners look for them, if there is one."""
    for other in (rule, *contacts):
        if rule.source in other.among and other.source in rule.among:
            return frozenset(other.among)
    return _kinds(system)[rule.source or ""]


def _network(system: System, rules: Sequence[Rule[Expr]], start: Sequence[float]) -> Ties:
    network, counts = system.individuals.network, dict(zip(system.compartments, map(int, start), strict=False))
    assert network is not None
    for rule in rules:
        if rule.source is None or isinstance(rule, SharingRule):
            what = "an arrival has" if rule.source is None else "sharing groups have"
            raise UnsupportedError(
                f'{system.name}, flow "{rule.name}": {what} no place on a fixed network. '
                'Use lasting ties, or the "gillespie" engine.'
            )
    if any(target in counts for event in system.events for target in event.assign):
        raise UnsupportedError(
            f"{system.name}: an event sets a count, which a fixed network cannot follow. Set a rate."
        )
    if sum(counts.values()) != network.people or (
        network.compartments and +Counter(counts) != Counter(network.compartments)
    ):
        raise UnsupportedError(
            f"{system.name}: the network's {network.people:,} people are not the "
            f"{sum(counts.values()):,} of the start, compartment for compartment. Change the start or the scale."
        )
    kinds = _kinds(system)
    if not network.compartments and len(set(kinds.values())) > 1:
        raise UnsupportedError(
            f'{system.name} has several kinds of people, so each node of the network needs a "compartment".'
        )
    neighbours: list[list[int]] = [[] for _ in range(network.people)]
    for a, b in network.edges:
        neighbours[a].append(b)
        neighbours[b].append(a)
    kind = [kinds[c] for c in network.compartments or system.compartments[:1] * network.people]
    people, degrees = Counter(kind), Counter[frozenset[str]]()
    for k, others in zip(kind, neighbours, strict=True):
        degrees[k] += len(others)
    activity = [
        max(len(o) * people[k] / (degrees[k] or 1), LEAST_ACTIVITY) for k, o in zip(kind, neighbours, strict=True)
    ]
    return Ties(neighbours=neighbours, activity=activity)
