"""The community that the live page runs, with its ODE and what the page shows of its people."""

from collections import deque

import numpy as np

from ..abm.mesa_agents.community import Community, Person
from ..abm.rules import SharingRule
from ..ensemble import simulate
from ..model import Model
from ..model.errors import KurtzError
from ..ode.reproduction_number.next_generation import r0

ROLES = ("infectious", "infected in this round", "others")
_ROUNDS, _STEPS, _MOST_SHOWN = 14, 100, 11


class Live(Community):
    """A run of 100 steps. Compartments are reported as totals over their strata."""

    def __init__(self, model: Model, scale: float, seed: int) -> None:
        super().__init__(model, scale, seed)
        self.model, self.time_step = model, (model.t_end - model.t_start) / _STEPS
        self.families = model.system.strata.grouped(model.system.compartments)
        self.shown = dict(list(self.families.items())[:_MOST_SHOWN])  # in the summary and the panels
        self.shares = any(isinstance(rule, SharingRule) for rule in self._rules)
        self.rounds: deque[list[str]] = deque(maxlen=_ROUNDS)
        self.ode_times = np.linspace(model.t_start, model.t_end, 301)
        ode = simulate(model, "ode", self.ode_times, scale=scale)
        self.ode = {family: np.sum([ode[c][0] for c in members], 0) for family, members in self.shown.items()}
        try:
            self.r0_text = f"R0 of the ODE = {r0(model.system):.3g}"
        except KurtzError as error:
            self.r0_text = f"R0 is not available. {error}"
        self.datacollector.collect(self)

    def form_group(self, rule: SharingRule[float]) -> list[Person]:
        """Form a sharing group, and remember each member's compartment before the sharing."""
        self._group = [(member, member.compartment) for member in super().form_group(rule)]
        return [member for member, _ in self._group]

    def share_needle(self, rule: SharingRule[float]) -> None:
        """Share a needle, and record each member's role for the figure."""
        self._group = []
        super().share_needle(rule)
        infectious, infected, other = ROLES
        if self._group:
            self.rounds.append(
                [
                    infectious if was in rule.infectious else other if p.compartment == was else infected
                    for p, was in self._group
                ]
            )

    def summary(self) -> str:
        """Describe the current state in one line."""
        counts = ", ".join(f"{family} = {sum(map(self.count, members))}" for family, members in self.shown.items())
        end = ", ".join(f"{family} = {max(course[-1], 0):.1f}" for family, course in self.ode.items())
        return f"t = {self.time:.4g}: {counts}. The ODE ends at {end}."

    def lasting_groups(self) -> list[list[Person]]:
        """Return the lasting groups. Where flows have different groups, these are the groups of the first flow."""
        for position_list, pool in zip(self._structure.position_lists, self._ordered_pools, strict=True):
            if position_list.groups_of is not None:
                return list({group[0]: group for group in map(pool.group_of, pool.people)}.values())
        return []

    def ties(self) -> list[tuple[Person, Person]]:
        """Return each pair of regular partners, or of neighbours on the network."""
        nodes, pools = self._nodes, self._ordered_pools
        ties = [
            (nodes[a], nodes[b])
            for a, others in enumerate(self._structure.neighbours)
            for b in others
            if a < b and a in nodes and b in nodes
        ]
        for own, position_list in enumerate(self._structure.position_lists):
            people, opposite, size = pools[own].people, position_list.partner_list, position_list.other
            if opposite == own:
                ties += zip(people[::2], people[1::2], strict=False)
            elif opposite is not None and opposite > own:
                for position, person in enumerate(people):
                    first = position // position_list.own * size
                    ties += [(person, partner) for partner in pools[opposite].people[first : first + size]]
        return ties
