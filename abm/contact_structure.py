"""Partnerships, friendship groups and networks, for both agent engines.

Partnerships and groups link positions in a *position list*, which holds the people of a pool with no gaps. So the links
stay valid as people come and go. A newcomer takes the next position, and the last person takes the position of someone
who leaves. Pairs of people swap positions at random, so that each link dissolves at the rate that the model asks for.

    friendship groups          consecutive positions, as many as a sharing group has members
    partners within a pool     positions 0 and 1, 2 and 3, ...; a list for each partner
    partners across two pools  a list for each pool; a position in the smaller is linked to several in the larger
    partners with `mixing`     the same, for each pair of strata

With unequal activity a, and a mean m in the pool, a regular partner or friend turns up with probability min(1, a / m).
Otherwise a *stand-in* takes the place, drawn in proportion to max(0, a - m). The places left and the excess activity
have the same total, so everyone is met in proportion to min(a, m) + max(0, a - m) = a.
"""

import math
from collections import Counter
from collections.abc import Sequence
from dataclasses import dataclass, field

from ..model.errors import UnsupportedError
from ..model.expressions.expression import Expr
from ..model.parts import Group
from ..model.system import System
from .rules import ContactRule, Rule, SharingRule, rules_of

LEAST_ACTIVITY = 2.0**-21  # every activity is a multiple of it, so running sums of activities are exact
_AGAINST_MIXING = {
    "network": "the edges already fix how much each stratum meets each other one. Leave out the mixing, and give each "
    'node a "compartment"',
    "group_dissolution": "all the members of a lasting group meet the same people, so each cannot follow their own "
    "row of the matrix. Leave out the mixing, and let groups form within each stratum or across all strata",
}


@dataclass(frozen=True)
class PositionList:
    """The description of one position list."""

    pool: frozenset[str]
    dissolution: float
    groups_of: int | None = None  # the sharing rule whose sizes its groups have
    partner_list: int | None = None  # the list that holds the partners
    own: int = 1  # this many positions of this list
    other: int = 1  # are linked to this many positions of the partners' list
    observed: tuple[Group, ...] = ()  # its groups, repeated as often as needed; if empty, their sizes are drawn


@dataclass
class ContactStructure:
    """The position lists of a model, or its network."""

    position_lists: list[PositionList] = field(default_factory=list)
    of_rule: dict[str, list[int]] = field(default_factory=dict)  # with `mixing`, those of each stratum in turn
    neighbours: list[list[int]] = field(default_factory=list)  # on a network
    activity: list[float] = field(
        default_factory=list
    )  # on a network: a person's degree, divided by the mean for their kind


def contact_structure_of(system: System, start: Sequence[float]) -> ContactStructure:
    """Build the model's contact structure, and refuse settings that agents cannot follow."""
    asked, rules, structure = system.individuals, rules_of(system), ContactStructure()
    contacts = [rule for rule in rules if isinstance(rule, ContactRule)]
    sharing = [rule for rule in rules if isinstance(rule, SharingRule)]
    wanted: dict[str, tuple[bool, Sequence[ContactRule[Expr] | SharingRule[Expr]], str]] = {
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
    for key, reason in _AGAINST_MIXING.items():
        for mixed in wanted[key][1] if key in on else ():
            if mixed.mixing:
                raise UnsupportedError(
                    f'{system.name}, flow "{mixed.name}": agents cannot combine its mixing with {key}, since {reason}.'
                )
    if "network" in on:
        if "partner_dissolution" in on:
            raise UnsupportedError(
                f"{system.name}: partner_dissolution and network each give a person's partners. Use one at a time."
            )
        return _network(system, rules, start)
    known: dict[object, list[int]] = {}
    for rule in sharing if "group_dissolution" in on else ():
        if (pool := frozenset(rule.among)) not in known:
            known[pool] = [len(structure.position_lists)]
            observed = _observed(system, pool, {frozenset(other.among) for other in sharing}, start)
            structure.position_lists.append(PositionList(pool, asked.group_dissolution, rule.flow, observed=observed))
        structure.of_rule[rule.name] = known[pool]
    meetings = [(rule, among) for rule in contacts for among in [own for _, own in rule.mixing] or [rule.among]]
    for contact, among in meetings if "partner_dissolution" in on else ():
        pools = _own_pool(system, contact, among, meetings), frozenset(among)
        for _ in range(asked.partners if pools not in known else 0):
            sizes = [max(sum(start[system.index[c]] for c in pool), 1) for pool in pools]
            first, positions = len(structure.position_lists), [max(1, round(size / min(sizes))) for size in sizes]
            for side in range(len(set(pools))):
                partner_list = first + (pools[0] != pools[1] and side == 0)
                known.setdefault((pools[side], pools[1 - side]), []).append(first + side)
                structure.position_lists.append(
                    PositionList(
                        pools[side], asked.partner_dissolution, None, partner_list, positions[side], positions[1 - side]
                    )
                )
        structure.of_rule.setdefault(contact.name, []).extend(known[pools])
    return structure


def _observed(
    system: System, pool: frozenset[str], pools: set[frozenset[str]], start: Sequence[float]
) -> tuple[Group, ...]:
    """Return the observed groups of one of the sharing pools, and check that the start is whole copies of them."""
    groups, counts = system.individuals.groups, Counter({c: int(start[system.index[c]]) for c in sorted(pool)})
    if not groups:
        return ()
    if len(pools) > 1 and not groups[0].compartments:
        raise UnsupportedError(f'{system.name} has several sharing pools, so the groups need a "compartment" column.')
    for group in groups:
        if not any(other.issuperset(group.compartments) for other in pools):
            raise UnsupportedError(
                f'{system.name}: the group "{group.name[:60]}" has people in '
                f"{', '.join(sorted(set(group.compartments)))}, "
                'and no flow lets all of these share. Change the group, or "among".'
            )
    own = tuple(group for group in groups if pool.issuperset(group.compartments))
    people, homes = sum(group.size for group in own), Counter(c for group in own for c in group.compartments)
    copies = counts.total() // max(people, 1)
    if not own or copies * people != counts.total() or (homes and any(counts[c] != copies * homes[c] for c in pool)):
        listed, started = (", ".join(f"{n:,} in {c}" for c, n in sorted(x.items())) for x in (homes, counts))
        raise UnsupportedError(
            f"{system.name}: the observed groups have {listed or f'{people:,} people'}, and the start has {started}. "
            "Make the start the same, or a whole multiple."
        )
    return own


def _kinds(system: System) -> dict[str, frozenset[str]]:
    """Map each compartment to all the compartments that flows connect it with."""
    kinds = {c: frozenset([c]) for c in system.compartments}
    for flow in system.flows:
        joined = frozenset[str]().union(*(kinds[c] for c in (*flow.source, *flow.target)))
        kinds |= dict.fromkeys(joined, joined)
    return kinds


def _own_pool(
    system: System,
    rule: ContactRule[Expr],
    among: tuple[str, ...],
    meetings: Sequence[tuple[ContactRule[Expr], tuple[str, ...]]],
) -> frozenset[str]:
    """Return the pool of the people who make contacts with `among`, preferring one that their partners draw from."""
    for other, theirs in ((rule, among), *meetings):
        if rule.source in theirs and other.source in among:
            return frozenset(theirs)
    return _kinds(system)[rule.source or ""]


def _network(system: System, rules: Sequence[Rule[Expr]], start: Sequence[float]) -> ContactStructure:
    network, counts = system.individuals.network, dict(zip(system.compartments, map(int, start), strict=False))
    assert network is not None
    for rule in rules:
        if rule.source is None or isinstance(rule, SharingRule):
            what = "an arrival has" if rule.source is None else "sharing groups have"
            raise UnsupportedError(
                f'{system.name}, flow "{rule.name}": {what} no place on a fixed network. '
                'Use lasting groups or partnerships, or the "gillespie" engine.'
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
    return ContactStructure(neighbours=neighbours, activity=activity)
