"""A person, as a Mesa agent."""

from __future__ import annotations

from dataclasses import dataclass
from typing import TYPE_CHECKING

from ..rules import ContactRule, Rule, SharingRule
from .base import MesaAgent

if TYPE_CHECKING:
    from .community import Community


@dataclass(slots=True)
class Needle:
    contaminated: bool = False
    last_user: Person | None = None  # who was infectious


class Person(MesaAgent):
    """Read `compartment` and `activity` freely, but change the first only through `move_to`, and the second never."""

    model: Community
    compartment: str

    activity = 1.0
    node: int | None = None  # on a network
    moves = 0

    def meet(self, partner: Person, rule: ContactRule[float]) -> None:
        """One contact, which infects this person with the partner's infectivity."""
        infectivity = rule.infectivity.get(partner.compartment)
        if infectivity and partner is not self and self.model.random.random() < infectivity:
            self.undergo(rule, partner)

    def inject(self, needle: Needle, rule: SharingRule[float]) -> None:
        """One turn with the needle, as in Mardhiyah (2012), after Capasso and Morale (2005)."""
        if self.compartment in rule.infectious:
            # Someone infectious leaves it contaminated. Someone infected in this round is not infectious yet.
            needle.contaminated, needle.last_user = True, self
        elif needle.contaminated:
            # A susceptible who is handed a contaminated needle is infected with probability alpha,
            if self.compartment == rule.source and self.model.random.random() < rule.transmission:
                self.undergo(rule, needle.last_user)
            # and, independently, leaves it clean with probability theta.
            if self.model.random.random() < rule.flush:
                needle.contaminated = False

    def undergo(self, rule: Rule[float], infector: Person | None = None) -> None:
        """The rule's flow happens to this person."""
        with_cause = (rule.flow, infector)
        if rule.flow is not None:
            self.model.flow_counts[rule.flow] += 1
        if rule.target is not None and not rule.replace:
            self.model.relocate(self, rule.target, *with_cause)
            return
        self.remove()
        if rule.target is not None:
            self.model.add_person(rule.target, self.node, *with_cause)

    def move_to(self, compartment: str) -> None:
        self.model.relocate(self, compartment)

    def remove(self) -> None:
        self.model.relocate(self, None)
        super().remove()
