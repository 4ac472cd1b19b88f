"""A person, as a Mesa agent."""

from __future__ import annotations

from random import Random
from typing import Any, Protocol

from ..rules import ContactRule, Rule, SharingRule
from .base import MesaAgent
from .needle_sharing import Needle, use_needle


class PersonModel(Protocol):
    """The parts of a `Community` that a person uses. A subclass of `Person` may use any other part too."""

    random: Random
    flow_counts: list[int]

    def add_person(self, compartment: str, node: int | None, flow: int | None, infector: Person | None) -> Person: ...

    def relocate(
        self, person: Person, after: str | None, flow: int | None = None, infector: Person | None = None
    ) -> None: ...

    def __getattr__(self, name: str) -> Any: ...


class Person(MesaAgent):
    """One person. Change `compartment` only through `move_to`, and never change `activity`."""

    model: PersonModel
    compartment: str

    activity = 1.0
    node: int | None = None  # on a network
    moves = 0

    def meet(self, partner: Person, rule: ContactRule[float]) -> None:
        """Make one contact, which infects this person with a probability equal to the partner's infectivity."""
        infectivity = rule.infectivity.get(partner.compartment)
        if infectivity and partner is not self and self.model.random.random() < infectivity:
            self.undergo(rule, partner)

    def inject(self, needle: Needle, rule: SharingRule[float]) -> None:
        """Take one turn with the needle. The rule is `needle_sharing.use_needle`."""
        use_needle(self, needle, rule, self.model.random)

    def undergo(self, rule: Rule[float], infector: Person | None = None) -> None:
        """Apply the rule's flow to this person."""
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
        """Move this person to a compartment, without counting an event of any flow."""
        self.model.relocate(self, compartment)

    def remove(self) -> None:
        """Remove this person from the population."""
        self.model.relocate(self, None)
        super().remove()
