"""Who is where in a Mesa community: compartments, seats, nodes and waits, kept in step as people move."""

from __future__ import annotations

import heapq
import itertools
import math
from collections.abc import Sequence

from ...kernel.records import CASE, CASE_ENDS
from ...model import Model
from ...model.errors import SettingsError, suggestion
from ..contact_structure import LEAST_ACTIVITY, ties_of
from ..rules import ContactRule, Rule, SharingRule, WaitRule, evaluated, fixed_rules, rules_of
from ..sampling import Crowd, Row, draw_wait, group_size
from .base import MesaModel, Seed
from .person import Person


class Population(MesaModel):
    person_class: type[Person] = Person

    def __init__(self, model: Model, scale: float, rng: Seed, start: Sequence[float], records: bool) -> None:
        super().__init__(rng)
        self.system = system = model.system
        self.scale, self.clock = scale, system.t_start
        self.flow_counts = [0] * len(system.flows)
        self.switches = list(start[len(system.compartments) :])  # the parameters that events set
        self.log: list[tuple[float, ...]] | None = [] if records else None  # as in `kernel.records`, less the replicate
        self._changed = True  # since the rates were last worked out
        self._rules, self._fixed = rules_of(system), fixed_rules(system, start, scale)
        self._ties = ties_of(system, start)
        self._rows = [Row[Person]() for _ in self._ties.seatings]
        self._nodes: dict[int, Person] = {}
        self._agenda: list[tuple[float, int, int, Person, Rule[float]]] = []
        self._order = itertools.count()
        self._waits = [rule for rule in self._fixed if isinstance(rule, WaitRule) and rule.hazard]
        self._unequal = bool(system.individuals.activity_cv or self._ties.activity)

        pools = [rule.among for rule in self._rules if isinstance(rule, ContactRule | SharingRule)]
        self._crowds = {among: Crowd[Person](self._unequal) for among in (*zip(system.compartments), *pools)}
        self._members = [self._crowds[c,].people for c in system.compartments]
        self._crowds_of = {
            c: [crowd for among, crowd in self._crowds.items() if c in among] for c in system.compartments
        }
        self._populate(start)

    def _populate(self, start: Sequence[float]) -> None:
        network = self.system.individuals.network
        homes = [c for c, count in zip(self.system.compartments, start, strict=False) for _ in range(int(count))]
        if network or self._rows:
            self.random.shuffle(homes)
        self._start: Sequence[float] | None = start
        for node, compartment in enumerate(network.compartments if network and network.compartments else homes):
            self.add_person(compartment, node if network else None)
        self._start = None
        for row in self._rows:
            row.shuffle(self.random)

    def state(self) -> list[float]:
        """People in each compartment, in the model's order, and then any parameters that events set."""
        return [float(len(people)) for people in self._members] + self.switches

    def members(self, compartment: str) -> list[Person]:
        return list(self._crowds[compartment,].people)

    def count(self, compartment: str) -> int:
        return len(self._crowds[compartment,].people)

    def rule(self, j: int) -> Rule[float]:
        """With its terms as they are now."""
        return self._fixed[j] or evaluated(
            self.system, self._rules[j], self._start or self.state(), self.scale, self.clock
        )

    def add_person(
        self, compartment: str, node: int | None = None, flow: int | None = None, infector: Person | None = None
    ) -> Person:
        activity = 1.0 if node is None else self._ties.activity[node]
        if cv := self.system.individuals.activity_cv:
            activity = max(self.random.gammavariate(cv**-2, cv**2), LEAST_ACTIVITY)
        person = self.person_class(self)
        person.activity, person.node = activity, node
        self.relocate(person, compartment, flow, infector)
        return person

    def relocate(
        self, person: Person, after: str | None, flow: int | None = None, infector: Person | None = None
    ) -> None:
        """To a compartment, or with None out of the population."""
        if after is not None and after not in self._crowds_of:
            raise SettingsError(
                f'{self.system.name} has no compartment "{after}". {suggestion(after, self._crowds_of)}'
            )
        before = person.compartment if person.moves else None
        person.moves += 1  # which also cancels the waits of the compartment that was left
        self._changed = True
        for crowd in self._crowds_of[before] if before is not None else ():
            crowd.remove(person)
        if after is not None:
            person.compartment = after
            for crowd in self._crowds_of[after]:
                crowd.add(person)
        if person.node is not None:
            self._nodes[person.node] = person
            if after is None:
                del self._nodes[person.node]
        for seating, row in zip(self._ties.seatings, self._rows, strict=True) if self._rows else ():
            if before in seating.pool and after not in seating.pool:
                row.remove(person)
            elif after in seating.pool and before not in seating.pool:
                if seating.groups_of is not None and row.last_group_is_full():
                    sharing = self.rule(seating.groups_of)
                    assert isinstance(sharing, SharingRule)
                    row.open_group(group_size(sharing.extra_members, sharing.group_size, 2**31, self.random))
                row.add(person)
        for rule in self._waits:
            if rule.source == after:
                due = self.clock + draw_wait(rule.wait, self.random) / rule.hazard
                heapq.heappush(self._agenda, (due, next(self._order), person.moves, person, rule))
        if self.log is not None and (before in self.system.infected) != (after in self.system.infected):
            kind, source = CASE if after in self.system.infected else CASE_ENDS, infector.unique_id if infector else 0
            self.log.append((kind, self.clock, -1 if flow is None else flow, person.unique_id - 1, source - 1, 0, 0))

    def _next_due(self) -> float:
        while self._agenda and self._agenda[0][2] != self._agenda[0][3].moves:
            heapq.heappop(self._agenda)
        return self._agenda[0][0] if self._agenda else math.inf

    def _match_counts(self, wanted: Sequence[float]) -> None:
        """An event has set counts. Move people at random, then add or remove the rest."""
        gaps = {c: int(x) - self.count(c) for c, x in zip(self.system.compartments, wanted, strict=False)}
        spare = [person for c, gap in gaps.items() if gap < 0 for person in self.random.sample(self.members(c), -gap)]
        for person, home in itertools.zip_longest(spare, (c for c, gap in gaps.items() for _ in range(gap))):
            if person is None:
                self.add_person(home)
            elif home is None:
                person.remove()
            else:
                person.move_to(home)
