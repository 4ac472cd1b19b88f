"""The bookkeeping of a Mesa community: compartments, partnerships, network nodes and waits."""

from __future__ import annotations

import heapq
import itertools
import math
from collections.abc import Sequence

from ...kernel.records import CASE, CASE_ENDS
from ...model import Model
from ...model.errors import SettingsError, suggestion
from ..contact_structure import LEAST_ACTIVITY, contact_structure_of
from ..rules import ContactRule, Rule, SharingRule, WaitRule, evaluated, fixed_rules, mixing_of, rules_of
from ..sampling import OrderedPool, Pool, draw_wait, group_size
from .base import MesaModel, Seed
from .person import Person


class Population(MesaModel):
    """A Mesa model that keeps track of where each person is."""

    person_class: type[Person] = Person

    def __init__(self, model: Model, scale: float, rng: Seed, start: Sequence[float], records: bool) -> None:
        super().__init__(rng)
        self.system = system = model.system
        self.scale, self.clock = scale, system.t_start
        self.flow_counts = [0] * len(system.flows)
        self.switches = list(start[len(system.compartments) :])  # the parameters that events set
        self.log: list[tuple[float, ...]] | None = [] if records else None  # `kernel.records` rows, with no replicate
        self._changed = True  # since the rates were last worked out
        self._rules, self._fixed = rules_of(system), fixed_rules(system, start, scale)
        self._structure = contact_structure_of(system, start)
        self._ordered_pools = [OrderedPool[Person]() for _ in self._structure.position_lists]
        self._nodes: dict[int, Person] = {}
        self._event_queue: list[tuple[float, int, int, Person, Rule[float]]] = []
        self._order = itertools.count()
        self._waits = [rule for rule in self._fixed if isinstance(rule, WaitRule) and rule.hazard]
        self._unequal = bool(system.individuals.activity_cv or self._structure.activity)

        pools = [rule.among for rule in self._rules if isinstance(rule, ContactRule | SharingRule)]
        pools += [among for rule in self._rules for _, among in mixing_of(rule)]
        self._pools = {among: Pool[Person](self._unequal) for among in (*zip(system.compartments), *pools)}
        self._members = [self._pools[c,].people for c in system.compartments]
        self._pools_of: dict[str, list[Pool[Person]]] = {c: [] for c in system.compartments}
        for among, pool in self._pools.items():
            for c in set(among):
                self._pools_of[c].append(pool)
        self._populate(start)

    def _populate(self, start: Sequence[float]) -> None:
        network = self.system.individuals.network
        initial_compartments = [
            c for c, count in zip(self.system.compartments, start, strict=False) for _ in range(int(count))
        ]
        if network or self._ordered_pools:
            self.random.shuffle(initial_compartments)
        self._start: Sequence[float] | None = start
        for node, compartment in enumerate(
            network.compartments if network and network.compartments else initial_compartments
        ):
            self.add_person(compartment, node if network else None)
        self._start = None
        for row in self._ordered_pools:
            row.shuffle(self.random)

    def state(self) -> list[float]:
        """Return the count of each compartment, in the model's order, and then any parameters that events set."""
        return [float(len(people)) for people in self._members] + self.switches

    def members(self, compartment: str) -> list[Person]:
        """Return the people in a compartment."""
        return list(self._pools[compartment,].people)

    def count(self, compartment: str) -> int:
        """Return the number of people in a compartment."""
        return len(self._pools[compartment,].people)

    def rule(self, j: int) -> Rule[float]:
        """Return rule `j`, with its terms evaluated at the current time and state."""
        return self._fixed[j] or evaluated(
            self.system, self._rules[j], self._start or self.state(), self.scale, self.clock
        )

    def add_person(
        self, compartment: str, node: int | None = None, flow: int | None = None, infector: Person | None = None
    ) -> Person:
        """Create a person in a compartment, and return the person."""
        activity = 1.0 if node is None else self._structure.activity[node]
        if cv := self.system.individuals.activity_cv:
            activity = max(self.random.gammavariate(cv**-2, cv**2), LEAST_ACTIVITY)
        person = self.person_class(self)
        person.activity, person.node = activity, node
        self.relocate(person, compartment, flow, infector)
        return person

    def relocate(
        self, person: Person, after: str | None, flow: int | None = None, infector: Person | None = None
    ) -> None:
        """Move a person to the compartment `after`, or with None out of the population."""
        if after is not None and after not in self._pools_of:
            raise SettingsError(f'{self.system.name} has no compartment "{after}". {suggestion(after, self._pools_of)}')
        before = person.compartment if person.moves else None
        person.moves += 1  # which also cancels the waits of the compartment that was left
        self._changed = True
        for pool in self._pools_of[before] if before is not None else ():
            pool.remove(person)
        if after is not None:
            person.compartment = after
            for pool in self._pools_of[after]:
                pool.add(person)
        if person.node is not None:
            self._nodes[person.node] = person
            if after is None:
                del self._nodes[person.node]
        for position_list, row in (
            zip(self._structure.position_lists, self._ordered_pools, strict=True) if self._ordered_pools else ()
        ):
            if before in position_list.pool and after not in position_list.pool:
                row.remove(person)
            elif after in position_list.pool and before not in position_list.pool:
                if position_list.groups_of is not None and row.last_group_is_full():
                    sharing = self.rule(position_list.groups_of)
                    assert isinstance(sharing, SharingRule)
                    row.open_group(group_size(sharing.extra_members, sharing.group_size, 2**31, self.random))
                row.add(person)
        for rule in self._waits:
            if rule.source == after:
                due = self.clock + draw_wait(rule.wait, self.random) / rule.hazard
                heapq.heappush(self._event_queue, (due, next(self._order), person.moves, person, rule))
        if self.log is not None and (before in self.system.infected) != (after in self.system.infected):
            kind, source = CASE if after in self.system.infected else CASE_ENDS, infector.unique_id if infector else 0
            self.log.append((kind, self.clock, -1 if flow is None else flow, person.unique_id - 1, source - 1, 0, 0))

    def _next_due(self) -> float:
        while self._event_queue and self._event_queue[0][2] != self._event_queue[0][3].moves:
            heapq.heappop(self._event_queue)
        return self._event_queue[0][0] if self._event_queue else math.inf

    def _match_counts(self, wanted: Sequence[float]) -> None:
        """Move, add or remove people at random to match the counts that an event has set."""
        gaps = {c: int(x) - self.count(c) for c, x in zip(self.system.compartments, wanted, strict=False)}
        spare = [person for c, gap in gaps.items() if gap < 0 for person in self.random.sample(self.members(c), -gap)]
        for person, compartment in itertools.zip_longest(spare, (c for c, gap in gaps.items() for _ in range(gap))):
            if person is None:
                self.add_person(compartment)
            elif compartment is None:
                person.remove()
            else:
                person.move_to(compartment)
