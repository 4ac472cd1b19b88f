"""Sharing groups whose members come from several strata.

The ODE says that each person sees the other members in the proportions of their own row of the matrix. One group cannot
in general be that for all its members at once. So each susceptible member has a *claim* on a group: the rate at which
that member would propose these very people. Then:

1. Each susceptible proposes groups at `rate` times the total weight, and draws the others from their own row.
   So a group is proposed at the sum of its members' claims.
2. The round takes place with probability (largest claim) / (sum of claims). So it happens at the largest claim.
3. A member's `transmission` is multiplied by (own claim) / (largest claim). So each is at risk at their own claim.

The result is the ODE's force of infection for any matrix. With proportionate mixing, or none between strata, and one
`extra_members` and `flush` for those who meet, the claims are equal and step 3 changes nothing.

With unequal activity, every claim on a group has the same factor: the product of the members' activities. So the claims
need only each stratum's total activity in place of its number of people.
"""

from __future__ import annotations

import math
from collections import Counter
from collections.abc import Callable, Mapping
from dataclasses import dataclass
from random import Random
from typing import Any

from ..rules import Rule, SharingRule
from ..sampling import Pool
from .needle_sharing import Needle, use_needle
from .person import Person

OUTSIDE = ""  # the compartment of an outsider


@dataclass(eq=False)
class Outsider:
    """A member from a stratum that is empty. As in the ODE, this member is not infectious, and may flush the needle."""

    random: Random
    compartment: str = OUTSIDE

    def inject(self, needle: Needle, rule: SharingRule[float]) -> None:
        use_needle(self, needle, rule, self.random)

    def undergo(self, rule: Rule[float], infector: Any = None) -> None:
        """Do nothing, since no flow applies to an outsider."""


def chances(rule: SharingRule[float], activity: Callable[[str], float]) -> dict[str, float]:
    """Return, by compartment, the chance that a place goes to a given person of activity 1, or to any outsider."""
    total, found = sum(weight for weight, _ in rule.mixing), dict[str, float]()
    for weight, among in rule.mixing:
        people = sum(map(activity, among))
        for c in among if people else (OUTSIDE,):
            found[c] = found.get(c, 0.0) + weight / total / (people or 1)
    return found


def invite(
    rule: SharingRule[float], size: int, pool: Callable[[str], Pool[Person]], random: Random
) -> list[Person | Outsider]:
    """Draw a host and others from the host's row: `size` in all, or fewer if nobody is left."""
    chance, c = chances(rule, lambda c: pool(c).total_activity()), rule.source or ""
    left = {own: 1.0 if own == OUTSIDE else pool(own).total_activity() for own in (c, *chance)}
    group: list[Person | Outsider] = []
    drawn: set[Person] = set()
    while True:
        if c == OUTSIDE:
            group.append(Outsider(random))
        else:
            group.append(person := pool(c).pick_active(random, drawn))
            drawn.add(person)
            left[c] -= person.activity
        weights = [p * left[own] for own, p in chance.items()]
        if len(group) == size or not any(weights):
            return group
        (c,) = random.choices(list(chance), weights)


def log_claim(rule: SharingRule[float], joining: float, group: Counter[str], activity: Callable[[str], float]) -> float:
    """Return the logarithm of the rate at which a susceptible, who joins groups at `joining`, proposes this group.

    Factors that depend only on the size of the group are left out, since they are the same for all its members.
    """
    nu, chance, others = rule.extra_members, chances(rule, activity), group - Counter([rule.source or ""])
    factors = [(joining, 1), (nu, group.total() - 2), (nu + 2, -(rule.group_size == "formed"))]
    factors += [(chance.get(c, 0.0), n) for c, n in others.items()]
    return sum(n * math.log(x) if x else -math.inf for x, n in factors if n) - nu


def relative(log_claims: Mapping[str, float]) -> dict[str, float]:
    """Return each claim that is above 0, divided by the largest."""
    largest = max(log_claims.values(), default=0.0)
    return {c: math.exp(claim - largest) for c, claim in log_claims.items() if claim > -math.inf}
