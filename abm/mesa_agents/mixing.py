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
"""

from __future__ import annotations

import math
from collections import Counter
from collections.abc import Callable, Mapping
from dataclasses import dataclass
from random import Random
from typing import Any

from ..rules import Rule, SharingRule
from .needle_sharing import Needle, use_needle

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


def chances(rule: SharingRule[float], count: Callable[[str], int]) -> dict[str, float]:
    """Return, by compartment, the chance that a place in the group goes to one given person, or to any outsider."""
    total, found = sum(weight for weight, _ in rule.mixing), dict[str, float]()
    for weight, among in rule.mixing:
        people = sum(map(count, among))
        for c in among if people else (OUTSIDE,):
            found[c] = found.get(c, 0.0) + weight / total / (people or 1)
    return found


def invite(rule: SharingRule[float], size: int, count: Callable[[str], int], random: Random) -> Counter[str]:
    """Count by compartment a host and others from the host's row: `size` in all, or fewer if nobody is left."""
    chance, drawn = chances(rule, count), Counter([rule.source or ""])
    for _ in range(size - 1):
        weights = [p if c == OUTSIDE else p * (count(c) - drawn[c]) for c, p in chance.items()]
        if not any(weights):
            break
        drawn.update(random.choices(list(chance), weights))
    return drawn


def log_claim(rule: SharingRule[float], joining: float, group: Counter[str], count: Callable[[str], int]) -> float:
    """Return the logarithm of the rate at which a susceptible, who joins groups at `joining`, proposes this group.

    Factors that depend only on the size of the group are left out, since they are the same for all its members.
    """
    nu, chance, others = rule.extra_members, chances(rule, count), group - Counter([rule.source or ""])
    factors = [(joining, 1), (nu, group.total() - 2), (nu + 2, -(rule.group_size == "formed"))]
    factors += [(chance.get(c, 0.0), n) for c, n in others.items()]
    return sum(n * math.log(x) if x else -math.inf for x, n in factors if n) - nu


def relative(log_claims: Mapping[str, float]) -> dict[str, float]:
    """Return each claim that is above 0, divided by the largest."""
    largest = max(log_claims.values(), default=0.0)
    return {c: math.exp(claim - largest) for c, claim in log_claims.items() if claim > -math.inf}
