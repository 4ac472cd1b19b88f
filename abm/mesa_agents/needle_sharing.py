"""The needle-sharing rule of Mardhiyah (2012), after Capasso and Morale (2005).

`Community.form_group` chooses who shares. `Community.share_needle` and `Person.inject` call the functions here.
"""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from random import Random
from typing import Any, Protocol

from ..rules import Rule, SharingRule


class GroupMember(Protocol):
    """The parts of a `Person` that needle sharing uses."""

    compartment: str

    def inject(self, needle: Needle, rule: SharingRule[float]) -> None: ...

    def undergo(self, rule: Rule[float], infector: Any = None) -> None: ...


@dataclass(slots=True)
class Needle:
    """The needle that one group shares."""

    contaminated: bool = False
    last_user: GroupMember | None = None  # the last infectious person who used the needle


def pass_needle(
    group: Sequence[GroupMember], rule: SharingRule[float], own_rules: Mapping[str, SharingRule[float]] | None = None
) -> int:
    """Pass a clean needle from member to member, and return how many members received it contaminated.

    With `mixing`, `own_rules` has the rule that the members of each susceptible compartment follow.
    """
    needle, exposed = Needle(), 0
    for member in group:
        exposed += needle.contaminated
        member.inject(needle, own_rules.get(member.compartment, rule) if own_rules else rule)
    return exposed


def use_needle(person: GroupMember, needle: Needle, rule: SharingRule[float], random: Random) -> None:
    """Carry out one injection, which may contaminate the needle, infect the person or flush the needle."""
    if person.compartment in rule.infectious:
        # Someone infectious leaves the needle contaminated. Someone infected in this round is not infectious yet.
        needle.contaminated, needle.last_user = True, person
    elif needle.contaminated:
        # A susceptible who is handed a contaminated needle is infected with probability alpha,
        if person.compartment == rule.source and random.random() < rule.transmission:
            person.undergo(rule, needle.last_user)
        # and, independently, leaves the needle clean with probability theta.
        if random.random() < rule.flush:
            needle.contaminated = False
